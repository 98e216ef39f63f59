"""A cal kit: named standards and their system impedance."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace

from calibration.kits.errors import KitError
from calibration.kits.standard import KitStandard

MAX_STANDARDS = 500


@dataclass(frozen=True)
class Kit:
    name: str
    standards: tuple[KitStandard, ...]
    z0: float = 50.0  # Ohms. For waveguide it is only a label: results refer to the guide's own impedance.
    description: str = ""
    manufacturer: str = ""
    serial: str = ""
    cautions: tuple[str, ...] = ()  # What an import left out or had to assume.

    def __post_init__(self) -> None:
        object.__setattr__(self, "standards", tuple(self.standards))
        if not self.name.strip():
            raise KitError("The kit has no name. Give it one.")
        if not 0 < self.z0 < math.inf:
            raise KitError(f"The kit “{self.name}” needs a system impedance above zero, not {self.z0:g} Ω.")
        if len(self.standards) > MAX_STANDARDS:
            raise KitError(f"The kit “{self.name}” has more standards than the limit of {MAX_STANDARDS}.")
        names = Counter(_folded(standard.name) for standard in self.standards)
        for standard in self.standards:
            if names[_folded(standard.name)] > 1:
                raise KitError(
                    f"The kit “{self.name}” has two standards named “{standard.name}”. Rename one."
                )

    def standard(self, name: str) -> KitStandard:
        """The standard of that name, in any letter case."""
        for standard in self.standards:
            if _folded(standard.name) == _folded(name):
                return standard
        names = ", ".join(standard.name for standard in self.standards) or "none"
        raise KitError(f"The kit “{self.name}” has no standard “{name}”. It has: {names}.")

    def with_role(self, role: str) -> tuple[KitStandard, ...]:
        return tuple(standard for standard in self.standards if standard.role == role)


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def with_unique_names(standards: list[KitStandard]) -> tuple[KitStandard, ...]:
    """Other programs let two standards share a label. Tell them apart by connectors, or else by number."""
    counts = Counter(_folded(standard.name) for standard in standards)
    named: dict[str, KitStandard] = {}
    for standard in standards:
        sexes = "-".join(connector.sex for connector in standard.connectors if connector.sex)
        name = stem = (
            f"{standard.name} {sexes}".strip() if counts[_folded(standard.name)] > 1 else standard.name
        )
        number = 1
        while _folded(name) in named:
            name = f"{stem} {(number := number + 1)}"
        named[_folded(name)] = replace(standard, name=name)
    return tuple(named.values())
