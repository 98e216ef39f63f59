"""One viewer of one instrument. The messages are described in docs/api.md."""

import asyncio
import json
import logging
import time
from contextlib import suppress
from typing import Any

from channels.consumer import get_handler_name
from channels.db import database_sync_to_async
from channels.exceptions import StopConsumer
from channels.generic.websocket import AsyncWebsocketConsumer
from django.db import IntegrityError
from redis import RedisError

from labweb.live import access
from labweb.live.outbox import Outbox
from measurements.errors import Conflict
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.services import announcements, watchers
from measurements.services.outages import DATABASE_OUTAGE
from measurements.text import one_line
from workers import queue
from workers.live import streams

logger = logging.getLogger(__name__)

CHECK_IN_SECONDS = 5
MAX_MESSAGE_CHARACTERS = 16_000
MAX_MESSAGES_A_SECOND = 200
MAX_STREAMS = 4
FORBIDDEN, NOT_FOUND, BAD_MESSAGE, TOO_MANY, TRY_LATER = 4403, 4404, 4400, 4429, 1013


class InstrumentConsumer(AsyncWebsocketConsumer):
    person: Person | None = None  # Only while they may be sent anything.
    watcher: Person | None = None  # Who must be checked out at the end.
    presence: asyncio.Task[None] | None = None
    accepted = False

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        try:
            await super().__call__(scope, receive, send)
        except (*DATABASE_OUTAGE, RedisError, OSError) as error:
            logger.debug("A viewer must connect again: %s", one_line(error))
            with suppress(OSError, RuntimeError):  # The viewer has already gone.
                if not self.accepted:
                    await send({"type": "websocket.accept"})
                await send({"type": "websocket.close", "code": TRY_LATER})
        finally:
            await self._leave()

    async def dispatch(self, message: dict[str, Any]) -> None:
        # Channels' own dispatch visits the one database thread for every message, so that any
        # slow query would freeze all viewers.
        await getattr(self, get_handler_name(message))(message)

    async def connect(self) -> None:
        if not access.origin_is_ours(self.scope):
            await self.close()
            return
        self.instrument_id = int(self.scope["url_route"]["kwargs"]["instrument_id"])
        self.outbox = Outbox()
        self.requests: dict[str, Any] = {}
        self.stream_groups: dict[str, str] = {}
        self.check_in_now = asyncio.Event()
        self.allowance = (time.monotonic(), 0)
        await self.accept()  # Only an accepted socket can tell the page why it is closed.
        self.accepted = True
        person = await database_sync_to_async(access.identify)(self.scope)
        if person is None:
            await self.close(FORBIDDEN)
        elif not await database_sync_to_async(Instrument.objects.filter(pk=self.instrument_id).exists)():
            await self.close(NOT_FOUND)
        else:
            self.person = self.watcher = person
            await self._join(announcements.instrument_group(self.instrument_id))
            await self._join(announcements.person_group(person.pk))
            await self._subscribe(streams.TRACE, {"raw": False})
            self.presence = asyncio.create_task(self._stay_present(person))

    async def websocket_disconnect(self, message: dict[str, Any]) -> None:
        raise StopConsumer

    async def _leave(self) -> None:
        """However the socket ended, or the instrument would go on sweeping for nobody."""
        self.person = None
        if self.presence:
            self.presence.cancel()
        for group in self.groups:
            with suppress(RedisError, OSError):
                await self.channel_layer.group_discard(group, self.channel_name)
        if self.watcher:
            with suppress(*DATABASE_OUTAGE):  # The row lapses by itself.
                leave = database_sync_to_async(watchers.check_out)
                await leave(self.channel_name, self.instrument_id, self.watcher)

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if self.person is None:
            return
        match self._parse(text_data):
            case {"type": "ack"}:
                self.outbox.acknowledge()
                await self._send_frames()
            case {"type": "ping"}:
                await self.send(json.dumps({"type": "pong"}))
            case {"type": "view", "raw": bool(raw)}:
                await self._subscribe(streams.TRACE, {"raw": raw})
            case {"type": "subscribe", "stream": str(stream), "request": dict(request)} if self._may_add(
                stream
            ):
                await self._subscribe(stream, request)
            case {"type": "unsubscribe", "stream": str(stream)}:
                await self._unsubscribe(stream)
            case _:
                await self._expel(BAD_MESSAGE)

    async def frame(self, message: dict[str, Any]) -> None:
        # A frame of the view just left may still be on its way.
        if self.stream_groups.get(message["stream"]) == message["group"]:
            self.outbox.put(message["stream"], message["frame"])
            await self._send_frames()

    async def changed(self, message: dict[str, Any]) -> None:
        await self._tell({"type": "changed"})

    async def stream_failed(self, message: dict[str, Any]) -> None:
        await self._tell({"type": "stream-failed", "stream": message["stream"], "message": message["reason"]})

    async def check_access(self, message: dict[str, Any]) -> None:
        self.check_in_now.set()

    def _parse(self, text: str | None) -> Any:
        """The message, or None if it is malformed or beyond the limits."""
        since, count = self.allowance
        now = time.monotonic()
        self.allowance = (since, count + 1) if now - since < 1 else (now, 1)
        if not text or len(text) > MAX_MESSAGE_CHARACTERS or self.allowance[1] > MAX_MESSAGES_A_SECOND:
            return None
        try:
            message = json.loads(text)
            json.dumps(message, allow_nan=False, ensure_ascii=False).encode()  # The database must take it.
        except (ValueError, RecursionError):
            return None
        return None if "\\u0000" in text else message

    def _may_add(self, stream: str) -> bool:
        return stream in streams.NAMES and len({*self.requests, stream}) <= MAX_STREAMS

    async def _subscribe(self, stream: str, request: dict[str, Any]) -> None:
        if self.requests.get(stream) == request:
            return
        await self._unsubscribe(stream)
        self.requests[stream] = request
        self.stream_groups[stream] = streams.group(self.instrument_id, stream, request)
        await self._join(self.stream_groups[stream])
        self.check_in_now.set()

    async def _unsubscribe(self, stream: str) -> None:
        if group := self.stream_groups.pop(stream, None):
            del self.requests[stream]
            self.outbox.discard(stream)
            self.groups.remove(group)
            await self.channel_layer.group_discard(group, self.channel_name)
            self.check_in_now.set()

    async def _join(self, group: str) -> None:
        self.groups.append(group)
        await self.channel_layer.group_add(group, self.channel_name)

    async def _send_frames(self) -> None:
        while self.person and (frame := self.outbox.take()):
            await self.send(bytes_data=frame)

    async def _tell(self, news: dict[str, Any]) -> None:
        if self.person:
            await self.send(json.dumps(news))

    async def _expel(self, code: int, reason: str | None = None) -> None:
        person, self.person = self.person, None
        if person:
            await self.close(code, reason)

    async def _stay_present(self, person: Person) -> None:
        """Runs beside the message loop, so that frames never wait for the database."""
        while self.person:
            self.check_in_now.clear()
            try:
                if not await database_sync_to_async(self._check_in)(person, dict(self.requests)):
                    await self._expel(FORBIDDEN)
            except DATABASE_OUTAGE as error:
                logger.debug("A viewer could not check in: %s", one_line(error))
            except Conflict as error:
                await self._expel(TOO_MANY, str(error))
            except IntegrityError:  # The instrument has been deleted.
                await self._expel(NOT_FOUND)
            except Exception:  # This loop is what ends a revoked person's access, so it never ends alone.
                logger.exception("A viewer of instrument %s could not check in", self.instrument_id)
                await self._expel(TRY_LATER)
            await asyncio.sleep(0.1)  # However fast requests change, the database sees ten a second.
            with suppress(TimeoutError):
                await asyncio.wait_for(self.check_in_now.wait(), CHECK_IN_SECONDS)

    def _check_in(self, person: Person, requests: dict[str, Any]) -> bool:
        if access.identify(self.scope) != person:
            return False
        watchers.check_in(self.channel_name, self.instrument_id, person, requests)
        queue.ensure_live(self.instrument_id)
        return True
