"""Plans for reflectometers: a matched load, then shorts."""

from __future__ import annotations

from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.planning.connections import LOADS, called
from calibration.planning.shelf import Shelf
from calibration.planning.steps import Placement, Plan, Step
from calibration.recipes import METHODS
from calibration.recipes.values import COMMON_OPTIONS
from calibration.reflectometers.design import short_offsets
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.standards import SHORTS_NEEDED

GEOMETRY = (
    "eps_eff",
    "waveguide_width",
    "probe_distance",
    "spacings",
    "piston_positions",
    "piston_uncertainty",
)
SCAN_POSITIONS = 17  # Over a guide wavelength, which holds whole minima and maxima of each probe.
MOST_SHORTS = 40
_PLACES = 5  # Offsets are rounded to what a micrometer can set: 0.01 mm.


def reflectometer(method: str, shelf: Shelf) -> Plan:
    options = _geometry(method, shelf)
    guide = Guide.of(options)
    guide.wavelength(shelf.start_hz)  # Refuses a sweep that starts below cut-off.
    if shelf.kit.standards:
        standard = shelf.require(LOADS, 1)[0]
        load, name = Placement(standard.name, standard.role, 1, standard.name), called(standard)
    else:
        load, name = Placement("Matched load", "load", 1), "the matched load"
    steps = [Step("load", load.name, f"Connect {name} to the test port.", (load,))]
    steps += _shorts(method, shelf, guide)
    steps += [_scan(shelf, guide)] if shelf.choices.scan else []
    nominal = "With no shorts and no scan, the nominal spacings are taken as true."
    return Plan(method, tuple(steps), options, (nominal,) if len(steps) == 1 else ())


def millimetres(metres: float) -> str:
    return f"{metres * 1e3:.6g} mm"


def _geometry(method: str, shelf: Shelf) -> dict[str, Any]:
    built, stated = shelf.hardware.geometry, shelf.choices.stated(*GEOMETRY)
    for name in ("spacings", "piston_positions"):
        if name in stated and name in built and len(stated[name]) != len(built[name]):
            raise CalibrationError(
                f"The instrument has {len(built[name])} {name.replace('_', ' ')}, not {len(stated[name])}. "
                "Give them all, or none."
            )
    if min(stated.get("spacings", [1])) <= 0:
        raise CalibrationError("The spacings must be above zero.")
    taken = COMMON_OPTIONS | METHODS[method].options
    return {name: value for name, value in {**built, **stated}.items() if name in taken}


def _shorts(method: str, shelf: Shelf, guide: Guide) -> list[Step]:
    offsets, needed = list(shelf.choices.offsets), SHORTS_NEEDED[method]
    if shelf.choices.no_shorts:
        if offsets:
            raise CalibrationError(
                "There are offsets for shorts that are not to be measured. Remove one or the other."
            )
        return []
    own = shelf.usable(("short", "open", "known"), 1)
    if not offsets and len(own) >= max(needed, 2):
        return [
            Step("short", one.name, f"Connect {called(one)} to the test port.", (placement,))
            for one in own[:MOST_SHORTS]
            for placement in [Placement(one.name, one.role, 1, one.name)]
        ]
    if not offsets:
        offsets = [round(one, _PLACES) for one in short_offsets(shelf.start_hz, shelf.stop_hz, guide, method)]
    if len(set(offsets)) < len(offsets) or not needed <= len(offsets) <= MOST_SHORTS:
        raise CalibrationError(
            f"This method takes {max(needed, 1)} to {MOST_SHORTS} shorts, each at a different offset, "
            f"and there are {len(set(offsets))} different ones among {len(offsets)}."
        )
    return [_offset_short(offset) for offset in offsets]


def _offset_short(offset: float) -> Step:
    name = f"Short at {millimetres(offset)}"
    where = f"{millimetres(offset)} beyond the reference plane" if offset else "at the reference plane"
    instruction = f"Connect a short {where}: an offset short, or a sliding short set there."
    return Step("short", name, instruction, (Placement(name, "short", 1, details={"offset": offset}),))


def _scan(shelf: Shelf, guide: Guide) -> Step:
    travel = guide.wavelength((shelf.start_hz + shelf.stop_hz) / 2)
    positions = tuple(np.linspace(0, travel, SCAN_POSITIONS).round(_PLACES).tolist())
    instruction = (
        f"Connect the matched load. Then set a sliding short, when asked, to {SCAN_POSITIONS} positions "
        f"over {millimetres(positions[-1])}. Count them from the reference plane."
    )
    load = Placement("Matched load", "load", 1)
    return Step("scan", "Sliding-short scan", instruction, (load,), "scan", positions=positions)
