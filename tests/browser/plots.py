"""Reading and working the plots of a page."""

import time

import numpy as np

from tests.harness.processes import wait_until

CALL = """async (argument) => {
    const { viewerOf } = await import("/static/labweb/viewer/viewer.js");
    const viewer = viewerOf(document.getElementById("viewer"));
    return EXPRESSION;
}"""


def call(page, expression, argument=None):
    """The value of a JavaScript expression, which may use ``viewer`` and ``argument``."""
    page.wait_for_load_state()
    return page.evaluate(CALL.replace("EXPRESSION", expression), argument)


def set_markers(page, *positions):
    call(page, "viewer.setState(argument)", {"markers": [{"x": x} for x in positions]})


def plotted(page, selector, name):
    """The x and y that Plotly holds for the series called ``name``, once it is drawn."""
    script = """([selector, name]) => {
        const trace = document.querySelector(`${selector} .chart-canvas`)?.data?.find((t) => t.name === name);
        return trace && [Array.from(trace.x), Array.from(trace.y)];
    }"""
    return np.array(wait_until(lambda: page.evaluate(script, [selector, name]), f"{name} drawn"), dtype=float)


def shown_range(page, selector, axis):
    return page.locator(f"{selector} .chart-canvas").first.evaluate(f"(plot) => plot.layout.{axis}axis.range")


def pixel(page, selector, x, y):
    """Where on the page a point lies, given in the units of the plot's own axes."""
    area = page.locator(f"{selector} .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    (left, right), (bottom, top) = (shown_range(page, selector, axis) for axis in "xy")
    return box["x"] + box["width"] * (x - left) / (right - left), box["y"] + box["height"] * (top - y) / (
        top - bottom
    )


def drag(page, start, stop):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*stop, steps=3)
    page.mouse.up()


class Finger:
    """Real touch input, which Playwright offers only as a single tap. It keeps a clock of its own."""

    def __init__(self, page):
        self._session = page.context.new_cdp_session(page)
        self._session.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
        self._now_s = time.time()

    def touch(self, *path, after_s=1):
        """Press at the first point, pass through the others, and lift."""
        self._now_s += after_s
        for kind, points in [("Start", path[:1]), *(("Move", [point]) for point in path[1:]), ("End", [])]:
            touched = [{"x": x, "y": y} for x, y in points]
            event = {"type": f"touch{kind}", "touchPoints": touched, "timestamp": self._now_s}
            self._session.send("Input.dispatchTouchEvent", event)

    def drag(self, start, stop):
        self.touch(*np.linspace(start, stop, 4).tolist())
