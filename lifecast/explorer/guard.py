"""Refusing requests that name another host or come from another site."""

import re
from base64 import b64encode
from collections.abc import Iterable
from hashlib import sha256

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

LOOPBACK = ("127.0.0.1", "localhost", "[::1]")

_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; script-src 'self'"
)
_HEADERS = {
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """ASGI middleware for pages and websockets alike.

    The Host check stops a site whose name has been pointed at this machine. The Origin check stops
    any other site's scripts and forms, including those on another port of this machine.
    The browser is told to load nothing from elsewhere, and to run no inline script but `page`'s.
    """

    def __init__(self, app: ASGIApp, hosts: Iterable[str], page: str) -> None:
        self.app, self.hosts = app, {host.lower() for host in hosts}
        scripts = re.findall("<script>(.*?)</script>", page, re.DOTALL)
        digests = (b64encode(sha256(script.encode()).digest()).decode() for script in scripts)
        policy = _POLICY + "".join(f" 'sha256-{digest}'" for digest in digests)
        self._headers = {**_HEADERS, "Content-Security-Policy": policy}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        if scope["type"] == "lifespan" or not (reason := self._refusal(scope)):
            await self.app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(reason, 403)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        name, _, port = host.rpartition(":")
        if (name if port.isdecimal() else host) not in self.hosts:
            return "This explorer does not answer to that host name."
        own_origins = (f"http://{host}", f"https://{host}")
        is_own = headers.get("origin", own_origins[0]).lower() in own_origins
        # A link from an intranet or a sign-in page may open the page, which changes nothing.
        if (scope.get("method"), headers.get("sec-fetch-dest")) != ("GET", "document"):
            is_own &= headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        return "" if is_own else "This explorer answers only its own page."
