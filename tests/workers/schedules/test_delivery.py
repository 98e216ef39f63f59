"""Alerts against a mail server and a webhook that each test starts on loopback."""

import email
import email.policy
import json
import socketserver
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler

import pytest
from django.utils import timezone

from measurements.errors import LabError
from measurements.models.alerts import Delivery
from measurements.services import alerts
from workers import delivery


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.received.append(
            (self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        )
        with suppress(OSError):
            while self.path == "/slow" and not self.server.closing.wait(0.02):
                self.wfile.write(b"H")
            self.send_response({"/moved": 307, "/broken": 500}.get(self.path, 204))
            self.send_header("Location", "/elsewhere")
            self.end_headers()

    def log_message(self, *arguments):
        pass


class MailServer(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        while line := self.rfile.readline().upper():
            if line.startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                message = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(email.message_from_bytes(message, policy=email.policy.default))
            reply = (
                b"221 bye"
                if line.startswith(b"QUIT")
                else b"550 no such mailbox"
                if b"NOBODY" in line
                else b"250 ok"
            )
            self.wfile.write(reply + b"\r\n")


@contextmanager
def serving(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.received, server.closing, server.port = [], threading.Event(), server.server_address[1]
        server.url = f"http://127.0.0.1:{server.port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@pytest.fixture
def webhook():
    with serving(Webhook) as server:
        yield server


@pytest.fixture
def mail(settings, monkeypatch):
    monkeypatch.setattr(
        "django.core.mail.utils.DNS_NAME._fqdn", "localhost", raising=False
    )  # No name lookup.
    with serving(MailServer) as server:
        settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
        settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
        yield server


def test_a_webhook_gets_each_alert_once_and_only_from_a_worker(webhook, manager, module, settings):
    settings.LABWEB_URL = webhook.url
    alerts.add_destination(manager, f"{webhook.url}/hook?key=secret")
    alerts.announce([], "Drift <!channel>", "By 0.02.", "/schedules/1/", module.attached_to)
    assert (webhook.received, manager.alerts.count()) == ([], 1)
    delivery.send_alerts()
    delivery.send_alerts()
    ((path, body),) = webhook.received
    assert (path, body["instrument"], body["url"]) == (
        "/hook?key=secret",
        "Analyser",
        f"{webhook.url}/schedules/1/",
    )
    assert body["text"].startswith("Drift &lt;!channel&gt; (simulated)\nBy 0.02.")
    assert Delivery.objects.get().state == "sent"


def test_a_destination_for_one_instrument_gets_no_others_alerts(webhook, manager, module):
    alerts.add_destination(manager, webhook.url, module.attached_to)
    alerts.announce([], "Elsewhere", instrument=module)
    assert not Delivery.objects.exists()


@pytest.mark.parametrize(
    ("path", "reason"), [("/moved", "redirect (307)"), ("/broken", "status 500"), ("/slow", "No answer came")]
)
def test_a_webhooks_failure_is_shown_and_no_redirect_is_followed(webhook, manager, monkeypatch, path, reason):
    if path == "/slow":
        monkeypatch.setattr(delivery, "SEND_WITHIN_SECONDS", 0.2)
    alerts.send_test(alerts.add_destination(manager, webhook.url + path), manager)
    delivery.send_alerts()
    sent = Delivery.objects.get()
    assert sent.state == "failed"
    assert reason in sent.error
    assert {path for path, _ in webhook.received} <= {path}


def test_an_alert_is_tried_three_times_and_then_managers_are_told(webhook, manager, operator):
    alerts.add_destination(manager, f"{webhook.url}/broken")
    alerts.announce([operator], "Drift")
    for _ in range(5):
        delivery.send_alerts()
        delivery.send_alerts()
        Delivery.objects.update(try_at=timezone.now())
    assert (len(webhook.received), Delivery.objects.get().state) == (3, "failed")
    assert manager.alerts.get().subject == f"An alert did not reach {webhook.url}/…"


def test_line_breaks_in_a_name_never_reach_a_header(mail, manager):
    alerts.add_destination(manager, "lab@localhost")
    alerts.announce([], "Ω-bench\r\nBcc: other@localhost\u2028\x85 failed", "The text.")
    delivery.send_alerts()
    (message,) = mail.received
    assert (message["Subject"], message["To"], message["Bcc"]) == (
        "[labweb] Ω-bench Bcc: other@localhost failed",
        "lab@localhost",
        None,
    )
    assert message.get_content().strip() == "The text."


def test_a_refused_mailbox_and_a_missing_mail_server_are_shown(mail, manager, settings):
    destination = alerts.add_destination(manager, "nobody@localhost")
    alerts.send_test(destination, manager)
    delivery.send_alerts()
    assert "no such mailbox" in Delivery.objects.first().error
    settings.EMAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"
    alerts.send_test(destination, manager)
    delivery.send_alerts()
    assert "Set EMAIL_URL" in Delivery.objects.first().error


@pytest.mark.parametrize(
    "address",
    ["", "lab", "a@localhost\nb@localhost", "http://", "http://[", "{url}/a b", "{url}99999", "x{url}"],
)
def test_what_is_no_address_is_refused(webhook, manager, address):
    with pytest.raises(LabError, match="neither an email address nor a webhook"):
        alerts.add_destination(manager, address.format(url=webhook.url))
