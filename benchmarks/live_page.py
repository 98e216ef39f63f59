"""Frames a second that the live page draws, from a simulated analyser through a real lab to Chromium.

Each sweep has 1,601 points and is corrected by SOLT, with its uncertainty. Bands and a marker are on, and
Chromium draws without a GPU. A frame counts once it has been drawn. Each case is one stretch, not the best
of several. Run from the checkout: python -m benchmarks.live_page
"""

import tempfile

import psutil
from playwright.sync_api import Page

from tests.harness.browser import Visitors, chromium
from tests.harness.lab import Lab

POINTS, TARGET, WARM_SECONDS, SECONDS = 1601, 20, 3, 12
ANALYSER = f"""
from dataclasses import replace
from workers.demo import analyser
from workers.simulator import SIMULATIONS
pna = SIMULATIONS["pna"]
settings = replace(pna.settings, start_hz=10e6, stop_hz=5e6 * ({POINTS} + 1), points={POINTS})
SIMULATIONS["pna"] = replace(pna, settings=settings)
analyser.set_up(lambda: None)
Instrument.objects.update(connected_device="filter", simulation_options={{"time_scale": 0}})
print(Instrument.objects.get().pk)
"""
COUNT = """async ([type, seconds]) => {
    let count = 0;
    const done = new AbortController();
    document.addEventListener(type, () => count++, { signal: done.signal });
    const started = performance.now();
    await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
    done.abort();
    return [count, (performance.now() - started) / 1000];
}"""


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def report(title: str, event: str, page: Page, lab: Lab) -> None:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    browser = page.context.browser
    assert browser
    whole_browser = browser.new_browser_cdp_session()
    servers = list(lab.children().values())

    def used() -> list[float]:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return [
            next(one["value"] for one in metrics if one["name"] == "ThreadTime"),
            sum(one["cpuTime"] for one in whole_browser.send("SystemInfo.getProcessInfo")["processInfo"]),
            cpu_seconds(servers),
        ]

    page.wait_for_timeout(1000 * WARM_SECONDS)
    before = used()
    frames, seconds = page.evaluate(COUNT, [event, SECONDS])
    costs = [
        f"{1e3 * (end - start) / max(frames, 1):10.0f}" for start, end in zip(before, used(), strict=True)
    ]
    print(f"{title:18}{frames / seconds:10.1f}{frames / seconds / TARGET:11.2f}×{''.join(costs)}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Lab(folder, demo=False) as lab, chromium() as browser:
        instrument = int(lab.django(ANALYSER))
        page = Visitors(browser).open(lab.url, lab.account("viewer"))
        page.goto(f"/instruments/{instrument}/")
        page.wait_for_selector("[data-live][data-state=live]")
        page.click("#viewer [data-action=add]")
        page.wait_for_selector("#viewer .reading:has-text('(k = 2)')")
        print(f"{'':40}{'CPU time a frame, ms':>30}")
        print(f"{'':18}{'frames/s':>10}{f'against {TARGET}':>12}{'page':>10}{'Chromium':>10}{'lab':>10}")
        # A filter's stop band is noise, which is the slowest kind of trace to draw.
        report("Trace with bands", "viewer:frame", page, lab)
        lab.django('Instrument.objects.update(connected_device="stepped-line")')
        for name, title in (("tdr", "Time domain"), ("gate", "Gating")):
            page.select_option("#analysis-name", name)
            page.wait_for_selector("#analysis[data-state=shown] .figure-tile")
            page.locator("#analysis [data-part=plots]").scroll_into_view_if_needed()
            report(title, "analysis:shown", page, lab)


if __name__ == "__main__":
    main()
