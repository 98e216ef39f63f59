"""In a lab whose every name and note is HOSTILE, that text stays text wherever it goes."""

import csv
import io
import re
from email import message_from_bytes, policy

import numpy as np
import pytest
from icalendar import Calendar
from pypdf import PdfReader

from measurements import formats
from measurements.models.alerts import Delivery
from tests.security.furnishing import HOSTILE, LABELS, PAGE
from tests.security.markup import Page, crawl
from tests.security.world import *  # noqa: F403
from tests.security.world import rules
from workers import delivery
from workers.simulator import SIMULATIONS

SAFE_NAME = r"[\w][\w.+-]*"
FORMULA = re.compile(r"""(^|[,;\t])[ "]*=1\+1""", re.MULTILINE)
NETWORK_FILE = re.compile(r".*\.(s\dp|ts|cti)")


def faults_of_file(name, content):
    if not re.fullmatch(rf"({SAFE_NAME}/)*{SAFE_NAME}", name):
        yield f"the name {name!r}"
    if name.endswith(".zip"):
        for member, data in formats.unzip(content, name).items():
            yield from faults_of_file(member, data)
    elif name.endswith(".csv"):
        text = content.decode("utf-8-sig")
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        if FORMULA.search(text) or any(cell.lstrip().startswith("=") for cell in cells):
            yield f"a formula in {name}"
    elif NETWORK_FILE.fullmatch(name):
        assert np.isfinite(formats.parse(content, name).s).all()
        if any(
            b"zq" in line.lower() and not line.startswith((b"!", b"#", b"COMMENT"))
            for line in content.splitlines()
        ):
            yield f"text outside a comment in {name}"
    elif name.endswith(".toml"):
        formats.parse_toml(content, name)
    elif name.endswith(".pdf"):
        text = "".join("".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages)
        if "<b>zq</b>$\\zq$#zq" not in text:
            yield f"changed text in {name}"


def test_the_check_sees_markup_that_was_not_escaped():
    for html in (
        f"<p>{HOSTILE}</p>",
        f'<i title="{HOSTILE.replace("<", "")}">',
        f"<script>{HOSTILE}</script>",
    ):
        assert Page("/", html).injected
    assert list(faults_of_file("a.csv", HOSTILE.encode())) == ["a formula in a.csv"]


@pytest.mark.slow
def test_text_stays_text_in_every_page_and_download(world):
    client, faults, shown, kinds = world.client("manager"), [], 0, set()
    answers = list(crawl(world, client, thorough=True))
    for method, route, _ in rules():
        if method == "GET" and route.startswith("/api/") and not route.endswith("/report"):
            answers.append((route, client.get(world.path(route)), Page(route, "")))
    for url, response, page in answers:
        content, saved_as = response.getvalue(), response.headers.get("Content-Disposition")
        found = page.injected + ([f"status {response.status_code}"] if response.status_code >= 500 else [])
        if saved_as:
            name = re.fullmatch(r'attachment; filename="(.*)"', saved_as)[1]
            kinds.add(name.rpartition(".")[2])
            if "/originals" in url:  # These keep their names, by which an uploaded recipe finds them.
                assert re.fullmatch(SAFE_NAME, name)
                assert formats.unzip(content, name)  # It refuses a name that leaves the zip.
            else:
                found += faults_of_file(name, content)
        shown += b"&lt;b&gt;zq" in content
        faults += [(url, fault) for fault in found]
    assert faults == []
    assert shown > 50
    assert kinds >= {"csv", "s2p", "zip", "pdf", "toml", "html", "cti", "svg"}


def test_an_attachment_is_never_served_as_a_page(world):
    for prefix, end in (("", "/"), ("/api/v1", "")):
        for attachment in world.values["attachment_id"]:
            path = f"{prefix}/runs/{world.made.run}/attachments/{attachment}{end}"
            response = world.client("viewer").get(path)
            assert response.content == PAGE
            assert response.headers["Content-Type"] == "application/octet-stream"
            assert response.headers["Content-Disposition"].startswith("attachment;")
            assert response.headers["X-Content-Type-Options"] == "nosniff"
            assert world.client("viewer").get(f"{path.rstrip('/')}/picture/").status_code == 404


@pytest.mark.parametrize("query", ["", "?instrument={instrument_id}"])
def test_text_adds_no_line_to_a_calendar_feed(world, query):
    content = world.client(None).get(world.path("/calendar/{secret}.ics" + query)).content
    assert not re.search(rb"[\r\n]ZQ", content)
    assert "<b>zq</b>$\\zq$#zq;*RST" in Calendar.from_ical(content).walk("VEVENT")[0]["summary"]


def test_text_adds_no_header_to_an_email(world, mailoutbox):
    Delivery.objects.exclude(destination=world.email).delete()
    delivery.send_alerts()
    assert mailoutbox
    for sent in mailoutbox:
        message = message_from_bytes(sent.message().as_bytes(), policy=policy.default)
        assert "<b>zq</b>" in message["Subject"]
        assert "ZQ" not in message
        assert sent.recipients() == [world.email.address]


def test_no_text_reaches_an_instrument_of_any_make(world):
    made, one_of_each_driver = world.made, {one.driver: name for name, one in SIMULATIONS.items()}
    with world.listening():
        for simulation in one_of_each_driver.values():
            details = {"name": f"{HOSTILE} {simulation} 2", "simulation": simulation}
            added = world.script("manager").post("/api/v1/instruments", json=details).json()
            made.done(added["job"])
            path, script = f"/api/v1/instruments/{added['id']}", world.script("operator")
            assert script.put(f"{path}/device", json={"device": HOSTILE}).status_code == 400
            script.patch(f"{path}/settings", json={"points": 11})
            made.done(script.post(f"{path}/measure", json=LABELS).json()["id"])
    assert b"*IDN?" in world.said_to_instruments
    assert b"zq" not in world.said_to_instruments.lower()
