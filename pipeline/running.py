"""What every long-running process needs: a log, and a clean way to be stopped."""

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    for package in ("gaugeline", "flows", "pipeline", "drivers"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)
        logger.propagate = False


@contextlib.contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C, a closed terminal and a service manager's stop into an event. Poll it with is_set."""
    stop = threading.Event()
    numbers = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
    ]
    # nohup ignores SIGHUP so that we outlive the terminal.
    numbers = [n for n in numbers if not (n.name == "SIGHUP" and signal.getsignal(n) == signal.SIG_IGN)]
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
