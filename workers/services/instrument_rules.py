"""What an instrument's details must be before they are stored."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.services import documents
from workers import drivers
from workers.drivers.reflectometer.config import parse
from workers.simulator import MODULES, SIMULATIONS

Kind = Instrument.Kind

MAX_CONFIG_BYTES = 2_000_000  # A switch's holds the data of its standards.
MAX_SEED = 2**32 - 1
TIMEOUTS_S = (0.1, 600)
CAPS_DBM = (-150.0, 50.0)
CALIBRATION_AGES = (timedelta(minutes=1), timedelta(days=3650))
WITHOUT_POWER_SETTING = ("nanovna", "nanovna-v2")  # Their level is not given in dBm.
_ON_THE_BENCH_ITSELF = re.compile(r"asrl|usb|gpib|tcpip\d*::(localhost|127\.)")


class InvalidInstrument(LabError):
    def __init__(self, faults: dict[str, str]) -> None:
        super().__init__(" ".join(faults.values()))
        self.faults = faults  # By field.


def settle(instrument: Instrument) -> None:
    """Fill in what follows from the other details, or raise InvalidInstrument with every fault."""
    faults: dict[str, str] = {}

    @contextmanager
    def noting(field: str) -> Iterator[None]:
        try:
            yield
        except LabError as error:
            faults[field] = str(error)

    with noting("name"):
        _name(instrument)
    with noting("simulation" if instrument.simulation else "driver"):
        _driver(instrument)
    if instrument.driver in drivers.DRIVERS:
        for field, rule in _RULES.items():
            with noting(field):
                rule(instrument)
    if faults:
        raise InvalidInstrument(faults)


def why_no_cap(instrument: Instrument) -> str:
    """Why labweb cannot limit this instrument's power, or nothing if it can."""
    if instrument.kind in (Kind.OSCILLOSCOPE, Kind.MODULE):
        return "It has no source, so there is no power to cap."
    unknown = instrument.identity and instrument.identity.get("max_power_dbm") is None
    if instrument.driver in WITHOUT_POWER_SETTING or unknown:
        return "Its power cannot be set in dBm, so no cap can apply. Fit an attenuator to protect a device."
    return ""


def _name(instrument: Instrument) -> None:
    name = instrument.name = " ".join(instrument.name.split())
    if not 0 < len(name) <= 100 or not name.isprintable():
        raise LabError("Give it a name of up to 100 printable characters.")
    if twin := Instrument.objects.filter(name__iexact=name).exclude(pk=instrument.pk).first():
        which = "a retired instrument" if twin.retired else "an instrument"
        raise LabError(f"There is already {which} named {twin}. Choose another name.")


def _driver(instrument: Instrument) -> None:
    if instrument.simulation:
        simulation = SIMULATIONS.get(instrument.simulation) or MODULES.get(instrument.simulation)
        if simulation is None:
            raise LabError(
                f"There is no such simulation. Choose one of: {', '.join([*SIMULATIONS, *MODULES])}."
            )
        instrument.driver = simulation.driver
    if instrument.driver not in drivers.DRIVERS:
        raise LabError(f"Choose a simulation, or one of these drivers: {', '.join(drivers.DRIVERS)}.")
    kind = drivers.DRIVERS[instrument.driver].kind
    if instrument.pk and kind != instrument.kind:
        raise LabError(f"Its kind cannot change from {instrument.kind} to {kind}. Add a new instrument.")
    instrument.kind = kind


def _attachment(instrument: Instrument) -> None:
    analyser = instrument.attached_to
    if analyser is None:
        if instrument.kind == Kind.MODULE and instrument.simulation:
            raise LabError("A simulated module needs a simulated analyser to be cabled to. Choose one.")
        return
    if instrument.kind != Kind.MODULE or analyser.kind != Kind.ANALYSER:
        raise LabError("Only a calibration module can be cabled to another instrument, which is an analyser.")
    if bool(instrument.simulation) != bool(analyser.simulation):
        raise LabError("A simulated module goes with a simulated analyser, and a real one with a real one.")
    instrument.bench = analyser.bench  # One job drives both.


def _bench(instrument: Instrument) -> None:
    if not re.fullmatch(r"[-\w]{1,40}", instrument.bench, re.ASCII):
        instrument.bench = ""
        raise LabError("A bench's name has up to 40 letters, digits, - and _.")


def _address(instrument: Instrument) -> None:
    address = instrument.address = instrument.address.strip()
    if instrument.simulation:
        if address:
            raise LabError("A simulated instrument has no address. Leave it out.")
        return
    if not 0 < len(address) <= 200:
        example = drivers.DRIVERS[instrument.driver].example_address
        raise LabError(f"Give its VISA address in up to 200 characters, such as {example}.")
    place = _place(address)
    others = Instrument.objects.filter(retired=False).exclude(address="").exclude(pk=instrument.pk)
    if _ON_THE_BENCH_ITSELF.match(place):
        others = others.filter(bench=instrument.bench)
    for other in others:
        if _place(other.address) == place and not instrument.retired:
            raise LabError(
                f"{other} already has that address, and their jobs would cut into each other. "
                "Change the address, or retire that instrument."
            )


def _place(address: str) -> str:
    """The same for every way of writing an address."""
    return str(drivers.check_address(address)).lower()


def _config(instrument: Instrument) -> None:
    documents.checked(instrument.config, "The configuration", MAX_CONFIG_BYTES)
    if instrument.kind == Kind.REFLECTOMETER and not instrument.simulation:
        instrument.needs_a_person = parse(instrument.config, instrument.address).needs_operator


def _timeout(instrument: Instrument) -> None:
    timeout_s, (least, most) = instrument.config.get("timeout_s"), TIMEOUTS_S
    if timeout_s is not None and not (type(timeout_s) in (int, float) and least <= timeout_s <= most):
        raise LabError(f"The timeout must be from {least} s to {most} s.")


def _seed(instrument: Instrument) -> None:
    if not 0 <= instrument.simulation_options.get("seed", 0) <= MAX_SEED:
        raise LabError(f"The seed must be from 0 to {MAX_SEED}.")


def _cap(instrument: Instrument) -> None:
    cap_dbm = instrument.power_cap_dbm
    if cap_dbm is None:
        return
    if reason := why_no_cap(instrument):
        raise LabError(reason)
    least, most = instrument.identity.get("min_power_dbm") or CAPS_DBM[0], CAPS_DBM[1]
    if instrument.kind == Kind.REFLECTOMETER and not instrument.simulation:
        most = parse(instrument.config, instrument.address).max_power_dbm  # Its detectors' ceiling.
    if not least <= cap_dbm <= most:
        raise LabError(f"The power cap must be from {least:g} dBm to {most:g} dBm.")


def _ages(instrument: Instrument) -> None:
    least, most = CALIBRATION_AGES
    due, expires = instrument.calibration_due_after, instrument.calibration_expires_after
    if not (least <= due <= most and least <= expires <= most):
        raise LabError("A calibration must fall due, and expire, after between a minute and ten years.")
    if expires < due:
        raise LabError("A calibration cannot expire before it is due.")


_RULES = {
    "attached_to": _attachment,
    "bench": _bench,
    "address": _address,
    "config": _config,
    "timeout_s": _timeout,
    "seed": _seed,
    "power_cap_dbm": _cap,
    "calibration_expires_after": _ages,
}
