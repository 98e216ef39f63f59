"""Checking a calibration with a device that it has not seen."""

import numpy as np
from django.db import transaction

from calibration.errors import CalibrationError
from calibration.kits import KitStandard
from calibration.models.terms import ErrorTermSet
from calibration.planning.shelf import KNOWN_REFLECTS, KNOWN_TWO_PORTS
from calibration.recipes import METHODS, Terms
from calibration.reflectometers.standards import MISFIT_LIMIT
from calibration.services.terms import terms_of
from measurements import formats, grids
from measurements.errors import LabError
from measurements.formats.reference import Reference
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.models.sweeps import Sweep
from measurements.services import control
from workers import queue
from workers.simulator import SIMULATIONS

KIND = "calibration_check"
USUAL_LIMITS = {Instrument.Kind.ANALYSER.value: 0.01, Instrument.Kind.REFLECTOMETER.value: MISFIT_LIMIT}
LEAVE_MISMATCH = ("response", "enhanced-response")
MISMATCH_LIMIT = 0.15


def instrument_of(calibration: ErrorTermSet) -> Instrument:
    if calibration.instrument is None:
        raise LabError(
            f"“{calibration}” belongs to no instrument, so nothing can measure a check device with it."
        )
    return calibration.instrument


def usual_limit(calibration: ErrorTermSet) -> tuple[float | None, str]:
    """A limit on |ΔS| for where the uncertainty is too incomplete to judge by, and why it is."""
    instrument = instrument_of(calibration)
    if calibration.method in LEAVE_MISMATCH:
        return MISMATCH_LIMIT, "This method leaves mismatch in its results, and out of their uncertainty"
    if not instrument.influences:
        return USUAL_LIMITS[instrument.kind], "The instrument states no uncertainty"
    if not calibration.readings.filter(entry__has_key="uncertainty").exists():
        return USUAL_LIMITS[instrument.kind], "The standards state no uncertainty"
    return None, ""


def has_moved_planes(calibration: ErrorTermSet) -> bool:
    """Whether its planes are away from the test ports, where kits and simulated devices are defined."""
    moved = np.asarray(calibration.options.get("reference_plane", 0.0))
    if "line" in METHODS[calibration.method].unknown:
        entries = calibration.readings.values_list("entry", flat=True)
        lengths = [entry.get("length", 0.0) for entry in entries if entry["role"] == "thru"]
        moved = moved + min(lengths, default=0.0) / 2  # TRL starts from the thru's centre.
    return bool(np.abs(moved).max() > 1e-9)


def reflection_ports(terms: Terms) -> list[int]:
    """The ports on which a one-port check device can be corrected in one connection."""
    if terms.corrects == ("S11",):
        return [terms.port]
    return [port for port in ((1,) if terms.needs_reversed else (1, 2)) if f"S{port}{port}" in terms.corrects]


def _can_check(terms: Terms, ports: int) -> bool:
    return bool(reflection_ports(terms)) if ports == 1 else ports == 2 and "S21" in terms.corrects


def spare_standards(calibration: ErrorTermSet) -> list[KitStandard]:
    """One that went into the solve would agree with it even if it were wrong."""
    if calibration.kit is None or has_moved_planes(calibration):
        return []
    terms = terms_of(calibration)
    used = set(calibration.readings.values_list("standard__name", flat=True))
    for session in calibration.sessions.all():  # A pair of reflects is one reading, and names neither.
        used |= {placement.standard for step in session.plan.steps for placement in step.placements}
    spare = [
        one
        for one in calibration.kit.contents.standards
        if one.role in (*KNOWN_REFLECTS, *KNOWN_TWO_PORTS) and one.is_defined and one.name not in used
    ]
    usable = (one for one in spare if one.covers(terms.frequency_hz) and _can_check(terms, one.ports))
    return sorted(usable, key=lambda one: (-one.ports, one.role != "known"))


def simulated_device(calibration: ErrorTermSet) -> str:
    """The simulated bench's own check device, or "" if there is none that applies."""
    instrument = instrument_of(calibration)
    if not instrument.simulation or has_moved_planes(calibration):
        return ""
    two_port = "attenuator" if calibration.method in LEAVE_MISMATCH else "beatty"
    wanted = (two_port,) if _can_check(terms_of(calibration), 2) else ("antenna", "mismatch")
    return next(name for name in wanted if name in SIMULATIONS[instrument.simulation].devices)


@transaction.atomic
def check(
    calibration: ErrorTermSet,
    person: Person,
    *,
    standard: str = "",
    reference: tuple[str, bytes] | None = None,
    port: int | None = None,
    limit: float | None = None,
) -> Job:
    """Measure a spare standard of the kit, or the device of a reference file (its name and bytes).

    With neither, a simulated bench connects its own check device, whose hidden truth is the reference.
    ``port`` is where a one-port device is. A ``limit`` on |ΔS| takes the place of the uncertainties.
    """
    instrument, terms = instrument_of(calibration), terms_of(calibration)
    if standard and reference:
        raise LabError("Choose a standard of the kit or a reference file, not both.")
    if not reference and has_moved_planes(calibration):
        raise LabError(
            "The calibration’s planes are not at the test ports. Give a reference file for its own."
        )
    if not (standard or reference or simulated_device(calibration)):
        raise LabError("Choose a standard of the kit, or give the check device’s reference file.")
    if port and port not in reflection_ports(terms):
        raise CalibrationError(
            f"This calibration does not correct reflection on port {port}. Use another port."
        )
    spare = [one.name for one in spare_standards(calibration)]
    if standard and standard not in spare:
        remedy = f"Choose from {', '.join(spare)}." if spare else "Give a reference file instead."
        raise CalibrationError(f"“{standard}” is not a known standard that the solve left unused. {remedy}")
    stored = None
    if reference:
        name, data = reference
        network = _fitting(formats.parse_reference(data, name), terms).network
        stored = Sweep.keep(network, original=data, original_name=name).pk
    control.take(instrument, person)
    return queue.submit(
        KIND,
        f"Check {calibration}",
        person=person,
        instrument=instrument,
        calibration=calibration.pk,
        standard=standard,
        reference=stored,
        port=port or next(iter(reflection_ports(terms)), 1),
        limit=limit or usual_limit(calibration)[0],
    )


def latest_job(calibration: ErrorTermSet) -> Job | None:
    return instrument_of(calibration).jobs.filter(kind=KIND, arguments__calibration=calibration.pk).last()


def _fitting(reference: Reference, terms: Terms) -> Reference:
    network, band = reference.network, terms.frequency_hz
    if not _can_check(terms, network.ports):
        raise CalibrationError(
            f"The reference is a {network.ports}-port, but this calibration corrects "
            f"{', '.join(terms.corrects)}. Choose a device that it can measure."
        )
    if network.frequency_hz[0] > band[-1] or network.frequency_hz[-1] < band[0]:
        raise CalibrationError(
            f"The reference has {grids.describe(network.frequency_hz)}, and the calibration "
            f"{grids.describe(band)}. Choose a reference for this band."
        )
    return reference
