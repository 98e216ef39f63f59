"""Sending queued alerts by email and to webhooks."""

import json
import logging
import smtplib
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from datetime import timedelta
from functools import partial
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import urlsplit, urlunsplit

from django.conf import settings
from django.core.mail import EmailMessage
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from measurements.errors import LabError
from measurements.models.alerts import Alert, Delivery, Destination
from measurements.services import alerts
from measurements.text import one_line

logger = logging.getLogger(__name__)

SEND_WITHIN_SECONDS = 15.0
START_WITHIN_SECONDS = 3.0  # Of one periodic check. The rest wait for the next.
RETRY_AFTER = (timedelta(minutes=1), timedelta(minutes=10))
CLAIM = timedelta(minutes=2)  # If the worker dies while sending, another tries after this.
WEBHOOK_VERSION = 1


def send_alerts() -> None:
    started = time.monotonic()
    waiting = Delivery.objects.filter(state=Delivery.State.WAITING, try_at__lte=timezone.now())
    for delivery in waiting.select_related("destination", "instrument").order_by("try_at")[:100]:
        unclaimed = waiting.filter(pk=delivery.pk, attempts=delivery.attempts)
        delivery.attempts += 1
        if unclaimed.update(attempts=delivery.attempts, try_at=timezone.now() + CLAIM):
            _record(delivery, _attempt(delivery))
        if time.monotonic() - started > START_WITHIN_SECONDS:
            return


def _attempt(delivery: Delivery) -> str:
    """Why it failed, or nothing."""
    send = _email if delivery.destination.kind == Destination.Kind.EMAIL else _post
    try:
        _in_time(partial(send, delivery))
    except LabError as error:
        return str(error)
    except TimeoutError:
        return (
            f"No answer came within {SEND_WITHIN_SECONDS:g} s. Check the address, and that its server is up."
        )
    except smtplib.SMTPException as error:
        said = one_line(error)[:200]
        return f"The mail server refused it ({said}). Check EMAIL_URL and the address."
    except HTTPException:
        return "The answer was not HTTP. Check the webhook's address and port."
    except (OSError, ValueError) as error:
        return f"Its server could not be reached ({one_line(error)[:200]}). Check the address."
    except Exception as error:  # Left unrecorded, it would be tried for ever.
        logger.exception("An alert could not be sent")
        return f"A fault in labweb ({type(error).__name__}). The worker's log has the details."
    return ""


def _in_time(send: Callable[[], None]) -> None:
    """A socket's timeout bounds each read, but not a name lookup, nor a server that answers byte by byte."""
    sent: Future[None] = Future()

    def work() -> None:
        try:
            send()
            sent.set_result(None)
        except Exception as error:
            sent.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    sent.result(SEND_WITHIN_SECONDS)


@transaction.atomic
def _record(delivery: Delivery, error: str) -> None:
    row = Delivery.objects.filter(pk=delivery.pk)
    if not error:
        row.update(state=Delivery.State.SENT, error="")
        return
    logger.warning("An alert did not reach %s: %s", delivery.destination, error)
    if not delivery.is_test and delivery.attempts <= len(RETRY_AFTER):
        row.update(error=error, try_at=timezone.now() + RETRY_AFTER[delivery.attempts - 1])
    elif row.update(state=Delivery.State.FAILED, error=error) and not delivery.is_test:
        subject = f"An alert did not reach {delivery.destination}"[:200]
        for manager in alerts.managers():  # In the app only, or this would fail in its turn.
            if not manager.alerts.filter(subject=subject, read_at=None).exists():
                Alert.objects.create(
                    person=manager, subject=subject, text=error, url=reverse("alert-destinations")
                )


def _link(delivery: Delivery) -> str:
    return settings.LABWEB_URL + delivery.url if settings.LABWEB_URL and delivery.url else ""


def _subject(delivery: Delivery) -> str:
    simulated = delivery.instrument and delivery.instrument.simulated
    return one_line(delivery.subject) + (" (simulated)" if simulated else "")


def _email(delivery: Delivery) -> None:
    if not alerts.can_email():
        raise LabError("No mail server is set. Set EMAIL_URL, and start labweb again.")
    body = "\n\n".join(filter(None, [delivery.text, _link(delivery)]))
    EmailMessage(f"[labweb] {_subject(delivery)}", body, to=[delivery.destination.address]).send()


def _post(delivery: Delivery) -> None:
    """http.client follows no redirect, so an alert goes only where the manager said."""
    summary = "\n".join(filter(None, [_subject(delivery), delivery.text, _link(delivery)]))
    body = {
        "version": WEBHOOK_VERSION,
        "id": delivery.pk,
        "subject": _subject(delivery),
        "detail": delivery.text,
        "url": _link(delivery) or None,
        "instrument": delivery.instrument.name if delivery.instrument else None,
        "created_at": delivery.created_at.isoformat(),
        # Chat services show this key, and read <...> in it as a link or a mention.
        "text": summary.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;"),
    }
    parts = urlsplit(delivery.destination.address)
    connect = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    with closing(connect(parts.netloc, timeout=SEND_WITHIN_SECONDS)) as connection:
        target = urlunsplit(("", "", parts.path or "/", parts.query, ""))
        headers = {"Content-Type": "application/json", "User-Agent": "labweb"}
        connection.request("POST", target, json.dumps(body).encode(), headers)
        with connection.getresponse() as response:
            status = response.status
    if 300 <= status < 400:
        raise LabError(
            f"The webhook answered with a redirect ({status}), which is not followed. Give its final URL."
        )
    if not 200 <= status < 300:
        raise LabError(f"The webhook answered with status {status}. Check its address, and its own log.")
