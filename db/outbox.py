"""Messages that wait for their recipients, and the scheduled reports that become some."""

import json
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from db.database import insert_if_new
from db.schema import Row, outbox, reports


def add_message(
    connection: sa.Connection, recipient: str, about: str, message: dict[str, Any], now: int
) -> None:
    """Once for each recipient and `about`, however often it is asked."""
    row = {"recipient": recipient, "about": about, "message": json.dumps(message)}
    insert_if_new(connection, outbox, **row, recorded_at=now, attempts=0, next_at=now)


def due_recipients(connection: sa.Connection, now: int) -> set[str]:
    return set(connection.scalars(sa.select(outbox.c.recipient).where(outbox.c.next_at <= now)))


def due_messages(connection: sa.Connection, recipient: str, now: int, most: int) -> list[Row]:
    find = sa.select(outbox).where(outbox.c.recipient == recipient, outbox.c.next_at <= now)
    return list(connection.execute(find.order_by(outbox.c.id).limit(most)))


def sent_since(connection: sa.Connection, recipient: str, since: int) -> list[int]:
    """When each message went out, oldest first."""
    find = sa.select(outbox.c.sent_at).where(outbox.c.recipient == recipient, outbox.c.sent_at >= since)
    return list(connection.scalars(find.order_by(outbox.c.sent_at)))


def claim(connection: sa.Connection, rows: Sequence[Row], until: int) -> list[Row]:
    """Those that no other sender has taken since they were read. They fall due again at `until`."""
    taken = []
    for row in rows:
        same = outbox.update().filter_by(id=row.id, attempts=row.attempts, next_at=row.next_at)
        change = same.values(attempts=row.attempts + 1, next_at=until, error=None)
        if connection.execute(change).rowcount:
            taken.append(row)
    return taken


def note_sent(connection: sa.Connection, recipient: str, ids: Sequence[int], now: int) -> None:
    """The recipient is there again, so what it missed falls due at once."""
    connection.execute(outbox.update().where(outbox.c.id.in_(ids)).values(sent_at=now, next_at=None))
    missed = outbox.c.recipient == recipient, outbox.c.next_at > now, outbox.c.error.is_not(None)
    connection.execute(outbox.update().where(*missed).values(next_at=now))


def note_failure(connection: sa.Connection, message_id: int, error: str, next_at: int | None) -> None:
    unsent = outbox.update().filter_by(id=message_id, sent_at=None)
    connection.execute(unsent.values(error=error, next_at=next_at))


def latest_messages(connection: sa.Connection, most: int) -> list[Row]:
    """Oldest first."""
    return list(connection.execute(sa.select(outbox).order_by(outbox.c.id.desc()).limit(most)))[::-1]


def last_report_id(connection: sa.Connection, before: int) -> int:
    return connection.scalar(sa.select(sa.func.max(reports.c.id)).where(reports.c.made_at < before)) or 0


def scheduled_reports(connection: sa.Connection, after_id: int) -> list[Row]:
    find = sa.select(reports).where(reports.c.id > after_id, reports.c.scheduled)
    return list(connection.execute(find.order_by(reports.c.id)))
