"""Stands before every route: lets a request in or not, bounds it, and adds the security headers."""

import asyncio
import time

import anyio
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gaugeline.web.admission import Refused, admit
from gaugeline.web.site import Site

LARGEST_BODY = 262_144
MOST_STREAMS = 100
BODY_SECONDS = 20
RECHECK_SECONDS = 4

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",  # with no-referrer, our own forms would send Origin: null
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class Guard:
    """`host` is the address that is listened on."""

    def __init__(self, app: ASGIApp, site: Site, host: str) -> None:
        self.app, self._site, self._host = app, site, host
        self._streams = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close"})

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                caching = "no-cache" if scope["path"].startswith("/static/") else "no-store"
                for name, value in (_HEADERS | {"Cache-Control": caching}).items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope, receive)
        try:
            request.state.visitor = await run_in_threadpool(admit, request, self._site, self._host)
            await self._answer(request, await _with_whole_body(request), send_with_headers)
        except Refused as refused:
            await refused.response(request)(scope, receive, send_with_headers)
        except ClientDisconnect:
            pass

    async def _answer(self, request: Request, receive: Receive, send: Send) -> None:
        """A live stream takes one of a number of places, and ends when its visitor's right to it does."""
        streaming = crowded = False
        checked = time.monotonic()

        async def watched(message: Message) -> None:
            nonlocal streaming, crowded, checked
            if running.cancel_called:
                return
            if message["type"] == "http.response.start":
                if MutableHeaders(scope=message).get("content-type", "").startswith("text/event-stream"):
                    if crowded := self._streams >= MOST_STREAMS:
                        running.cancel()
                        return
                    streaming = True
                    self._streams += 1
            elif streaming and time.monotonic() - checked >= RECHECK_SECONDS:
                checked = time.monotonic()
                try:
                    await run_in_threadpool(admit, request, self._site, self._host)
                except Refused:
                    await send({"type": "http.response.body"})
                    running.cancel()
                    return
            await send(message)

        try:
            with anyio.CancelScope() as running:
                await self.app(dict(request.scope), receive, watched)
        finally:
            self._streams -= streaming
        if crowded:
            raise Refused(503, f"{MOST_STREAMS} live pages are open already.", {"Retry-After": "5"})


async def _with_whole_body(request: Request) -> Receive:
    """Read before the route begins, since a chunked body does not say how long it is."""
    too_large = Refused(413, f"The request is larger than {LARGEST_BODY:,} bytes.")
    if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > LARGEST_BODY:
                    raise too_large
    except TimeoutError:
        raise Refused(408, "The request did not arrive in time.", {"Connection": "close"}) from None
    waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

    async def receive() -> Message:
        return waiting.pop() if waiting else await request.receive()

    return receive
