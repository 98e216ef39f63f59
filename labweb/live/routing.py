from typing import Any

from channels.generic.websocket import AsyncWebsocketConsumer
from channels.routing import URLRouter
from channels.sessions import CookieMiddleware
from django.urls import re_path

from labweb.live.consumers import InstrumentConsumer


class NoSuchSocket(AsyncWebsocketConsumer):
    channel_layer_alias = None

    async def connect(self) -> None:
        await self.close()


routes: list[Any] = [
    re_path(r"^ws/instruments/(?P<instrument_id>[0-9]{1,15})/$", InstrumentConsumer.as_asgi()),
    re_path(r"", NoSuchSocket.as_asgi()),
]
websockets = CookieMiddleware(URLRouter(routes))
