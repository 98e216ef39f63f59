"""Plans for the TRL family, whose reflects are known only roughly."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.kits import KitStandard
from calibration.kits.physics import waveguide_width
from calibration.planning.connections import between, isolation, load_steps, on_port
from calibration.planning.known import defined_thrus
from calibration.planning.shelf import Shelf
from calibration.planning.steps import Plan, Step
from calibration.reflectometers.guide import Guide
from calibration.solvers.trl import USABLE
from measurements.units import format_hz

REFLECTS = ("reflect", "short", "open")
LOSSLESS = 0.001  # The most that LRRM's open may lose without a caution.
SAME_ON_BOTH = "It need not be known, but it must be the same on both ports."


def thrus(shelf: Shelf) -> list[KitStandard]:
    """A line serves as the thru of LRL."""
    return shelf.require(("thru", "line"), None)


def lines(shelf: Shelf) -> list[KitStandard]:
    return shelf.require(["line"], None)


def reflects(shelf: Shelf) -> list[KitStandard]:
    return shelf.require(REFLECTS, 1)


def trl(method: str, shelf: Shelf) -> Plan:
    available = lines(shelf)
    thru = shelf.thru(thrus(shelf))
    available = [one for one in available if one is not thru]
    chosen = [shelf.named(name, available, "a line") for name in dict.fromkeys(shelf.choices.lines)]
    options = _medium(shelf, [*chosen, *available, thru])
    options |= shelf.choices.stated("line_impedance", "line_capacitance")
    guide = Guide.of(options)
    frequency_hz = np.linspace(shelf.start_hz, shelf.stop_hz, 201)

    def served(some: list[KitStandard]) -> np.ndarray:
        lengths = [_length(one, guide) for one in (thru, *some)]
        turns = [np.sin(guide.beta(frequency_hz) * (a - b)) for a, b in combinations(lengths, 2)]
        return np.asarray(np.abs(turns).max(axis=0) > USABLE)

    if method == "trl":
        chosen = chosen or sorted(available, key=lambda one: -served([one]).sum())[:1]
        if len(chosen) != 1:
            raise CalibrationError("TRL takes one line besides the thru. For more, use multiline TRL.")
    elif len(chosen := chosen or available) < 2:
        raise CalibrationError(f"It takes two or more lines besides the thru, and there is {len(chosen)}.")
    good = served(chosen)
    if not good.any():
        raise CalibrationError(
            "No line is 20° to 160° longer than the thru in this sweep. Change the sweep or the line."
        )
    centre = _length(thru, guide) / 2
    steps = [
        *_reflect_steps(shelf, _chosen_reflect(shelf), guide),
        *(
            between(shelf, one, role=role, defined=False, details={"length": _length(one, guide)})
            for role, one in [("thru", thru), *(("line", line) for line in chosen)]
        ),
    ]
    # The solver's planes are at the thru's centre, but the kit defines its standards at the thru's ends.
    if plane := (shelf.choices.reference_plane or 0.0) - centre:
        options["reference_plane"] = plane
    caution = (
        f"{math.ceil(100 * (1 - good.mean()))} % of the sweep will be flagged, first at "
        f"{format_hz(frequency_hz[good.argmin()], 3)}: no line is 20° to 160° longer than the thru there."
    )
    cautions = () if good.all() else (caution,)
    return Plan(method, (*steps, *isolation(shelf)), options, cautions, thru_centre=centre)


def line_and_match(method: str, shelf: Shelf) -> Plan:
    thru = shelf.thru(defined_thrus(shelf))
    options = _medium(shelf, [thru]) | shelf.choices.stated("reference_plane")
    guide = Guide.of(options)
    cautions: tuple[str, ...] = ()
    if method == "lrm":
        steps = (
            _reflect_steps(shelf, _chosen_reflect(shelf), guide) + load_steps(shelf, 1) + load_steps(shelf, 2)
        )
    else:
        steps = [
            step for like in ("short", "open") for step in _reflect_steps(shelf, _like(shelf, like), guide)
        ]
        port, cautions = shelf.choices.port, _if_lossy(shelf, _like(shelf, "open"))
        steps.append(on_port(shelf.require(("match", "load"), port)[0], port))
    return Plan(method, (*steps, between(shelf, thru, role="thru"), *isolation(shelf)), options, cautions)


def _if_lossy(shelf: Shelf, opened: KitStandard) -> tuple[str, ...]:
    loss = 1 - np.abs(opened.network(shelf.band, shelf.kit.z0).s).min() if opened.is_defined else 0
    caution = (
        f"LRRM takes the open as lossless, but “{opened.name}” loses up to {100 * loss:.1f} %. "
        "That will be taken for inductance of the match, and is not in the uncertainty."
    )
    return (caution,) if loss > LOSSLESS else ()


def _medium(shelf: Shelf, standards: list[KitStandard]) -> dict[str, Any]:
    """What the operator says of the lines, or else what the kit does."""
    ratios = [
        (one.electrical_length_m / one.length_m) ** 2 for one in standards if one.length_m and one.delay_s
    ]
    eps_eff = shelf.choices.eps_eff or (round(ratios[0], 6) if ratios else 1.0)
    options = {"eps_eff": eps_eff}
    if cutoff_hz := max(one.cutoff_hz for one in standards):
        options["waveguide_width"] = waveguide_width(cutoff_hz, eps_eff)
    return options | shelf.choices.stated("waveguide_width")


def _length(standard: KitStandard, guide: Guide) -> float:
    if standard.length_m is None and standard.data:
        raise CalibrationError(f"“{standard.name}” has no length, and TRL needs it. Enter it in the kit.")
    return standard.length_in(guide.eps_eff)


def _likeness(standard: KitStandard) -> str:
    if standard.role != "reflect":
        return standard.role
    return "open" if (standard.estimate or -1) > 0 else "short"


def _like(shelf: Shelf, likeness: str) -> KitStandard:
    for standard in shelf.usable(REFLECTS, 1):
        if _likeness(standard) == likeness:
            return standard
    raise shelf.lack([likeness], 1)


def _chosen_reflect(shelf: Shelf) -> KitStandard:
    choices, among = shelf.choices, reflects(shelf)
    if choices.reflect:
        return shelf.named(choices.reflect, among, "the reflect")
    return next((one for one in among if _likeness(one) == choices.reflect_like), among[0])


def _reflect_steps(shelf: Shelf, first: KitStandard, guide: Guide) -> list[Step]:
    """The same standard on each port in turn, or its counterpart of the other sex."""
    choices = shelf.choices
    alike = [one for one in shelf.usable([first.role], 2) if _likeness(one) == _likeness(first)]
    if not alike:
        raise shelf.lack([first.role], 2)
    second = min(alike, key=lambda one: (one is not first, abs(one.delay_s - first.delay_s)))
    offset = choices.reflect_offset
    by_data = first.data is not None and offset is None and not choices.reflect_like
    if offset is None:
        offset = first.length_in(guide.eps_eff)
    role = choices.reflect_like or _likeness(first)
    steps = [
        on_port(one, port, SAME_ON_BOTH, role=role, defined=by_data, details={"offset": offset})
        for port, one in enumerate((first, second), 1)
    ]
    return [replace(step, key=f"reflect-{step.key}") for step in steps]
