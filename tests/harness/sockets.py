"""Watching an instrument over a real websocket, as a script would."""

import json

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from workers import frames

PATIENCE_S = 90


def watch(lab, account=None, instrument=1, **options):
    headers = {"Authorization": f"Bearer {account.token}"} if account else {}
    options.setdefault("additional_headers", headers)
    url = f"{lab.url.replace('http', 'ws', 1)}/ws/instruments/{instrument}/"
    return connect(url, proxy=None, max_size=None, open_timeout=PATIENCE_S, **options)


def next_frame(socket, wanted=lambda frame: True, at_most=600):
    """Acknowledge frames until one is as wanted."""
    for _ in range(at_most):
        message = socket.recv(PATIENCE_S)
        if isinstance(message, bytes):
            socket.send(json.dumps({"type": "ack"}))
            if wanted(frame := frames.decode(message)):
                return frame
    raise AssertionError(f"None of {at_most} messages was the frame wanted.")


def close_code(socket):
    """Read until the server closes the socket."""
    try:
        while True:
            socket.recv(PATIENCE_S)
    except ConnectionClosed:
        return socket.close_code
