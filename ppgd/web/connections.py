"""Closes connections that send nothing or read nothing, so that they cannot use up the server's resources."""

import asyncio
import socket
import time

from aiohttp import web

MOST_CONNECTIONS = 256
PATIENCE_S = 20  # A client has this long to send a request, and to read what was sent to it.
SEND_BUFFER_BYTES = 1 << 16  # Without a limit, the kernel would hold megabytes for a client that does not read.
LOOK_S = 0.5  # The connections are checked this often.


class Connections:
    """Tracks when each connection was last active, and closes those that are idle or over the limit."""

    def __init__(self) -> None:
        # This holds the time when each connection was first seen, or was last answered.
        self._active_s: dict[asyncio.BaseTransport, float] = {}

    async def note_answer(self, request: web.Request, response: web.StreamResponse) -> None:
        """Mark a connection as active when it is answered, and limit its send buffer.

        An event stream never counts as idle. The relay and the kernel close one that is not being read.
        """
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
