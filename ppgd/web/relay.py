"""Passes the broker's messages on to each open page, as server-sent events."""

import asyncio
import threading
import time
from collections import deque
from contextlib import suppress

import msgspec
from aiohttp import web
from paho.mqtt.client import MQTTMessage

from ppgd.broker import Broker, Session
from ppgd.errors import Failure
from ppgd.faults import Faults
from ppgd.web.fleet import RETAINED, TOPICS, Event, Fleet

BATCH_S = 0.1
MOST_MESSAGES = 20_000  # At most this many messages wait for the next batch.
MOST_BATCHES = 20  # A page that falls this far behind is disconnected, so that it is not shown old data.
MOST_PAGES = 64


class Relay:
    """Subscribes to every sensor, and sends the resulting events to each open page in batches."""

    def __init__(self, broker: Broker) -> None:
        self.fleet = Fleet()
        self._broker = broker
        self._inbox = deque[tuple[str, bytes, bool]](maxlen=MOST_MESSAGES)
        self._pages: dict[asyncio.Queue[bytes], asyncio.Transport] = {}
        self._connected = False

    def subscribe_forever(self) -> None:
        for connection in self._broker.connections(Session(on_message=self._receive), Faults(), threading.Event()):
            connection.client.subscribe([(f"ppgd/+/{topic}", 0) for topic in TOPICS])
            self._connected = True
            connection.ended.wait()
            self._connected = False

    async def relay_forever(self) -> None:
        while True:
            await asyncio.sleep(BATCH_S)
            taken = (self.fleet.take(*self._inbox.popleft()) for _ in range(len(self._inbox)))
            batch = self._encode([event for event in taken if event])
            for page, transport in list(self._pages.items()):
                if page.full():
                    del self._pages[page]
                    transport.abort()
                else:
                    page.put_nowait(batch)

    async def stream(self, request: web.Request) -> web.StreamResponse:
        """Send one page the current state, and then each new batch until it disconnects."""
        if len(self._pages) >= MOST_PAGES or not request.transport:
            raise web.HTTPServiceUnavailable(text=f"{MOST_PAGES} pages are open already.")
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        page = asyncio.Queue[bytes](MOST_BATCHES)
        page.put_nowait(self._encode(self.fleet.snapshot()))
        self._pages[page] = request.transport
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                while page in self._pages:
                    await response.write(await page.get())
        finally:
            self._pages.pop(page, None)
        return response

    def forget(self, name: str) -> None:
        """Clear a sensor's retained messages, which removes it from every page. This blocks, and may raise Failure."""
        connection = self._broker.connect(Session())
        try:
            for topic in RETAINED:
                connection.client.publish(f"ppgd/{name}/{topic}", b"", qos=1, retain=True).wait_for_publish(2)
        except RuntimeError:
            pass  # The broker closed the connection. The check below finds the confirmations missing.
        connection.close(politely=True)
        if sum(not reason.is_failure for _, reason in connection.receipts) < len(RETAINED):
            raise Failure(f"{self._broker} does not let this page publish on ppgd/{name}/: check its ACL")

    def _receive(self, message: MQTTMessage) -> None:
        with suppress(UnicodeError):
            self._inbox.append((message.topic, bytes(message.payload[:65536]), message.retain))

    def _encode(self, events: list[Event]) -> bytes:
        batch = {"clock_s": time.monotonic(), "broker": self._connected, "events": events}
        return b"data: " + msgspec.json.encode(batch) + b"\n\n"
