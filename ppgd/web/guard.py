"""Decides who may see the page, who may see history, and who may change anything."""

import base64
import hmac
import ipaddress
import re
from collections.abc import Awaitable, Callable

from aiohttp import web

HOST = re.compile(r"(?:\[([0-9a-f:.%\w]+)\]|([\w.-]+))(?::(\d{1,5}))?", re.ASCII)
LIVE_ONLY = "History needs a password on a network. Run install.sh --lan, or set web.password_file."


class Guard:
    """Checks each request's host name, password and origin before the request is handled."""

    def __init__(self, password: str | None, listen_name: str) -> None:
        # This says whether only this machine can connect. The server sets it when it starts to listen.
        self.is_local = True
        self._password = password
        self._local_names = {"localhost", listen_name.lower()}

    @property
    def allows_history(self) -> bool:
        return self.is_local or self._password is not None

    @web.middleware
    async def check(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        host = HOST.fullmatch(request.headers.get("Host", "localhost").lower())
        if not host or int(host[3] or 0) > 65535:
            raise web.HTTPBadRequest(text="The Host header is not a host and a port.")
        if self._password is not None:
            if not hmac.compare_digest(_given_password(request), self._password.encode()):
                challenge = {"WWW-Authenticate": 'Basic realm="ppgd", charset="UTF-8"'}
                # A page that is open says itself that the password has changed. A challenge would bring up a login box.
                is_open = "X-Requested-With" in request.headers
                raise web.HTTPUnauthorized(
                    headers={} if is_open else challenge, text="Give the password, with any user name."
                )
        elif self.is_local and not ((name := host[1] or host[2]) in self._local_names or is_loopback(name)):
            # Otherwise any web site could read the page, by pointing a name of its own at 127.0.0.1.
            raise web.HTTPForbidden(text="Open this page as localhost, or set web.password_file.")
        if request.path.startswith("/api/") and not self.allows_history:
            raise web.HTTPForbidden(text=LIVE_ONLY)
        if request.method not in ("GET", "HEAD") and _is_from_another_site(request):
            raise web.HTTPForbidden(text="Only the page itself may make changes.")
        return await handler(request)


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _given_password(request: web.Request) -> bytes:
    scheme, _, login = request.headers.get("Authorization", "").partition(" ")
    try:
        return base64.b64decode(login).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _is_from_another_site(request: web.Request) -> bool:
    """Return whether a browser sent this request on behalf of another site.

    A browser sends one of these two headers with every change, and no page can forge them. A script sends neither.
    """
    if site := request.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.headers.get("Host", "").lower()
