"""Plans for the methods whose reflects are known."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product

from calibration.errors import CalibrationError
from calibration.kits import KitStandard
from calibration.kits.physics import waveguide_width
from calibration.planning.connections import (
    between,
    called,
    isolation,
    load_steps,
    on_port,
    spare_standards,
    three_reflects,
)
from calibration.planning.shelf import KNOWN_REFLECTS, KNOWN_TWO_PORTS, Shelf
from calibration.planning.steps import Placement, Plan, Step

NORMALISERS = ("short", "open", "load", "thru")
BOTH = (1, 2)


def defined_thrus(shelf: Shelf) -> list[KitStandard]:
    return shelf.require(KNOWN_TWO_PORTS, None, defined=True)


def unknown_thrus(shelf: Shelf) -> list[KitStandard]:
    return shelf.usable(("reciprocal", "thru", "line"), None)


def _thru(shelf: Shelf) -> Step:
    return replace(between(shelf, shelf.thru(defined_thrus(shelf))), key="thru")


def _reflects(shelf: Shelf, ports: tuple[int, ...]) -> list[Step]:
    return [step for port in ports for step in three_reflects(shelf, port)]


def _with_extras(shelf: Shelf, steps: list[Step], ports: tuple[int, ...], joined: bool) -> tuple[Step, ...]:
    spare = spare_standards(shelf, steps, ports, joined)
    extras = []
    for name in dict.fromkeys(shelf.choices.extras):
        standard = shelf.named(name, spare, "an extra standard")
        extras += [on_port(standard, port) for port in ports if shelf.fits(standard, port)]
        extras += [between(shelf, standard)] if standard.ports == 2 else []
    return (*steps, *extras, *isolation(shelf))


def response(method: str, shelf: Shelf) -> Plan:
    port, wanted = shelf.choices.port, list(shelf.choices.normalise)
    if not wanted:
        can_join = shelf.hardware.ports > 1 and shelf.usable(KNOWN_TWO_PORTS, None, defined=True)
        wanted = [role for role in ("short", "open") if shelf.usable([role], port)]
        wanted = (wanted + ["thru"] * bool(can_join)) or ["short"]
    if not set(wanted) <= set(NORMALISERS):
        raise CalibrationError(f"A response calibration normalises to any of {', '.join(NORMALISERS)}.")
    if "load" in wanted and not {"short", "open"} & set(wanted):
        raise CalibrationError("A load only removes directivity. Add a short or an open to normalise to.")
    if shelf.choices.sliding_positions and "load" not in wanted:
        raise CalibrationError("The sliding load stands in for the load. Add the load, or leave it out.")
    if "thru" not in wanted and (shelf.choices.isolation or shelf.choices.thru):
        raise CalibrationError("Isolation and the choice of thru serve transmission only. Add the thru.")
    if "thru" in wanted and shelf.hardware.ports < 2:
        raise CalibrationError("The instrument has one port, so it cannot measure a thru.")
    steps = [on_port(shelf.require([role], port)[0], port) for role in ("short", "open") if role in wanted]
    steps += load_steps(shelf, port) if "load" in wanted else []
    steps += [_thru(shelf)] if "thru" in wanted else []
    return Plan(method, (*steps, *isolation(shelf)))


def one_port(method: str, shelf: Shelf) -> Plan:
    ports = (shelf.choices.port,)
    return Plan(method, _with_extras(shelf, _reflects(shelf, ports), ports, False))


def forward(method: str, shelf: Shelf) -> Plan:
    steps = _with_extras(shelf, [*_reflects(shelf, (1,)), _thru(shelf)], (1,), True)
    turning = "Saving a run will ask you to turn the device round. The live traces are S11 and S21 alone."
    return Plan(method, steps, advice=(turning,) if method == "one-path" else ())


def solt(method: str, shelf: Shelf) -> Plan:
    return Plan(method, _with_extras(shelf, [*_reflects(shelf, BOTH), _thru(shelf)], BOTH, True))


def adapter_swap(method: str, shelf: Shelf) -> Plan:
    """The test ports' sexes are those that the device meets, with the twin on port 2."""
    joining = "Put the adapter that mates with port 1 on port 2, and join the two directly."
    thru = Step("thru", "Thru, with the first adapter", joining, (Placement("Thru", "thru"),))
    second = [
        replace(step, instruction=f"Port 2 must now have the twin adapter instead. {step.instruction}")
        for step in three_reflects(shelf, 2)
    ]
    return Plan(
        method,
        _with_extras(shelf, [*three_reflects(shelf, 1), thru, *second], BOTH, False),
        shelf.choices.stated("adapter_uncertainty"),
        advice=("Leave the twin adapter on port 2 while you measure: it is part of the calibration.",),
    )


