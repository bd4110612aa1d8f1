"""Alarms, their acknowledgements, and how far the watcher has read."""

import json
from collections.abc import Collection
from typing import Any, NamedTuple

import sqlalchemy as sa

from db.database import insert_if_new
from db.schema import acknowledgements, alarms, bookmarks

_LARGEST_ID = 2**31 - 1


class Alarm(NamedTuple):
    id: int
    kind: str
    subject: str
    text: str
    began_at: int
    ended_at: int | None
    reading_id: int | None
    lot: str | None
    count: int  # type: ignore[assignment]  # hides tuple.count
    acknowledged_at: int | None = None
    who: str | None = None
    cause: str | None = None
    action: str | None = None


_ALL = sa.select(
    *(alarms.c[name] for name in Alarm._fields[:9]),
    *(acknowledgements.c[name] for name in ("time", "who", "cause", "action")),
).select_from(alarms.outerjoin(acknowledgements))


def select_alarms(
    connection: sa.Connection,
    subject: str | None = None,
    start: int | None = None,
    end: int | None = None,
    open_only: bool = False,
    most: int | None = None,
) -> list[Alarm]:
    """Those that overlap the span, oldest first. Open means not acknowledged. `most` keeps the newest."""
    find = _ALL
    if subject is not None:
        find = find.where(alarms.c.subject == subject)
    if start is not None:
        find = find.where(alarms.c.ended_at.is_(None) | (alarms.c.ended_at >= start))
    if end is not None:
        find = find.where(alarms.c.began_at < end)
    if open_only:
        find = find.where(acknowledgements.c.alarm_id.is_(None))
    rows = connection.execute(find.order_by(alarms.c.began_at.desc(), alarms.c.id.desc()).limit(most))
    return [Alarm(*row) for row in rows][::-1]


def alarms_version(connection: sa.Connection) -> tuple[int, ...]:
    """Changes whenever any alarm does."""
    lasting = sa.select(sa.func.count(), sa.func.sum(alarms.c.count)).where(alarms.c.ended_at.is_(None))
    return tuple(
        int(figure or 0)
        for figure in (
            connection.scalar(sa.select(sa.func.max(alarms.c.id))),
            *connection.execute(lasting).one(),
            connection.scalar(sa.select(sa.func.count()).select_from(acknowledgements)),
        )
    )


def find_alarm(connection: sa.Connection, alarm_id: int) -> Alarm | None:
    if not 0 < alarm_id <= _LARGEST_ID:
        return None
    row = connection.execute(_ALL.where(alarms.c.id == alarm_id)).first()
    return None if row is None else Alarm(*row)


def lasting_alarms(connection: sa.Connection, kinds: Collection[str]) -> list[Alarm]:
    """Those whose episode has not ended."""
    find = _ALL.where(alarms.c.ended_at.is_(None), alarms.c.kind.in_(kinds))
    return [Alarm(*row) for row in connection.execute(find)]


def add_alarm(connection: sa.Connection, **values: object) -> Alarm:
    row = connection.execute(alarms.insert().values(values).returning(alarms)).one()
    return Alarm(**row._asdict())


def change_alarm(connection: sa.Connection, alarm_id: int, **values: object) -> None:
    connection.execute(alarms.update().filter_by(id=alarm_id).values(values))


def add_acknowledgement(
    connection: sa.Connection, alarm_id: int, time: int, who: str, cause: str, action: str
) -> bool:
    """False if it has one already."""
    return insert_if_new(
        connection, acknowledgements, alarm_id=alarm_id, time=time, who=who, cause=cause, action=action
    )


def read_bookmark(connection: sa.Connection, name: str) -> Any:
    return json.loads(connection.scalar(sa.select(bookmarks.c.place).filter_by(name=name)) or "null")


def move_bookmark(connection: sa.Connection, name: str, old: Any, new: Any) -> bool:
    """Of several watchers that have read the same place, exactly one is told True."""
    if old is None:
        return insert_if_new(connection, bookmarks, name=name, place=json.dumps(new))
    move = bookmarks.update().filter_by(name=name, place=json.dumps(old)).values(place=json.dumps(new))
    return connection.execute(move).rowcount == 1
