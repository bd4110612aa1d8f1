"""Decides who may ask what, before any route sees the request."""

from fastapi import FastAPI, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from gaugeline.web.site import Site
from gaugeline.web.visitor import Visitor
from pipeline.errors import GaugelineError


def guard(app: FastAPI, site: Site, host: str) -> ASGIApp:
    """`host` is the address that is listened on."""
    if host != "127.0.0.1":
        raise GaugelineError("The page is served only on 127.0.0.1.")

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope.setdefault("state", {})["visitor"] = Visitor()
            if Request(scope).url.hostname not in ("127.0.0.1", "localhost"):
                return await Response("Unknown host.", 400)(scope, receive, send)
        return await app(scope, receive, send)

    return guarded