def solr(method: str, shelf: Shelf) -> Plan:
    delay = shelf.choices.thru_delay
    details = {} if delay is None else {"delay": delay}
    if shelf.choices.thru:
        standard = shelf.named(shelf.choices.thru, unknown_thrus(shelf), "the unknown thru")
        thru = between(shelf, standard, role="reciprocal", defined=standard.is_roughly_known, details=details)
    else:
        instruction = "Connect any reciprocal two-port of low loss, such as an adapter, between the ports."
        thru = Step(
            "", "Unknown thru", instruction, (Placement("Unknown thru", "reciprocal", details=details),)
        )
    steps = [*_reflects(shelf, BOTH), replace(thru, key="thru")]
    cutoff_hz = max(one.cutoff_hz for one in shelf.kit.standards)  # The sign is followed down to there.
    options = {"waveguide_width": waveguide_width(cutoff_hz)} if cutoff_hz else {}
    return Plan(method, _with_extras(shelf, steps, BOTH, False), options)


def eight_term(method: str, shelf: Shelf) -> Plan:
    def reflects() -> list[Step]:
        return [on_port(one, port) for port in BOTH for one in shelf.usable(KNOWN_REFLECTS, port)]

    steps = _or_whatever_is_known(shelf, lambda: _reflects(shelf, BOTH), reflects, needed=3)
    return Plan(method, _with_extras(shelf, steps, BOTH, True))


def sixteen_term(method: str, shelf: Shelf) -> Plan:
    """Leakage shows only with both ports terminated, so the reflects go on in unlike pairs."""

    def pairs(first: list[KitStandard], second: list[KitStandard]) -> list[Step]:
        return [_pair(one, other) for one, other in product(first, second) if one is not other]

    def usual() -> list[Step]:
        roles = ("short",), ("open",), ("load", "match")
        return pairs(*([shelf.require(role, port)[0] for role in roles] for port in BOTH))

    def any_pairs() -> list[Step]:
        return pairs(*(shelf.usable(KNOWN_REFLECTS, port)[:3] for port in BOTH))

    return Plan(method, _with_extras(shelf, _or_whatever_is_known(shelf, usual, any_pairs, 5), (), True))


def _pair(first: KitStandard, second: KitStandard) -> Step:
    return Step(
        f"{first.role}-{second.role}",
        f"{first.name} and {second.name}",
        f"Connect {called(first)} to port 1, and {called(second)} to port 2.",
        tuple(Placement(one.name, one.role, port, one.name) for port, one in enumerate((first, second), 1)),
    )


def _or_whatever_is_known(
    shelf: Shelf, usual: Callable[[], list[Step]], fallback: Callable[[], list[Step]], needed: int
) -> list[Step]:
    """The usual reflects and a thru; or, from a kit without them, every known standard that it has."""
    try:
        reflects = usual()
    except CalibrationError:
        if shelf.choices.sliding_positions:
            raise
        reflects = fallback()
    else:
        return [*reflects, _thru(shelf)]
    thru = _thru(shelf)
    others = [between(shelf, one) for one in spare_standards(shelf, [thru], (), True)]
    count = 1 + len(others) + sum(len(step.placements) for step in reflects) // 2
    if count < needed:
        raise CalibrationError(
            f"It takes {needed} known two-ports, a pair of reflects counting as one, and the kit "
            f"“{shelf.kit.name}” has {count} for these test ports and this band."
        )
    return [*reflects, thru, *others]
