"""Keeps clients that never speak, or never read, from using up the server."""

import asyncio
import socket
import time

from aiohttp import web

MOST_CONNECTIONS = 256
PATIENCE_S = 20  # for a request to arrive, and for what was sent to be read
SEND_BUFFER_BYTES = 1 << 16  # the kernel would hold megabytes for a client that does not read
LOOK_S = 0.5


class Connections:
    def __init__(self) -> None:
        self._active_s: dict[asyncio.BaseTransport, float] = {}  # when each was first seen, or last answered

    async def note_answer(self, request: web.Request, response: web.StreamResponse) -> None:
        """A stream of events is never idle: the relay and the kernel end one that is not read."""
        if transport := request.transport:
            is_stream = response.content_type == "text/event-stream"
            self._active_s[transport] = float("inf") if is_stream else time.monotonic()
            link = transport.get_extra_info("socket")
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * PATIENCE_S)

    async def close_idle_forever(self, server: web.Server) -> None:
        while True:
            await asyncio.sleep(LOOK_S)
            now_s = time.monotonic()
            transports = [each.transport for each in server.connections if each.transport]
            self._active_s = {each: self._active_s.get(each, now_s) for each in transports}
            for count, transport in enumerate(sorted(transports, key=self._active_s.__getitem__, reverse=True)):
                if count >= MOST_CONNECTIONS or now_s - self._active_s[transport] > PATIENCE_S:
                    transport.abort()
