"""Fixtures for every test. The tools behind them are in ``harness``."""

import subprocess

import hypothesis
import pytest
from django.conf import settings

from tests.fixtures import *  # noqa: F403
from tests.harness.lab import Lab
from tests.harness.processes import wait_until

hypothesis.settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("repeatable")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    # Once started, Playwright keeps an event loop running, beside which the ORM and asyncio.run refuse to.
    items.sort(key=lambda item: "browser" in item.fixturenames)


def pytest_itemcollected(item):
    if item.get_closest_marker("django_db") or {"db", "transactional_db"} & set(item.fixturenames):
        item.add_marker("database")


@pytest.fixture(scope="session", autouse=True)
def embedded_redis():
    """The real broker and channel layer of in-process tests. No worker listens to it."""
    server = settings.TEST_REDIS
    with subprocess.Popen(server.command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(server.answers, "the embedded Redis server")
            yield server
        finally:
            process.kill()


@pytest.fixture(scope="session", autouse=True)
def _hide_database_url():
    """In-process tests use a test database on that server, but a child process would use the real one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DATABASE_URL", raising=False)
        yield


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """A running demo lab that tests share. Leave it as usable as you found it."""
    with Lab(tmp_path_factory.mktemp("lab")) as running:
        running.settle_demo()
        yield running


@pytest.fixture(scope="session")
def postgres():
    from tests.harness.postgres import Postgres

    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def browser():
    from tests.harness.browser import chromium

    with chromium() as running:
        yield running


@pytest.fixture
def visitors(browser):
    """Fails the test on a console error, a policy violation or a request to another host."""
    from tests.harness.browser import Visitors

    opened = Visitors(browser)
    yield opened
    opened.close()
    assert not opened.faults, "\n".join(opened.faults)


@pytest.fixture
def sign_in(visitors, lab):
    """``sign_in("operator")`` gives a page of the shared lab; ``sign_in(None)`` stops at the form."""

    def open_page(role, name=None, **look):
        return visitors.open(lab.url, role and lab.account(role, name), **look)

    return open_page
