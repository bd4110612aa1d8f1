"""Prefect's settings. They must be in a process's environment before it imports Prefect."""

import os
import secrets
import socket
import time
from collections.abc import Callable
from pathlib import Path


def prefect_home(data: Path) -> Path:
    home = data / "prefect"
    home.mkdir(exist_ok=True)
    return home


def prefect_environment(data: Path) -> dict[str, str]:
    """For a private server on a free loopback port, and for its clients."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # The API can run code, so other users of this PC and pages in a browser are kept out.
    password = f"gaugeline:{secrets.token_urlsafe(24)}"
    home = prefect_home(data)
    # The user's own Prefect settings could send our runs to another server.
    inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith("PREFECT_")}
    direct = ",".join(filter(None, ["127.0.0.1", os.environ.get("no_proxy") or os.environ.get("NO_PROXY")]))
    return inherited | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_HOST": "127.0.0.1",
        "PREFECT_SERVER_API_PORT": str(port),
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
        "PREFECT_LOGGING_LEVEL": "INFO",
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
        "NO_PROXY": direct,
        "no_proxy": direct,
    }


def wait_for_server(stopping: Callable[[], bool], seconds: float = 300) -> bool:
    """The server listens only once its database is ready."""
    deadline = time.monotonic() + seconds
    while not stopping() and time.monotonic() < deadline:
        try:
            socket.create_connection(("127.0.0.1", int(os.environ["PREFECT_SERVER_API_PORT"])), 1).close()
        except OSError:
            time.sleep(0.1)
        else:
            return True
    return False
