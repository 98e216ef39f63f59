"""A calibration as connections to make. It is stored, so that an upgrade cannot change one under way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from calibration.errors import CalibrationError

VERSION = 1


@dataclass(frozen=True)
class Placement:
    """One standard on one port, or between the two."""

    name: str
    role: str  # As in a recipe.
    port: int | None = None
    standard: str = ""  # Its name in the kit, if it comes from there.
    defined: bool = True  # The recipe takes the kit's definition of it.
    turned: bool = False  # A two-port with its port 2 on the instrument's port 1.
    beyond_band: bool = False  # One of a sliding and a fixed load, which share the band.
    slide: float = 0.0  # How far along its travel a sliding load is, from 0 to 1.
    details: Mapping[str, float] = field(default_factory=dict)  # The recipe's length, offset or delay.


@dataclass(frozen=True)
class Step:
    key: str
    title: str
    instruction: str
    placements: tuple[Placement, ...]
    kind: Literal["standard", "isolation", "scan"] = "standard"
    switch_terms: bool = False  # They are measured while this is connected.
    positions: tuple[float, ...] = ()  # Of a scan's sliding short, in metres.


@dataclass(frozen=True)
class Plan:
    method: str
    steps: tuple[Step, ...]
    options: Mapping[str, Any] = field(default_factory=dict)  # The recipe's.
    cautions: tuple[str, ...] = ()  # What it will fall short in.
    advice: tuple[str, ...] = ()  # What to know when measuring with it.
    thru_centre: float = 0.0  # metres from each port. TRL counts a reflect's offset from there.

    def step(self, key: str) -> Step:
        for step in self.steps:
            if step.key == key:
                return step
        keys = ", ".join(step.key for step in self.steps)
        raise CalibrationError(f"This calibration has no step “{key[:40]}”. Its steps are: {keys}.")

    def to_json(self) -> dict[str, Any]:
        return {"version": VERSION, **asdict(self)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Plan:
        if stored["version"] > VERSION:
            raise CalibrationError("This calibration was begun by a later labweb. Upgrade, or start again.")
        steps = tuple(
            Step(
                **step
                | {
                    "placements": tuple(Placement(**one) for one in step["placements"]),
                    "positions": tuple(step["positions"]),
                }
            )
            for step in stored["steps"]
        )
        cautions, advice = tuple(stored["cautions"]), tuple(stored["advice"])
        return cls(stored["method"], steps, stored["options"], cautions, advice, stored["thru_centre"])
