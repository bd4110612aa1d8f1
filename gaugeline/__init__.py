"""Gaugeline's Python API.

>>> import gaugeline
>>> shop = gaugeline.Workshop("my-shop")
>>> shop.query("shaft_diameter", start="7d")
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any


def _refuse_stand_ins() -> None:
    """Our other packages have everyday names, and a script's own folder is searched first."""
    home = Path(__file__).resolve().parent.parent
    for name in ("db", "drivers", "flows", "pipeline"):
        found = importlib.util.find_spec(name)
        if found and found.origin and Path(found.origin).resolve().parent.parent != home:
            raise ImportError(f"{found.origin} hides Gaugeline's own package {name}. Give it another name.")


_refuse_stand_ins()

from pipeline.errors import GaugelineError  # noqa: E402
from pipeline.version import VERSION as __version__  # noqa: E402

if TYPE_CHECKING:
    from gaugeline.studies import analyze
    from gaugeline.workshop import Workshop
    from pipeline.backups.restoring import restore

__all__ = ["GaugelineError", "Workshop", "__version__", "analyze", "restore"]

# Loaded on first use, so that `gaugeline --help` stays quick.
_HOMES = {
    "Workshop": "gaugeline.workshop",
    "analyze": "gaugeline.studies",
    "restore": "pipeline.backups.restoring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gaugeline' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
