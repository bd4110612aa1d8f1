"""Accept or reject, for readings that have just been taken."""

import contextlib
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from db.definitions import baseline_history
from db.errors import DatabaseUnavailable
from db.queries import Selection
from db.times import now_micros, to_micros
from pipeline import history
from pipeline.config.characteristic import AtTwenty
from pipeline.config.workshop import Config
from pipeline.errors import GaugelineError
from pipeline.store import limits_at, open_database


def with_verdicts(config: Config, taken: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The readings as stored. One that is only on the spool lacks its calibration, so it gets no verdict."""
    found = [reading | {"verdict": None} for reading in taken]
    with (
        contextlib.suppress(DatabaseUnavailable),
        open_database(config, 2) as database,
        database.reading() as connection,
    ):
        for place, reading in enumerate(taken):
            if reading["characteristic"] is not None:
                time = to_micros(datetime.fromisoformat(reading["time"]))
                where = Selection(
                    [reading["characteristic"]],
                    time,
                    time + 1,
                    instrument=reading["instrument"],
                    channel=reading["channel"],
                )
                for stored in history.readings(config, connection, where):
                    if stored["raw"] == reading["raw"]:
                        settings = config.characteristics.get(reading["characteristic"])
                        if settings and settings.kind == "bridge":
                            stored |= _bridge_verdict(connection, stored)
                        else:
                            stored["verdict"] = _verdict(config, connection, stored)
                        found[place] = stored
    return found


def _verdict(config: Config, connection: sa.Connection, reading: dict[str, Any]) -> str | None:
    settings = config.characteristics.get(reading["characteristic"])
    if settings is None or reading["value"] is None:
        return None
    if settings.indents or settings.convex_diameter_mm:
        return None  # the limits are for a part's corrected mean, not for one indent
    value = reading["value"]
    if settings.at_20c:
        value = reading["value_20c"] = _at_twenty(config, connection, settings.at_20c, reading)
    limits = limits_at(
        connection, reading["characteristic"], to_micros(datetime.fromisoformat(reading["time"]))
    )
    accepted = limits.conforms(value) if limits and value is not None else None
    return None if accepted is None else "accept" if accepted else "reject"


def _at_twenty(
    config: Config, connection: sa.Connection, link: AtTwenty, reading: dict[str, Any]
) -> float | None:
    import numpy as np

    from pipeline.reports.at_twenty import corrected

    times = np.array([to_micros(datetime.fromisoformat(reading["time"]))])
    length = corrected(config, connection, link, times, np.array([reading["value"]]))[0][0]
    return None if np.isnan(length) else float(length)


def _bridge_verdict(connection: sa.Connection, reading: dict[str, Any]) -> dict[str, Any]:
    """By the teaching in force; all None where there is none that fits the measurement."""
    from pipeline.analysis.bridge_teaching import BridgeVerdict, Teaching

    found, now = BridgeVerdict(), now_micros()
    taught = baseline_history(connection, reading["characteristic"], "bridge")
    held = [row for row in taught if row.holds_from is None or row.holds_from <= now]
    if held and reading["value"] is not None:
        with contextlib.suppress(GaugelineError):
            (found,) = Teaching.from_json(held[-1].model).judge([reading["components"] or {}])
    return {"verdict": found.verdict, "fault": found.fault, "estimate": found.estimate}
