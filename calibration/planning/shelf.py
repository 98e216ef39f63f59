"""Finding the standards of a kit that fit the test ports and cover the band."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibration.errors import CalibrationError
from calibration.kits import Kit, KitStandard
from calibration.planning.choices import Choices, Hardware
from calibration.planning.families import families_of, mate
from calibration.solvers.standards import listed
from measurements.units import format_hz

KNOWN_REFLECTS = ("short", "open", "load", "match", "known")
KNOWN_TWO_PORTS = ("thru", "line", "known")


@dataclass(frozen=True)
class Shelf:
    hardware: Hardware
    kit: Kit
    start_hz: float
    stop_hz: float
    choices: Choices

    @property
    def band(self) -> np.ndarray:
        return np.array([self.start_hz, self.stop_hz])

    @property
    def sexes(self) -> tuple[str, str]:
        return self.choices.port_1_sex, self.choices.port_2_sex

    @property
    def families(self) -> tuple[str, str]:
        return self.choices.port_1_family, self.choices.port_2_family

    def fits(self, standard: KitStandard, port: int | None) -> bool:
        """A reflect on that port, or with None a two-port between them, either way round."""
        if standard.ports != (1 if port else 2):
            return False
        if port:
            return self._mates(standard, port)
        same_sex = self.sexes[0] and self.sexes[0] == self.sexes[1]
        if is_flush(standard) and (same_sex or not mate(*self.families)):
            return False
        return self._mates(standard, 1, 2) or self._mates(standard, 2, 1)

    def must_turn(self, standard: KitStandard) -> bool:
        return not self._mates(standard, 1, 2)

    def _mates(self, standard: KitStandard, *ports: int) -> bool:
        return all(
            own.fits(self.sexes[port - 1]) and mate(own.family, self.families[port - 1])
            for own, port in zip(standard.connectors, ports, strict=False)
        )

    def _described(self, port: int) -> str:
        return f"{self.families[port - 1]} {self.sexes[port - 1]}".strip() or "sexless"

    def fitting(self, roles: Sequence[str], port: int | None) -> list[KitStandard]:
        """Those that the operator prefers, and then in the order of the roles and of the kit."""
        if port and not self.families[port - 1] and len(families := families_of(self.kit)) > 1:
            raise CalibrationError(
                f"The kit “{self.kit.name}” has {listed(families)} standards. "
                f"Say which connector test port {port} has."
            )
        found = [s for role in roles for s in self.kit.standards if s.role == role and self.fits(s, port)]
        sexes = {own.sex for standard in found for own in standard.connectors}
        if port and not self.sexes[port - 1] and {"male", "female"} <= sexes:
            raise CalibrationError(
                f"The kit “{self.kit.name}” has male and female standards. Say which test port {port} is."
            )
        preferred = self.choices.preferred(port) if port else ()
        return sorted(found, key=lambda one: one.name not in preferred)

    def rivals(self, port: int) -> list[KitStandard]:
        """The shorts, opens and loads of which more than one would serve on a port."""
        groups = [self.usable(roles, port) for roles in (["short"], ["open"], ["load", "match"])]
        return [one for group in groups if len(group) > 1 for one in group]

    def usable(self, roles: Sequence[str], port: int | None, *, defined: bool = False) -> list[KitStandard]:
        found = self.fitting(roles, port)
        return [one for one in found if one.covers(self.band) and (one.is_defined or not defined)]

    def require(self, roles: Sequence[str], port: int | None, *, defined: bool = False) -> list[KitStandard]:
        if found := self.usable(roles, port, defined=defined):
            return found
        raise self.lack(roles, port)

    def lack(self, roles: Sequence[str], port: int | None) -> CalibrationError:
        """Why the kit has nothing for these roles."""
        kit, what = f"The kit “{self.kit.name}”", roles[0].replace("-", " ")
        fitting = self.fitting(roles, port)
        if short := [one for one in fitting if not one.covers(self.band)]:
            return self._uncovered(short[0])
        if fitting:
            return CalibrationError(
                f"{kit} gives no delay for “{fitting[0].name}”, and this method needs it."
            )
        if not any(one.role in roles and one.ports == (1 if port else 2) for one in self.kit.standards):
            return CalibrationError(f"{kit} has no {what}.")
        if port:
            return CalibrationError(
                f"{kit} has no {what} that fits port {port}, which is {self._described(port)}."
            )
        first, second = self._described(1), self._described(2)
        return CalibrationError(
            f"{kit} has no {what} that joins a {first} port to a {second} one. "
            "Add the adapter to the kit, or use SOLR or adapter swap."
        )

    def _uncovered(self, standard: KitStandard) -> CalibrationError:
        low, high = standard.range_hz
        holds = f"from {format_hz(low)} {'upward' if high == math.inf else f'to {format_hz(high)}'}"
        return CalibrationError(
            f"The kit “{self.kit.name}” does not cover {format_hz(self.start_hz)} to "
            f"{format_hz(self.stop_hz)}: “{standard.name}” is defined {holds}. "
            "Narrow the sweep, or choose another kit."
        )

    def named(self, name: str, among: Sequence[KitStandard], what: str) -> KitStandard:
        standard = self.kit.standard(name[:200])
        if any(standard is one for one in among):
            return standard
        if not standard.covers(self.band):
            raise self._uncovered(standard)
        others = f"Choose from {listed([f'“{one.name}”' for one in among])}" if among else "Leave it out"
        raise CalibrationError(f"“{standard.name}” cannot be {what} on these test ports. {others}.")

    def thru(self, among: Sequence[KitStandard]) -> KitStandard:
        """Never guessed: an adapter taken as flush puts its delay into every result."""
        if self.choices.thru:
            return self.named(self.choices.thru, among, "the thru")
        thrus = [one for one in among if one.role == "thru"] or among
        if len(thrus) > 1:
            names = ", ".join(f"“{one.name}”" for one in thrus)
            raise CalibrationError(f"Choose the thru that you will connect. The kit has {names}.")
        return thrus[0]


def is_flush(standard: KitStandard) -> bool:
    return standard.role == "thru" and not (standard.delay_s or standard.length_m or standard.data)
