"""A loopback server for the page parts alone: templates, frames, static files and a websocket."""

import json
import mimetypes
import queue
import threading
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from django.contrib.staticfiles import finders
from django.template import engines
from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.http11 import Response
from websockets.sync.server import serve

from measurements.network import Network

POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:"
PATIENCE_S = 60


class Stage:
    def __init__(self):
        self.url = None
        self.clear()

    def clear(self):
        self.answers_pings = True
        self.routes = {}
        self.requests = []
        self.sockets = queue.Queue()
        self.heard = queue.Queue()

    def put(self, path, body, content_type="application/octet-stream", status=200):
        self.routes[path] = (status, content_type, body.encode() if isinstance(body, str) else body)

    def put_fragment(self, path, text, **context):
        html = engines["django"].from_string("{% load ui %}" + text).render(context)
        self.put(path, html, "text/html; charset=utf-8")

    def put_page(self, content, **context):
        text = '{% extends "base.html" %}{% load ui %}{% block content %}' + content + "{% endblock %}"
        html = engines["django"].from_string(text).render({"csrf_token": "the-token", **context})
        self.put("/", html, "text/html; charset=utf-8")

    def next_socket(self):
        return self.sockets.get(timeout=PATIENCE_S)

    def next_message(self):
        return self.heard.get(timeout=PATIENCE_S)

    def answer(self, connection, request):
        path = urlsplit(request.path).path
        if path == "/ws":
            return None
        if path.startswith("/static/"):
            file = Path(finders.find(path.removeprefix("/static/")))
            status, content_type, body = 200, mimetypes.guess_type(file)[0], file.read_bytes()
        else:
            self.requests.append(request)
            status, content_type, body = self.routes.get(path, (404, "text/html", b""))
        headers = {
            "Content-Type": content_type,
            "Content-Length": str(len(body)),
            "Content-Security-Policy": POLICY,
            "Cache-Control": "max-age=600" if path.startswith("/static/") else "no-store",
            "Connection": "close",
        }
        return Response(status, HTTPStatus(status).phrase, Headers(headers), body)

    def listen(self, socket):
        heard = self.heard
        self.sockets.put(socket)
        try:
            for text in socket:
                message = json.loads(text)
                if message["type"] == "ping" and self.answers_pings:
                    socket.send('{"type": "pong"}')
                else:
                    heard.put(message)
        except ConnectionClosed:
            pass


@contextmanager
def staged():
    stage = Stage()
    with serve(stage.listen, "127.0.0.1", 0, process_request=stage.answer, compression=None) as server:
        stage.url = f"http://127.0.0.1:{server.socket.getsockname()[1]}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield stage


def band_pass(points=401, noise=0.0, seed=0, **fields):
    """A lossy three-pole filter at 2.4 GHz between two unequal cables."""
    frequency_hz = np.linspace(2e9, 2.8e9, points)
    p = 1j * (frequency_hz / 2.4e9 - 2.4e9 / frequency_hz) / 0.07 + 0.04
    poles = (p + 1) * (p * p + p + 1)
    through, back = 1 / poles, p * (p * p + 0.3) / poles
    cables = np.exp(-2j * np.pi * frequency_hz[:, None] * [0.2e-9, 0.45e-9])
    s = np.array([[0.95 * back, 0.9 * through], [through, 0.8 * back]]).transpose(2, 0, 1)
    scatter = noise * np.random.default_rng(seed).standard_normal((points, 2, 2, 2)) @ [1, 1j]
    return Network(frequency_hz, s * cables[:, :, None] * cables[:, None, :] + scatter, **fields)
