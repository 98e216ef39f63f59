import pytest

from tests.browser.parts.stage import Stage, staged
from tests.harness.browser import SIZES, Visitors


@pytest.fixture(scope="module")
def _tab(browser):
    """One tab for a whole module, so that Plotly is fetched and compiled once."""
    with staged() as stage:
        stage.put_page("")
        visitors = Visitors(browser)
        yield stage, visitors, visitors.open(stage.url)
        visitors.close()


@pytest.fixture
def stage(_tab) -> Stage:
    _tab[0].clear()
    return _tab[0]


@pytest.fixture
def page(_tab):
    _, visitors, page = _tab
    # Tests provoke these, and check what the page then says.
    visitors.allow("status of (409|422|500)|Response Status Error Code")
    earlier = len(visitors.faults)
    yield page
    page.goto("about:blank")
    page.set_viewport_size(SIZES["desktop"])
    page.mouse.move(0, 0)
    assert visitors.faults[earlier:] == []


@pytest.fixture
def tablet(stage, visitors):
    """A tab of its own, since a touch screen cannot be taken away again."""
    stage.put_page("")
    return visitors.open(stage.url, size="tablet")
