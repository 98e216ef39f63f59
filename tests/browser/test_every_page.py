"""Every kind of page that the demo links to, opened once on a tablet."""

from urllib.parse import parse_qs, urlsplit

import pytest
from django.urls import resolve

from tests.harness.processes import wait_until

LINKS = """[...document.querySelectorAll("a[href]")]
  .filter((link) => link.checkVisibility() || link.closest(".dropdown-menu"))
  .map((link) => link.href)"""
OVERFLOW = """async () => {
  await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
  return document.documentElement.scrollWidth - document.documentElement.clientWidth;
}"""


def kind_of(url):
    """Two links of one kind lead to the same template."""
    parts = urlsplit(url)
    query = parse_qs(parts.query)
    return resolve(parts.path).url_name, *query.get("tab", []), *query.get("view", [])


@pytest.mark.slow
def test_no_page_fails_logs_an_error_or_is_wider_than_a_tablet(sign_in, lab, visitors):
    page = sign_in("manager", size="tablet")
    loading = set()
    page.on("request", lambda request: loading.add(request))
    page.on("requestfinished", lambda request: loading.discard(request))
    page.on("requestfailed", lambda request: loading.discard(request))
    page.on("framenavigated", lambda frame: loading.clear())

    # A live page differs with the kind of instrument, so each of the demo's is opened.
    listed = lab.client().get("/api/v1/instruments").json()["items"]
    waiting = ["/", *(f"/instruments/{one['id']}/" for one in listed if one["name"].startswith("Demo"))]
    seen, opened, faults = set(map(kind_of, waiting)), set(), []
    for url in waiting:
        answer = page.request.get(url)
        if answer.status != 200:
            faults.append(f"{url} answers {answer.status}")
        if not answer.ok or not answer.headers["content-type"].startswith("text/html"):
            continue
        known = len(visitors.faults)
        page.goto(url)
        wait_until(lambda: page.evaluate(OVERFLOW) is not None and not loading, f"{url} to load", interval=0)
        if (overflow := page.evaluate(OVERFLOW)) > 0:
            faults.append(f"{url} is {overflow} px too wide")
        faults += [f"{url}: {fault}" for fault in visitors.faults[known:]]
        opened.add(kind_of(url)[0])
        for link in page.evaluate(LINKS):
            if link.startswith(lab.url) and kind_of(link) not in seen:
                seen.add(kind_of(link))
                waiting.append(link)

    assert not faults
    assert opened >= {"run", "compare", "calibrate", "calibration", "edit-standard", "schedule", "budgets"}
