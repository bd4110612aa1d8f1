"""What the benchmarks share."""

import contextlib
import sqlite3
import tempfile
from pathlib import Path


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="gaugeline-bench-") as folder:
        yield Path(folder)


def sqlite(file):
    """As durable as Gaugeline's own: a committed row outlives a power cut."""
    connection = sqlite3.connect(file, timeout=60)
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    return contextlib.closing(connection)


def show(what, figure, target="", met=None):
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<58}{figure:>22}  {target:<14}{verdict}".rstrip(), flush=True)
