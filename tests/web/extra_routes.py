"""Routes that show what the guard does, added to the app that `served` serves."""

import time

from fastapi import Response

from gaugeline.web.app import create_app
from gaugeline.web.visitor import TheVisitor


def add_routes(monkeypatch):
    def with_routes(site, host):
        guarded = create_app(site, host)
        app = guarded.app

        @app.post("/api/test/who")
        def who(visitor: TheVisitor):
            return visitor.who("typed")

        @app.get("/api/test/live")
        def live():
            return site.live(lambda: "tick", time.monotonic, 0.02)

        @app.get("/api/test/broken")
        def broken():
            raise RuntimeError("a private detail")

        @app.get("/api/test/policy")
        def policy():
            return Response(headers={"Content-Security-Policy": "sandbox"})

        return guarded

    monkeypatch.setattr("tests.web.served.create_app", with_routes)
