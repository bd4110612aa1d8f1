"""The web application, and serving it."""

import importlib
import logging
import pkgutil
import socket
from collections.abc import Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from db.errors import DatabaseError, DatabaseUnavailable
from gaugeline.web import api, pages
from gaugeline.web.guard import guard
from gaugeline.web.site import Site
from pipeline.config.web import DEFAULT_PORT
from pipeline.errors import GaugelineError
from pipeline.running import serve_app, signs_of_life
from pipeline.version import VERSION

log = logging.getLogger(__name__)


def create_app(site: Site, host: str = "127.0.0.1") -> ASGIApp:
    # FastAPI's own pages about the API load scripts from the internet.
    app = FastAPI(
        title="Gaugeline", version=VERSION, openapi_url="/api/openapi.json", docs_url=None, redoc_url=None
    )
    app.state.site = site
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for package in (api, pages):
        for module in pkgutil.iter_modules(package.__path__):
            router = importlib.import_module(f"{package.__name__}.{module.name}").router
            app.include_router(
                router, prefix="/api" if package is api else "", include_in_schema=package is api
            )
    for kind in (GaugelineError, DatabaseError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    return guard(app, site, host)


def _explain(request: Request, error: Exception) -> Response:
    status, text = 400, str(error)
    if isinstance(error, HTTPException):
        status, text = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        first = error.errors()[0]
        text = f"{first['loc'][-1]}: {first['msg']}."
    elif isinstance(error, DatabaseUnavailable) or isinstance(error.__cause__, DatabaseUnavailable):
        status = 503
    if request.url.path.startswith("/api/"):
        return JSONResponse({"error": text}, status)
    site: Site = request.app.state.site
    return site.page(request, "error.html", status, text=text)


def _free_port(host: str, wanted: int | None) -> int:
    """The one that was asked for; otherwise the default or, for a second workshop, one of the next."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in [wanted] if wanted else range(DEFAULT_PORT, DEFAULT_PORT + 20):
        try:
            socket.create_server((host, port), family=family).close()
        except OSError as error:
            problem = error.strerror
        else:
            return port
    raise GaugelineError(
        f"The page cannot listen on {host}, port {port}: {problem}. Choose another in [web]."
    )


def serve(folder: Path, host: str | None, port: int | None, stopping: Callable[[], bool]) -> None:
    site = Site(folder, stopping)
    host = host or site.config.web.host
    app, port = create_app(site, host), _free_port(host, port or site.config.web.port)
    log.info("the page is at http://%s:%d/", f"[{host}]" if ":" in host else host, port)
    serve_app(app, host, port, stopping, signs_of_life(site.config.data, "web", stopping))
