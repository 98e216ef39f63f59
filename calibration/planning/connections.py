"""The steps that several methods share. A kit has one of each standard, so none is on two ports at once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.kits import KitStandard
from calibration.planning.shelf import KNOWN_REFLECTS, KNOWN_TWO_PORTS, Shelf, is_flush
from calibration.planning.steps import Placement, Step
from measurements.units import format_hz

LOADS = ("load", "match")
POSITIONS = range(3, 13)
USUAL_POSITIONS = 5


def called(standard: KitStandard) -> str:
    connectors = " to ".join(dict.fromkeys(filter(None, map(str, standard.connectors))))
    return f"“{standard.name}”" + (f" ({connectors})" if connectors else "")


def on_port(standard: KitStandard, port: int, note: str = "", **changes: Any) -> Step:
    placement = replace(Placement(standard.name, standard.role, port, standard.name), **changes)
    instruction = f"Connect {called(standard)} to port {port}. {note}".strip()
    return Step(f"{placement.role}-{port}", f"{placement.name}, port {port}", instruction, (placement,))


def between(shelf: Shelf, standard: KitStandard, **changes: Any) -> Step:
    turned = shelf.must_turn(standard)
    placement = replace(
        Placement(standard.name, standard.role, None, standard.name, turned=turned), **changes
    )
    if is_flush(standard):
        instruction = (
            f"Join port 1 directly to port 2. “{standard.name}” is flush: "
            "if it takes an adapter, start again and choose that adapter as the thru."
        )
    else:
        way = f", with its own port {2 if turned else 1} on port 1" if standard.data else ""
        instruction = f"Connect {called(standard)} between port 1 and port 2{way}."
    return Step(placement.role, standard.name, instruction, (placement,))


def load_steps(shelf: Shelf, port: int) -> list[Step]:
    """The fixed load; or each position of the sliding load, and the fixed one for below its band."""
    fixed, count = shelf.usable(LOADS, port), shelf.choices.sliding_positions
    slides = sliding_loads(shelf, port)
    if not count and (fixed or not slides):
        return [on_port(shelf.require(LOADS, port)[0], port)]
    count = count or USUAL_POSITIONS
    if count not in POSITIONS:
        raise CalibrationError(
            f"A sliding load takes {POSITIONS[0]} to {POSITIONS[-1]} positions, not {count}."
        )
    if not slides:
        raise shelf.lack(["sliding-load"], port)
    slide, lowest_hz = slides[0], slides[0].range_hz[0]
    steps = [_position(slide, port, number, count) for number in range(1, count + 1)]
    if 0 < lowest_hz <= shelf.start_hz:
        return steps
    below = np.array([shelf.start_hz, max(lowest_hz, shelf.start_hz)])
    fixed = fixed or [one for one in shelf.fitting(LOADS, port) if one.covers(below)]
    if lowest_hz and not fixed:
        raise CalibrationError(
            f"“{slide.name}” works from {format_hz(lowest_hz)}, and the kit “{shelf.kit.name}” has no fixed "
            "load for below that. Raise the sweep's start, or choose another kit."
        )
    note = "It serves at low frequencies, where the sliding load cannot."
    return steps + [on_port(one, port, note, beyond_band=True) for one in fixed[:1]]


def sliding_loads(shelf: Shelf, port: int) -> list[KitStandard]:
    return [one for one in shelf.fitting(["sliding-load"], port) if one.covers(shelf.band[1:])]


def _position(slide: KitStandard, port: int, number: int, count: int) -> Step:
    along = ((number - 1) / count) ** 1.4  # Even steps would all coincide at some frequency.
    name = f"{slide.name}, position {number}"
    step = on_port(slide, port, "Set it to its first mark.", name=name, slide=along, beyond_band=True)
    moved = (
        f"Leave {called(slide)} on port {port}, and slide it to position {number} of {count}. "
        "Use its marks, or uneven steps, and always move the same way."
    )
    return step if number == 1 else replace(step, instruction=moved)


def three_reflects(shelf: Shelf, port: int) -> list[Step]:
    """Short, open and load. What the kit lacks of them, its other known reflects make up for."""
    known = shelf.usable(KNOWN_REFLECTS, port)
    has_load = shelf.choices.sliding_positions or shelf.usable(LOADS, port) or sliding_loads(shelf, port)
    first = [one for role in ("short", "open") for one in shelf.usable([role], port)[:1]]
    spare = [one for one in known if one.role not in LOADS and not any(one is other for other in first)]
    strong = (first + spare)[: 2 if has_load else 3]
    if len(strong) + bool(has_load) < 3:
        missing = next(role for role in ("short", "open", "load") if not shelf.usable([role], port))
        raise shelf.lack([missing], port)
    return [on_port(one, port) for one in strong] + (load_steps(shelf, port) if has_load else [])


def spare_standards(
    shelf: Shelf, steps: list[Step], ports: tuple[int, ...], joined: bool
) -> list[KitStandard]:
    """The known standards that the steps leave unused."""
    used = {placement.standard for step in steps for placement in step.placements}
    found = [one for port in ports for one in shelf.usable(KNOWN_REFLECTS, port)]
    found += shelf.usable(KNOWN_TWO_PORTS, None, defined=True) if joined else []
    return list({one.name: one for one in found if one.name not in used}.values())


def isolation(shelf: Shelf) -> list[Step]:
    if not shelf.choices.isolation:
        return []
    instruction = (
        "Terminate both ports, so that nothing joins them: a load on each if you have two, "
        "or else the load on port 1 and a short on port 2."
    )
    terminations = Placement("Load", "load", 1), Placement("Short", "short", 2)
    return [Step("isolation", "Isolation", instruction, terminations, "isolation")]
