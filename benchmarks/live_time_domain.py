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
settings = replace(pna.settings, start_hz=10e6, stop_hz=5e6 * ({POINTS} + 1), points={POINTS})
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


def report(title: str, page: Page, *, with_analysis: bool) -> None:
    """The best of a few tries. The page's CPU time says what the browser could draw on a core of its own."""
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy_s() -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return float(next(one["value"] for one in metrics if one["name"] == "TaskDuration"))

    tries = []
    for _ in range(TRIES):
        before_s = busy_s()
        trace, analysis = page.evaluate(COUNT, SECONDS)
        tries.append((analysis if with_analysis else trace, trace, (busy_s() - before_s) / SECONDS))
    rate, trace, load = max(tries)
    print(
        f"{title}: {rate:.1f} frames a second, {rate / TARGET:.2f}× the {TARGET} needed; "
        f"the trace {trace:.1f}; {1e3 * load / max(rate, 0.1):.0f} ms of the page's CPU time a frame"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Lab(folder, demo=False) as lab, chromium() as browser:
        instrument = int(lab.django(ANALYSER))
        page = Visitors(browser).open(lab.url, lab.account("viewer"))
        page.goto(f"/instruments/{instrument}/")
        page.wait_for_selector("[data-live][data-state=live]")
        report(f"{POINTS} points, the trace alone", page, with_analysis=False)
        for name, title in (("tdr", "with impedance against time"), ("gate", "with gating")):
            page.select_option("#analysis-name", name)
            page.wait_for_selector("#analysis[data-state=shown] .figure-tile")
            page.locator("#analysis [data-part=plots]").scroll_into_view_if_needed()
            report(title, page, with_analysis=True)


if __name__ == "__main__":
    main()
