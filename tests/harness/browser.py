"""Chromium, and pages that notice what a user's console would show."""

import re
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.harness.processes import require_program

SIZES = {"desktop": {"width": 1440, "height": 900}, "tablet": {"width": 820, "height": 1180}}
SCHEMES = ("light", "dark")
TIMEOUT_MS = 60_000  # Generous, for loaded machines.
OTHER_NAMES = ("chromium-browser", "google-chrome")
FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
REPORT_VIOLATIONS = """document.addEventListener("securitypolicyviolation", (event) =>
    console.error(`Content security policy: ${event.violatedDirective} blocked ${event.blockedURI}`));"""


@contextmanager
def chromium():
    name = next((name for name in ("chromium", *OTHER_NAMES) if shutil.which(name)), "chromium")
    program = require_program(name, "chromium")
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


class Visitors:
    """Opens pages, each in a browser profile of its own, and gathers their faults."""

    def __init__(self, browser):
        self._browser = browser
        self._contexts = []
        self._faults = []
        self._allowed = []

    def open(self, url, account=None, size="desktop", scheme="light"):
        """A page on the lab at ``url``, signed in through the form if an account is given."""
        context = self._browser.new_context(base_url=url, viewport=SIZES[size], color_scheme=scheme)
        self._contexts.append(context)
        context.set_default_timeout(TIMEOUT_MS)
        context.add_init_script(REPORT_VIOLATIONS)
        context.on("console", self._check_message)
        context.on("weberror", lambda event: self._faults.append(f"Uncaught: {event.error}"))
        context.on("request", lambda request: self._check_host(request.url, url))
        page = context.new_page()
        page.on("websocket", lambda socket: self._check_host(socket.url, url))
        page.goto("/")
        if account:
            page.fill("input[name=username]", account.username)
            page.fill("input[name=password]", account.password)
            with page.expect_navigation():
                page.press("input[name=password]", "Enter")
            assert not page.locator("input[name=password]").count(), f"{account.username} cannot sign in."
        return page

    def allow(self, pattern):
        """Expect console errors that match, such as the "status of 403" that a refusal logs."""
        self._allowed.append(pattern)

    @property
    def faults(self):
        return [fault for fault in self._faults if not any(re.search(p, fault) for p in self._allowed)]

    def close(self):
        for context in self._contexts:
            context.close()

    def _check_message(self, message):
        if message.type == "error":
            self._faults.append(f"Console: {message.text} ({message.location['url']})")

    def _check_host(self, requested, lab_url):
        parts = urlsplit(requested)
        if parts.scheme not in ("data", "blob", "about") and parts.netloc != urlsplit(lab_url).netloc:
            self._faults.append(f"Request to another host: {requested}")


def screenshots(page, stem, sizes=tuple(SIZES), schemes=SCHEMES):
    """Save the page as ``<stem>-<size>-<scheme>.png`` in each look, and return the paths."""
    viewport = page.viewport_size
    paths = []
    for size in sizes:
        for scheme in schemes:
            page.set_viewport_size(SIZES[size])
            page.emulate_media(color_scheme=scheme)
            page.wait_for_timeout(500)  # Plots redraw a moment after a resize, and signal nothing.
            paths.append(Path(f"{stem}-{size}-{scheme}.png"))
            page.screenshot(path=paths[-1], full_page=True)
    page.set_viewport_size(viewport)
    return paths
