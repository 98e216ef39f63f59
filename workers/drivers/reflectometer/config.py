"""What a reflectometer is made of. The instrument's own address is its generator's."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from calibration.reflectometers.guide import Guide
from calibration.reflectometers.standards import MIN_CHANNELS, SHORTS_NEEDED
from workers.drivers.reflectometer.detectors import DETECTORS, Detector
from workers.drivers.reflectometer.fields import Fields
from workers.drivers.reflectometer.setters import SETTERS, Person, Setter

DEFAULT_CEILING_DBM = 0.0  # Safe for diode detectors, until a manager says what these can take.

Part = TypeVar("Part")


@dataclass(frozen=True)
class Composition:
    method: str  # The calibration method that suits it.
    options: dict[str, Any]  # For that method, as in a recipe.
    detectors: tuple[Detector, ...]
    reference: Detector | None
    setter: Setter | None
    max_power_dbm: float
    min_hz: float | None
    max_hz: float | None
    settle_s: float  # After each step of the generator.

    @property
    def channels(self) -> int:
        """The number of power columns: every detector in the first state, then in the next."""
        return len(self.detectors) * (self.setter.states if self.setter else 1)

    @property
    def needs_operator(self) -> bool:
        return isinstance(self.setter, Person)

    @property
    def guide(self) -> Guide:
        return Guide.of(self.options)


def parse(config: Mapping[str, Any], generator_address: str = "") -> Composition:
    """Check a configuration without touching an instrument. Raises InstrumentError."""
    fields = Fields(config, "reflectometer")
    fields.choice("version", (1,), 1)
    method = fields.choice("method", SHORTS_NEEDED)
    detectors: tuple[Detector, ...] = tuple(
        _part(given, f"detector {number}", DETECTORS)
        for number, given in enumerate(fields.items("detectors"), 1)
    )
    reference, states = fields.value("reference", None), fields.value("states", None)
    setter = None if states is None else _part(states, "state setter", SETTERS)
    composition = Composition(
        method=method,
        options=_options(Fields(fields.value("options", {}), "reflectometer's options"), method, setter),
        detectors=detectors,
        reference=None if reference is None else _part(reference, "reference detector", DETECTORS),
        setter=setter,
        max_power_dbm=fields.number("max_power_dbm", DEFAULT_CEILING_DBM, -150, 50),
        min_hz=fields.number("min_hz", None, low=1),
        max_hz=fields.number("max_hz", None, low=1),
        settle_s=fields.number("settle_s", 0.0, 0, 60),
    )
    fields.finish(allow_others=True)  # Such as timeout_s, which every driver takes.
    _check_whole(composition, fields, generator_address.strip())
    return composition


def _part(given: object, place: str, kinds: Mapping[str, Callable[[Fields], Part]]) -> Part:
    fields = Fields(given, place)
    part = kinds[fields.choice("kind", kinds)](fields)
    fields.finish()
    return part


def _options(fields: Fields, method: str, setter: Setter | None) -> dict[str, Any]:
    options = {
        "waveguide_width": fields.number("waveguide_width", None, 1e-5, 2),
        "eps_eff": fields.number("eps_eff", None, 1, 1e4),
        "noise": fields.number("noise", None, low=0),
    }
    if method == "three-probe":
        options["probe_distance"] = fields.number("probe_distance")
        options["spacings"] = list(fields.numbers("spacings", low=1e-6))
    elif method != "multiport":
        options["piston_uncertainty"] = fields.number("piston_uncertainty", None, low=0)
        options["piston_positions"] = list(setter.positions) if setter and setter.positions else None
    fields.finish()
    return {name: value for name, value in options.items() if value is not None}


def _check_whole(whole: Composition, fields: Fields, generator_address: str) -> None:
    sensors = [*whole.detectors, *filter(None, [whole.reference])]
    inputs = [(sensor.address, sensor.channel) for sensor in sensors]
    addresses = [sensor.address for sensor in sensors] + [getattr(whole.setter, "address", None)]
    gaps = len(whole.options.get("spacings", ()))
    lowest_hz = whole.min_hz or 0
    rules = (
        ("detectors", whole.channels < MIN_CHANNELS, "must give three readings: add detectors, or states"),
        ("detectors", len(set(inputs)) < len(inputs), "and the reference must each have their own channel"),
        ("address", generator_address in addresses, "is its generator's, so no other part may have it"),
        ("reference", whole.method != "three-probe" and not whole.reference, "is needed for this method"),
        ("states", whole.method.startswith("multistate") and not whole.setter, "is needed for this method"),
        (
            "states",
            whole.method == "multistate-piston"
            and len(whole.options.get("piston_positions", ())) != whole.channels,
            "must have the piston's positions, and be read by one detector, for this method",
        ),
        (
            "options",
            whole.method == "three-probe" and gaps != whole.channels - 1,
            f"must have {whole.channels - 1} spacings: one from each probe to the next",
        ),
        ("max_hz", whole.max_hz is not None and whole.max_hz < lowest_hz, "must not be below min_hz"),
    )
    for key, broken, rule in rules:
        if broken:
            raise fields.refusal(key, rule)
