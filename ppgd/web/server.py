"""Serves the live page, and relays the broker's messages to it as server-sent events. It only ever subscribes."""

import asyncio
import ipaddress
import logging
import threading
import time
from collections import deque
from contextlib import suppress
from importlib.resources import files

import msgspec
from paho.mqtt.client import MQTTMessage

from ppgd.broker import Broker, Session
from ppgd.errors import Failure, needing
from ppgd.faults import Faults
from ppgd.web.fleet import TOPICS, Event, Fleet

with needing("web"):
    from aiohttp import web

log = logging.getLogger(__name__)

BATCH_S = 0.1
MOST_MESSAGES = 20_000  # waiting for the next batch
MOST_BATCHES = 20  # waiting for one page, which is cut off rather than shown old news
PAGES = {
    "": ("index.html", "text/html"),
    "page.js": ("page.js", "text/javascript"),
    "plot.js": ("plot.js", "text/javascript"),
    "pacer.js": ("pacer.js", "text/javascript"),
    "page.css": ("page.css", "text/css"),
    "overlay": ("overlay.html", "text/html"),
    "overlay.js": ("overlay.js", "text/javascript"),
    "overlay.css": ("overlay.css", "text/css"),
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Relay:
    def __init__(self, broker: Broker, local_only: bool) -> None:
        self._broker, self._local_only, self._fleet = broker, local_only, Fleet()
        self._inbox = deque[tuple[str, bytes, bool]](maxlen=MOST_MESSAGES)
        self._pages: set[asyncio.Queue[bytes]] = set()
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
            taken = (self._fleet.take(*self._inbox.popleft()) for _ in range(len(self._inbox)))
            batch = self._encode([event for event in taken if event])
            for page in list(self._pages):
                if page.full():
                    self._pages.discard(page)
                else:
                    page.put_nowait(batch)

    async def respond(self, request: web.Request) -> web.StreamResponse:
        # Otherwise any web site could read the page, by pointing a name of its own at 127.0.0.1.
        if self._local_only and not _is_local(request.url.host or ""):
            raise web.HTTPForbidden(text="Open this page as localhost.")
        name = request.match_info["name"]
        if name == "events":
            return await self._stream(request)
        if name not in PAGES:
            raise web.HTTPNotFound
        file, kind = PAGES[name]
        return web.Response(
            text=(files(__package__) / "page" / file).read_text("utf-8"), content_type=kind, headers=HEADERS
        )

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(headers=HEADERS | {"Content-Type": "text/event-stream"})
        page = asyncio.Queue[bytes](MOST_BATCHES)
        page.put_nowait(self._encode(self._fleet.snapshot()))
        self._pages.add(page)
        with suppress(ConnectionError):
            await response.prepare(request)
            while page in self._pages:
                await response.write(await page.get())
        self._pages.discard(page)
        return response

    def _receive(self, message: MQTTMessage) -> None:
        with suppress(UnicodeError):
            self._inbox.append((message.topic, bytes(message.payload[:65536]), message.retain))

    def _encode(self, events: list[Event]) -> bytes:
        batch = {"clock_s": time.monotonic(), "broker": self._connected, "events": events}
        return b"data: " + msgspec.json.encode(batch) + b"\n\n"


async def serve(broker: Broker, host: str, port: int) -> asyncio.Task[None]:
    """Returns once it is listening, with the task that relays."""
    relay, app = Relay(broker, _is_local(host)), web.Application()
    app.router.add_get("/{name:.*}", relay.respond)
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        raise Failure(f"cannot listen on {host}:{port} ({error.strerror}): choose another --listen") from None
    log.info("the live page is at http://%s:%d", f"[{host}]" if ":" in host else host, runner.addresses[0][1])
    threading.Thread(target=relay.subscribe_forever, name="broker", daemon=True).start()
    return asyncio.create_task(relay.relay_forever())


def serve_forever(broker: Broker, host: str, port: int) -> None:
    async def run() -> None:
        await (await serve(broker, host, port))

    asyncio.run(run())


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
