"""Storing readings exactly once, and voiding them."""

from collections.abc import Callable, Sequence
from typing import Any

import sqlalchemy as sa

from db.database import insert_if_new
from db.definitions import characteristic_row, id_of
from db.entries import DOUBLE_PRESS, OK, WRONG_UNIT, Entry, Event, Reading, Source, Withdrawal
from db.errors import DatabaseError
from db.schema import channels, events, readings, sources, voids
from db.times import now_micros

_COLUMNS = (
    "source_id, seq, time, channel_id, characteristic_id, value, status, raw, "
    "lot, serial, operator, marks, components, waveform, correction"
)

Adjust = Callable[[sa.Connection, Sequence[Entry]], Sequence[Entry]]


class Writer:
    """Stores one source's entries. It remembers ids, so make a new one after a failed transaction."""

    def __init__(self, source: Source, adjust: Adjust | None = None) -> None:
        """`adjust` sees each entry exactly once, in the transaction that stores it."""
        self.source = source
        self._adjust = adjust
        self._source_id: int | None = None
        self._places: dict[tuple[str, str, str | None], tuple[int, int | None, bool]] = {}

    def store(self, connection: sa.Connection, first_seq: int, entries: Sequence[Entry]) -> int:
        """Store entries numbered from `first_seq`, pass over those stored before, and count the new."""
        source_id, next_seq = self._claim(connection)
        skipped = max(0, next_seq - first_seq)
        if skipped >= len(entries):
            return 0
        rows = []
        places = self._places
        new = self._adjust(connection, entries[skipped:]) if self._adjust else entries[skipped:]
        for seq, entry in enumerate(new, first_seq + skipped):
            if isinstance(entry, Reading):
                channel_id, characteristic_id, unit_fits = places.get(entry[1:4]) or self._place(
                    connection, entry
                )
                if not unit_fits and entry.status == OK:
                    entry = entry._replace(value=None, status=WRONG_UNIT)
                rows.append((source_id, seq, entry[0], channel_id, characteristic_id, *entry[4:]))
            elif isinstance(entry, Withdrawal):
                _insert_readings(connection, rows)
                rows = []
                _withdraw(connection, entry)
            else:
                _store_event(connection, source_id, entry)
        _insert_readings(connection, rows)
        connection.execute(
            sources.update().where(sources.c.id == source_id).values(next_seq=first_seq + len(entries))
        )
        return len(entries) - skipped

    def _claim(self, connection: sa.Connection) -> tuple[int, int]:
        """The source's id and progress, locked until the transaction ends."""
        source = self.source
        if self._source_id is None:
            row = {"key": source.key, "kind": source.kind, "name": source.name}
            insert_if_new(connection, sources, **row, recorded_at=now_micros(), next_seq=0)
        find = sa.select(sources.c.id, sources.c.next_seq).where(sources.c.key == source.key)
        self._source_id, next_seq = connection.execute(find.with_for_update(key_share=True)).one()
        return self._source_id, next_seq

    def _place(self, connection: sa.Connection, reading: Reading) -> tuple[int, int | None, bool]:
        find = sa.select(channels.c.id).filter_by(instrument=reading.instrument, name=reading.channel)
        if connection.scalar(find) is None:
            insert_if_new(connection, channels, instrument=reading.instrument, name=reading.channel)
        channel_id = connection.execute(find).scalar_one()
        place: tuple[int, int | None, bool] = (channel_id, None, True)
        if reading.characteristic is not None:
            kind, unit = self.source.characteristics[reading.characteristic]
            stored = characteristic_row(connection, reading.characteristic, kind, unit)
            # The config's unit can change while the database is out of reach and cannot object.
            place = (channel_id, stored.id, stored.unit == unit)
        self._places[reading[1:4]] = place
        return place


def _withdraw(connection: sa.Connection, withdrawal: Withdrawal) -> None:
    time, instrument, channel, characteristic, who, why = withdrawal
    pressed_twice = sa.exists().where(voids.c.reading_id == readings.c.id, voids.c.why == DOUBLE_PRESS)
    find = sa.select(readings.c.id).where(
        readings.c.characteristic_id == id_of(characteristic),
        readings.c.channel_id
        == sa.select(channels.c.id).filter_by(instrument=instrument, name=channel).scalar_subquery(),
        readings.c.time <= time,
        ~pressed_twice,
    )
    last = connection.scalar(find.order_by(readings.c.time.desc(), readings.c.id.desc()).limit(1))
    if last is not None:
        insert_if_new(connection, voids, reading_id=last, time=time, who=who, why=why)


def _store_event(connection: sa.Connection, source_id: int, event: Event) -> None:
    detail = event.detail.replace("\0", "").encode(errors="replace").decode()  # as PostgreSQL demands
    connection.execute(events.insert().values(source_id=source_id, **event._replace(detail=detail)._asdict()))


def _insert_readings(connection: sa.Connection, rows: list[tuple[Any, ...]]) -> None:
    """Each driver's own bulk path is several times as fast as SQLAlchemy's."""
    if not rows:
        return
    if connection.dialect.name == "sqlite":
        marks = ", ".join("?" * len(rows[0]))
        connection.exec_driver_sql(f"INSERT INTO readings ({_COLUMNS}) VALUES ({marks})", rows)
        return
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(f"COPY readings ({_COLUMNS}) FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def source_lengths(connection: sa.Connection, key_prefix: str) -> dict[str, int]:
    """How far each source whose key starts with `key_prefix` is stored."""
    find = sa.select(sources.c.key, sources.c.next_seq)
    rows = connection.execute(find.where(sources.c.key.startswith(key_prefix, autoescape=True)))
    return {row.key: row.next_seq for row in rows}


def void(connection: sa.Connection, reading_id: int, who: str, why: str) -> None:
    if not 0 < reading_id < 2**63 or not connection.scalar(
        sa.select(readings.c.id).where(readings.c.id == sa.literal(reading_id, sa.BigInteger))
    ):
        raise DatabaseError(f"There is no reading {reading_id}. `gaugeline query` shows each reading's id.")
    if not insert_if_new(connection, voids, reading_id=reading_id, time=now_micros(), who=who, why=why):
        raise DatabaseError(f"Reading {reading_id} is voided already.")
