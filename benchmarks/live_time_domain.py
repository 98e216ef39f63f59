"""Frames a second of the live time-domain view, from a simulated analyser through a real lab to Chromium.

Each sweep has 1,601 points and is corrected with its uncertainty. A frame counts once it has been drawn.
The live job sends at most 20 sweeps a second. Run from the checkout: python benchmarks/live_time_domain.py
"""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.harness.browser import Visitors, chromium
from tests.harness.lab import Lab

POINTS, TARGET, SECONDS, TRIES = 1601, 20, 5, 3
ANALYSER = f"""
from dataclasses import replace
from workers.demo import analyser
from workers.simulator import SIMULATIONS
pna = SIMULATIONS["pna"]
settings = replace(pna.settings, start_hz=3.5e6 * 3, stop_hz=3.5e6 * ({POINTS} + 2), points={POINTS})
SIMULATIONS["pna"] = replace(pna, settings=settings)
analyser.set_up(lambda: None)
Instrument.objects.update(connected_device="stepped-line", simulation_options={{"time_scale": 0}})
print(Instrument.objects.get().pk)
"""
COUNT = """async (seconds) => {
    const times = {"viewer:frame": [], "analysis:shown": []};
    const done = new AbortController();
    for (const type in times)
        document.addEventListener(type, () => times[type].push(performance.now()), {signal: done.signal});
    await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
    done.abort();
    return Object.values(times).map((t) => (t.length > 1 ? (1000 * (t.length - 1)) / (t.at(-1) - t[0]) : 0));
}"""


def best_rates(page: Page) -> list[float]:
    """Of the trace, and of the analysis."""
    return max((page.evaluate(COUNT, SECONDS) for _ in range(TRIES)), key=lambda rates: rates[::-1])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Lab(folder, demo=False) as lab, chromium() as browser:
        instrument = int(lab.django(ANALYSER))
        page = Visitors(browser).open(lab.url, lab.account("viewer"))
        page.goto(f"/instruments/{instrument}/")
        page.wait_for_selector("[data-live][data-state=live]")
        print(f"{POINTS} points, the trace alone: {best_rates(page)[0]:.1f} frames a second")
        for name, title in (("tdr", "impedance and step"), ("gate", "gating")):
            page.select_option("#analysis-name", name)
            page.wait_for_selector("#analysis[data-state=shown] .figure-tile")
            page.locator("#analysis [data-part=plots]").scroll_into_view_if_needed()
            trace, analysis = best_rates(page)
            print(
                f"{title}: {analysis:.1f} frames a second, {analysis / TARGET:.2f}× the {TARGET} needed, "
                f"with the trace at {trace:.1f}"
            )


if __name__ == "__main__":
    main()
