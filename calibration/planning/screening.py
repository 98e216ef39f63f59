"""Which steps look wrong, while the operator can still measure them again."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from calibration import recipes
from calibration.errors import CalibrationError
from calibration.kits import Kit
from calibration.planning import scans
from calibration.planning.readings import Reading, standard_of
from calibration.planning.steps import Plan
from calibration.recipes import METHODS, Standard, Terms
from calibration.reflectometers.guide import Guide
from measurements.errors import LabError
from measurements.readings import PowerReadings

UNLIKE = 0.3  # In Γ. Neighbouring offset shorts differ by more, and drift by far less.

Entries = list[tuple[str, Standard]]  # Each with its step's key.


def screen(
    plan: Plan, kit: Kit | None, readings: Mapping[str, Reading], previous: Terms | None = None
) -> dict[str, list[str]]:
    """The warnings for each step measured so far. ``previous`` is the instrument's last calibration."""
    found: dict[str, list[str]] = {key: [] for key in readings}
    options = {
        name: plan.options[name] for name in ("eps_eff", "waveguide_width", "z0") if name in plan.options
    }
    for entries in _rounds(plan, kit, readings):
        for key, warning in (
            *_blamed(entries, previous, options),
            *_unlike_before(entries, previous, options),
        ):
            found[key].append(warning)
    if "scan" in readings:
        try:
            found["scan"] += scans.analyse(plan, readings["scan"].data).warnings
        except CalibrationError as refusal:
            found["scan"].append(str(refusal))
    if "isolation" in readings:
        found["isolation"] += _leaks(readings["isolation"])
    return {key: list(dict.fromkeys(warnings)) for key, warnings in found.items()}


def _rounds(plan: Plan, kit: Kit | None, readings: Mapping[str, Reading]) -> list[Entries]:
    """Sets in which no standard is on a port twice. In the 16-term method, that is no mistake."""
    rounds: dict[int, Entries] = defaultdict(list)
    seen = Counter[tuple[str, int | None]]()
    for step in plan.steps:
        for placement in step.placements if step.kind == "standard" and step.key in readings else ():
            place = placement.name, placement.port
            rounds[seen[place]].append((step.key, standard_of(placement, kit, readings[step.key].data)))
            seen[place] += 1
    return list(rounds.values())


def _blamed(
    entries: Entries, previous: Terms | None, options: Mapping[str, float]
) -> Iterator[tuple[str, str]]:
    """A warning belongs to the steps without which it would not arise."""

    def warnings(without: int | None = None) -> list[str]:
        standards = [standard for index, (_, standard) in enumerate(entries) if index != without]
        return recipes.screen(standards, previous, options)

    everything = warnings()
    remaining = [warnings(index) for index in range(len(entries))] if everything else []
    for warning in everything:
        causes = [entry for entry, left in zip(entries, remaining, strict=True) if warning not in left]
        named = [
            (key, standard) for key, standard in causes if standard.name.casefold() in warning.casefold()
        ]
        for key, _ in named or causes or entries[-1:]:
            yield key, warning


def _unlike_before(
    entries: Entries, previous: Terms | None, options: Mapping[str, float]
) -> Iterator[tuple[str, str]]:
    """For reflectometers, whose shorts are easily set to the wrong offset."""
    if previous is None or METHODS[previous.method].hardware != "reflectometer":
        return
    for key, standard in entries:
        data = standard.measured
        if not isinstance(data, PowerReadings):
            continue
        try:
            seen = previous.correct(replace(data, warnings=())).s[:, 0, 0]
        except LabError:
            return  # It was made for another band, or other detectors.
        if standard.definition:
            expected = standard.definition.s[:, 0, 0]
        else:
            expected = Guide.of(options).short(data.frequency_hz, standard.offset) * (
                standard.role == "short"
            )
        if np.median(np.abs(seen - expected)) > UNLIKE:
            yield (
                key,
                f"By the last calibration, this is not “{standard.name}”. Unless the bench has changed, "
                "check what is connected and measure it again.",
            )


def _leaks(reading: Reading) -> list[str]:
    assert not isinstance(reading.data, PowerReadings)
    s = np.abs(reading.data.s)
    if np.median(s[:, 1, 0]) < 0.1 * np.median(s[:, 0, 0]):
        return []
    return ["A strong signal passes between the ports. Is a thru still connected?"]
