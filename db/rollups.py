"""Keeping each quarter of an hour's figures, in the transaction that stores or voids its readings.

Each source has rows of its own. So writers do not wait for each other, and an import appears or is voided
without a change here.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from db.figures import Figures, figures_by_interval, figures_of, merged
from db.schema import readings, rollups, voids
from db.times import SECOND

STEP = 900 * SECOND  # every zone's offset is a multiple of it
FIGURES = tuple(rollups.c[name] for name in Figures._fields)

_KEY = ("start", "characteristic_id", "channel_id", "source_id")
_STARTS_PER_STATEMENT = 500
_KEPT = (
    sa.select(*(rollups.c[name] for name in _KEY[:3]), *FIGURES)
    .where(
        rollups.c.characteristic_id.in_(sa.bindparam("characteristics", expanding=True)),
        rollups.c.start.in_(sa.bindparam("starts", expanding=True)),
        rollups.c.source_id == sa.bindparam("source"),
    )
    .with_for_update()
)


@cache
def _upsert(dialect: str) -> sa.Insert:
    insert = sqlite.insert(rollups) if dialect == "sqlite" else postgresql.insert(rollups)
    changes = {name: insert.excluded[name] for name in Figures._fields}
    return insert.on_conflict_do_update(index_elements=list(rollups.primary_key), set_=changes)


def add_readings(connection: sa.Connection, source_id: int, columns: Mapping[str, Sequence[Any]]) -> None:
    """`columns` are named as in the readings table. The caller holds the source's lock."""
    places = zip(columns["characteristic_id"], columns["channel_id"], strict=True)
    found = figures_by_interval(places, columns["time"], columns["value"], STEP)
    new = {(start, *place): figures for (start, place), figures in found.items() if place[0] is not None}
    if not new:
        return
    starts, wanted = sorted({key[0] for key in new}), sorted({key[1] for key in new})
    for first in range(0, len(starts), _STARTS_PER_STATEMENT):
        some = starts[first : first + _STARTS_PER_STATEMENT]
        for row in connection.execute(
            _KEPT, {"characteristics": wanted, "starts": some, "source": source_id}
        ):
            if (key := row[:3]) in new:
                new[key] = merged(Figures(*row[3:]), new[key])
    names = (*_KEY, *Figures._fields)
    rows = [dict(zip(names, (*key, source_id, *figures), strict=True)) for key, figures in new.items()]
    connection.execute(_upsert(connection.dialect.name), rows)


def recount_around(connection: sa.Connection, reading_id: int) -> None:
    """After a void. A least or greatest value cannot be subtracted, so its quarter is counted afresh."""
    find = sa.select(readings.c.time, *(readings.c[name] for name in _KEY[1:])).filter_by(id=reading_id)
    place = connection.execute(find).one()._asdict()
    if place["characteristic_id"] is None:
        return
    start = place.pop("time") // STEP * STEP
    # Locked first: a writer's new readings are then either seen here, or merged in by it afterwards.
    connection.execute(sa.select(rollups.c.good).filter_by(start=start, **place).with_for_update()).one()
    remaining = sa.select(readings.c.value).where(
        readings.c.characteristic_id == place["characteristic_id"],
        readings.c.time >= start,
        readings.c.time < start + STEP,
        readings.c.channel_id == place["channel_id"],
        readings.c.source_id + 0 == place["source_id"],  # keeps the planner off the source's whole history
        ~sa.exists().where(voids.c.reading_id == readings.c.id),
    )
    figures = figures_of(connection.scalars(remaining).all())
    connection.execute(rollups.update().filter_by(start=start, **place).values(figures._asdict()))
