"""Stored readings as users see them."""

import json
import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from db import queries
from db.definitions import stored_units
from db.entries import MARK_NAMES, Reading
from db.queries import Selection
from db.schema import Row
from db.times import SECOND, from_micros, to_micros
from pipeline.config.workshop import Config
from pipeline.errors import GaugelineError, suggest
from pipeline.times import When, local_text, parse_span, parse_time

READING_KEYS = (
    *("time", "characteristic", "value", "unit", "status", "lot", "serial", "operator"),
    *("instrument", "channel", "marks", "correction", "components", "raw", "id"),
)
SUMMARY_KEYS = ("time", "characteristic", "count", "mean", "min", "max", "unit", "faults")
_MONDAY = datetime(1970, 1, 5)  # noqa: DTZ001 - a wall-clock origin, from which intervals are counted


def select(
    config: Config,
    connection: sa.Connection,
    names: Sequence[str] = (),
    start: When | None = None,
    end: When | None = None,
    lot: str | None = None,
    serial: str | None = None,
) -> Selection:
    known = stored_units(connection)
    for name in names:
        if name not in known:
            raise GaugelineError(f'There is no characteristic "{name}". {suggest(name, known)}')
    since, until = (
        None if when is None else to_micros(parse_time(when, config.zone)) for when in (start, end)
    )
    if since is not None and until is not None and since > until:
        raise GaugelineError(f"The start ({start}) is after the end ({end}). Swap --from and --to.")
    return Selection(tuple(names), since, until, lot, serial)


def reading_as_dict(config: Config, reading: Reading | Row) -> dict[str, Any]:
    fields = reading._asdict()
    if "unit" not in fields:
        settings = config.characteristics.get(fields["characteristic"])
        fields["unit"] = settings and settings.unit
    fields["time"] = local_text(fields["time"], config.zone)
    fields["raw"] = bytes(fields["raw"]).decode("latin-1")  # one character for each byte, so nothing is lost
    fields["channel"] = fields["channel"] or None
    fields["marks"] = [name for bit, name in MARK_NAMES.items() if fields["marks"] & bit]
    fields["components"] = fields["components"] and json.loads(fields["components"])
    return {key: fields[key] for key in READING_KEYS if key in fields}


def readings(config: Config, connection: sa.Connection, selection: Selection) -> Iterator[dict[str, Any]]:
    for row in queries.select_readings(connection, selection, READING_KEYS):
        yield reading_as_dict(config, row)


def summaries(
    config: Config, connection: sa.Connection, selection: Selection, every: str
) -> Iterator[dict[str, Any]]:
    """One row for each characteristic and interval of the workshop's clock that has readings."""
    length = parse_span(every)
    # Every zone's offset is a multiple of a quarter of an hour, so no such step straddles two intervals.
    step = math.gcd(int(length.total_seconds()), 900) * SECOND
    parts: dict[tuple[int, str], list[Row]] = {}
    for row in queries.sum_by_interval(connection, selection, step):
        parts.setdefault((_interval_start(config, row.start, length), row.name), []).append(row)
    for (start, name), rows in sorted(parts.items()):
        good = [row for row in rows if row.good]
        count = sum(row.good for row in good)
        yield {
            "time": local_text(start, config.zone),
            "characteristic": name,
            "count": count,
            "mean": math.fsum(row.total for row in good) / count if count else None,
            "min": min((row.least for row in good), default=None),
            "max": max((row.greatest for row in good), default=None),
            "unit": rows[0].unit,
            "faults": sum(row.faults for row in rows),
        }


def _interval_start(config: Config, micros: int, length: timedelta) -> int:
    local = from_micros(micros).astimezone(config.zone)
    start = _MONDAY + (local.replace(tzinfo=None) - _MONDAY) // length * length
    fold = local.fold if length <= timedelta(hours=1) else 0  # autumn's repeated hour is two hours
    return to_micros(start.replace(tzinfo=config.zone, fold=fold).astimezone(UTC))
