"""Passes the broker's messages on to each open page, as server-sent events."""

import asyncio
import time
from contextlib import suppress

import msgspec
from aiohttp import web

from ppgd.broker.connection import Broker, Session
from ppgd.broker.messages import KINDS, RETAINED
from ppgd.broker.subscriber import Subscriber
from ppgd.errors import Failure
from ppgd.web.fleet import Event, Fleet

BATCH_S = 0.1
MOST_BATCHES = 20  # A page that falls this far behind is disconnected, so that it is not shown old data.
MOST_PAGES = 64


class Relay:
    """Subscribes to every sensor, and sends the resulting events to each open page in batches."""

    def __init__(self, broker: Broker) -> None:
        self.fleet = Fleet()
        self._broker = broker
        self.subscriber = Subscriber(broker, None, list(KINDS))
        self._pages: dict[asyncio.Queue[bytes], asyncio.Transport] = {}

    async def relay_forever(self) -> None:
        while True:
            await asyncio.sleep(BATCH_S)
            taken = map(self.fleet.take, self.subscriber.take())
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

    def _encode(self, events: list[Event]) -> bytes:
        batch = {"clock_s": time.monotonic(), "broker": self.subscriber.is_connected, "events": events}
        return b"data: " + msgspec.json.encode(batch) + b"\n\n"
