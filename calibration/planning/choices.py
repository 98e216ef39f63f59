"""What a plan is made from: what the instrument can do, and what the operator chose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any


@dataclass(frozen=True)
class Hardware:
    ports: int = 2
    forward_only: bool = False
    switch_terms: bool = False  # Its driver can measure them.
    reflectometer: str = ""  # The method that a reflectometer was built for. Empty for an analyser.
    geometry: Mapping[str, Any] = field(default_factory=dict)  # A reflectometer's recipe options.

    @classmethod
    def of(cls, identity: Mapping[str, Any], config: Mapping[str, Any] | None = None) -> Hardware:
        """From a driver's identity. For a reflectometer, ``config`` has its "method" and "options"."""
        if config:
            return cls(1, reflectometer=config["method"], geometry=config["options"])
        return cls(**{name: identity[name] for name in ("ports", "forward_only", "switch_terms")})


@dataclass(frozen=True)
class Choices:
    """Whatever is left at its default is taken from the kit or the instrument. Quantities are in SI units."""

    port_1_sex: str = ""  # Of the test port itself: "male", "female", or "" if sexless or not stated.
    port_2_sex: str = ""
    port_1_family: str = ""  # Its connector, such as "3.5 mm". Needed only if the kit has several.
    port_2_family: str = ""
    port: int = 1
    normalise: Sequence[str] = ()  # For a response calibration: any of short, open, load and thru.
    port_1_standards: Sequence[str] = ()  # Reflects to take before others of their role.
    port_2_standards: Sequence[str] = ()
    thru: str = ""  # This and the next three name standards of the kit.
    lines: Sequence[str] = ()
    reflect: str = ""
    extras: Sequence[str] = ()
    isolation: bool = False
    sliding_positions: int = 0  # 0: the fixed load.
    thru_delay: float | None = None
    reflect_like: str = ""  # "short" or "open"
    reflect_offset: float | None = None
    adapter_uncertainty: float | None = None
    eps_eff: float | None = None
    waveguide_width: float | None = None
    reference_plane: float | None = None
    line_impedance: float | None = None
    line_capacitance: float | None = None
    offsets: Sequence[float] = ()  # Of a reflectometer's shorts.
    no_shorts: bool = False
    scan: bool = False
    probe_distance: float | None = None
    spacings: Sequence[float] = ()
    piston_positions: Sequence[float] = ()
    piston_uncertainty: float | None = None

    def preferred(self, port: int) -> Sequence[str]:
        return self.port_1_standards if port == 1 else self.port_2_standards

    def made(self) -> dict[str, Any]:
        """Those that are not at their default."""
        given = ((one, getattr(self, one.name)) for one in fields(self))
        return {one.name: value for one, value in given if value not in (one.default, [])}

    def stated(self, *names: str) -> dict[str, Any]:
        return {name: value for name, value in self.made().items() if name in names}
