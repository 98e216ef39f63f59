"""Three probes' true spacings, from the wizard's scan of a sliding short."""

from __future__ import annotations

from dataclasses import dataclass

from calibration.planning.steps import Plan
from calibration.recipes import Recipe, Standard
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.sliding_short import Scan, analyse_scan
from measurements.network import Network
from measurements.readings import PowerReadings


@dataclass(frozen=True)
class Findings:
    spacings: list[float]  # metres
    waves: Scan  # Each probe's standing wave, and the spacings that those give.
    warnings: tuple[str, ...]


def analyse(plan: Plan, series: Network | PowerReadings) -> Findings:
    """``series`` holds the load's readings, then the short's at each position.

    The spacings come from the probes' ratios, in which the source's power and match both cancel.
    """
    assert isinstance(series, PowerReadings)
    positions, frequency_hz = plan.step("scan").positions, series.frequency_hz[:1]
    load, *shorts = (PowerReadings(frequency_hz, row[None]) for row in series.powers)
    waves = analyse_scan(
        positions,
        series.powers[1:],
        series.powers[0],
        float(frequency_hz[0]),
        Guide.of(plan.options),
        plan.options["spacings"],
    )
    standards = [Standard("short", one, offset=at) for one, at in zip(shorts, positions, strict=True)]
    fit = Recipe(plan.method, [Standard("load", load), *standards], options=plan.options).solve().diagnosis
    doubts = tuple(f"In the scan, {flag.reason}." for flag in fit.flags)
    spacings = [fit.figures[f"spacing_{gap}_{gap + 1}_m"] for gap in range(1, series.powers.shape[1])]
    return Findings(spacings, waves, (*doubts, *fit.warnings))
