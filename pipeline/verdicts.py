"""Accept or reject, for readings that have just been taken."""

import contextlib
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from db.definitions import baseline_history
from db.errors import DatabaseUnavailable
from db.queries import Selection
from db.times import to_micros
from pipeline import history
from pipeline.config.characteristic import AtTwenty
from pipeline.config.workshop import Config
from pipeline.errors import GaugelineError
from pipeline.store import open_database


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
                        stored["verdict"] = _verdict(config, connection, stored)
                        found[place] = stored
    return found


def _verdict(config: Config, connection: sa.Connection, reading: dict[str, Any]) -> str | None:
    settings = config.characteristics.get(reading["characteristic"])
    if settings is None or reading["value"] is None:
        return None
    if settings.kind == "bridge":
        accepted = _bridge_accepts(connection, reading)
    else:
        value = reading["value"]
        if settings.at_20c:
            value = reading["value_20c"] = _at_twenty(config, connection, settings.at_20c, reading)
        accepted = settings.limits.conforms(value) if settings.limits and value is not None else None
    return None if accepted is None else "accept" if accepted else "reject"


def _at_twenty(
    config: Config, connection: sa.Connection, link: AtTwenty, reading: dict[str, Any]
) -> float | None:
    import numpy as np

    from pipeline.reports.at_twenty import corrected

    times = np.array([to_micros(datetime.fromisoformat(reading["time"]))])
    length = corrected(config, connection, link, times, np.array([reading["value"]]))[0][0]
    return None if np.isnan(length) else float(length)


def _bridge_accepts(connection: sa.Connection, reading: dict[str, Any]) -> bool | None:
    """By the newest teaching; None where there is none that fits the measurement."""
    from pipeline.analysis import bridge

    for taught in baseline_history(connection, reading["characteristic"], "bridge")[-1:]:
        with contextlib.suppress(GaugelineError):
            return bridge.judge(
                bridge.BridgeModel.from_json(taught.model), reading["components"] or {}
            ).accepted
    return None
