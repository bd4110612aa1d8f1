"""Questions about stored readings and events. Spans include their start and exclude their end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from db.definitions import id_of
from db.entries import Event
from db.schema import Row, channels, characteristics, events, readings, voids

_VOIDED = sa.exists().where(voids.c.reading_id == readings.c.id)
_NAMED = readings.join(channels, channels.c.id == readings.c.channel_id).outerjoin(
    characteristics, characteristics.c.id == readings.c.characteristic_id
)


@dataclass(frozen=True)
class Selection:
    names: Sequence[str] = ()  # none: every reading, with the frames that belong to no characteristic
    start: int | None = None
    end: int | None = None
    lot: str | None = None
    serial: str | None = None
    instrument: str | None = None
    channel: str | None = None  # of that instrument
    marked: int = 0  # bits of Reading.marks, of which one must be set
    voided: bool = False  # only the voided ones, instead of all but them

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        found: list[sa.ColumnElement[bool]] = [_VOIDED if self.voided else ~_VOIDED]
        if self.names:
            column: sa.ColumnElement[Any] = readings.c.characteristic_id
            if self.lot is not None or self.serial is not None:
                column = column + 0  # keeps the planner on the lot's index, and off the whole history
            found.append(column.in_([id_of(name) for name in self.names]))
        if self.start is not None:
            found.append(readings.c.time >= self.start)
        if self.end is not None:
            found.append(readings.c.time < self.end)
        if self.lot is not None:
            found.append(readings.c.lot == self.lot)
        if self.serial is not None:
            found.append(readings.c.serial == self.serial)
        if self.instrument is not None:
            its_channels = sa.select(channels.c.id).filter_by(instrument=self.instrument).correlate(None)
            if self.channel is not None:
                its_channels = its_channels.filter_by(name=self.channel)
            found.append(readings.c.channel_id.in_(its_channels))
        if self.marked:
            found.append(readings.c.marks.bitwise_and(self.marked) != 0)
        return found


_COLUMNS: dict[str, sa.ColumnElement[Any]] = {
    "id": readings.c.id,
    "time": readings.c.time,
    "characteristic": characteristics.c.name.label("characteristic"),
    "value": readings.c.value,
    "unit": characteristics.c.unit,
    "status": readings.c.status,
    "instrument": channels.c.instrument,
    "channel": channels.c.name.label("channel"),
    **{name: readings.c[name] for name in ("lot", "serial", "operator", "marks", "raw")},
    **{name: readings.c[name] for name in ("components", "waveform", "correction")},
}
COLUMNS = tuple(_COLUMNS)


def _select(selection: Selection, columns: Sequence[str]) -> sa.Select[*tuple[Any, ...]]:
    wanted = [_COLUMNS[name] for name in columns]
    needs_names = not set(columns) <= set(readings.c.keys())
    return sa.select(*wanted).select_from(_NAMED if needs_names else readings).where(*selection.conditions())


def select_readings(
    connection: sa.Connection, selection: Selection, columns: Sequence[str] = COLUMNS
) -> Iterator[Row]:
    """Oldest first, streamed."""
    find = _select(selection, columns).order_by(readings.c.time, readings.c.id)
    with connection.execute(find.execution_options(yield_per=5000)) as rows:
        yield from rows


def last_reading(connection: sa.Connection, selection: Selection) -> Row | None:
    find = _select(selection, COLUMNS).order_by(readings.c.time.desc(), readings.c.id.desc())
    return connection.execute(find.limit(1)).first()


def time_span(connection: sa.Connection, selection: Selection) -> tuple[int, int] | None:
    """The times of the first and the last reading."""
    find = sa.select(readings.c.time).where(*selection.conditions()).limit(1)
    first, last = (
        connection.scalar(find.order_by(order)) for order in (readings.c.time, readings.c.time.desc())
    )
    return None if first is None or last is None else (first, last)


def characteristics_in(connection: sa.Connection, selection: Selection) -> list[str]:
    find = sa.select(characteristics.c.name).where(
        characteristics.c.id.in_(sa.select(readings.c.characteristic_id).where(*selection.conditions()))
    )
    return list(connection.scalars(find.order_by(characteristics.c.id)))


def lots_in(connection: sa.Connection, selection: Selection, with_none: bool = False) -> list[Row]:
    """`lot`, the count of its `readings` with a value, and their `first` and `last` time. Oldest first."""
    first = sa.func.min(readings.c.time).label("first")
    find = sa.select(
        readings.c.lot, sa.func.count().label("readings"), first, sa.func.max(readings.c.time).label("last")
    )
    find = (
        find.where(*selection.conditions(), readings.c.value.is_not(None))
        .group_by(readings.c.lot)
        .order_by(first)
    )
    return [row for row in connection.execute(find) if with_none or row.lot is not None]


def count_readings(connection: sa.Connection, selection: Selection) -> int:
    find = sa.select(sa.func.count()).select_from(readings).where(*selection.conditions())
    return connection.execute(find).scalar_one()


def run_start(connection: sa.Connection, name: str, lot: str | None, start: int, end: int) -> int:
    """The time of the span's last reading that has another lot than `lot`, or else `start`."""
    conditions = Selection([name], start, end).conditions()
    find = sa.select(readings.c.time).where(*conditions, readings.c.lot.is_distinct_from(lot))
    found = connection.scalar(find.order_by(readings.c.time.desc()).limit(1))
    return start if found is None else int(found)


def sum_by_interval(connection: sa.Connection, selection: Selection, step: int) -> Iterator[Row]:
    """Count, sum, least and greatest value and faults for each characteristic and `step` microseconds."""
    time, value, width = readings.c.time, readings.c.value, sa.literal_column(str(int(step)), sa.BigInteger)
    start = (time - (time % width + width) % width).label("start")  # rounds down before 1970 too
    find = (
        sa.select(
            start,
            characteristics.c.name,
            characteristics.c.unit,
            sa.func.count(value).label("good"),
            sa.func.sum(value).label("total"),
            sa.func.min(value).label("least"),
            sa.func.max(value).label("greatest"),
            (sa.func.count() - sa.func.count(value)).label("faults"),
        )
        .join_from(readings, characteristics, characteristics.c.id == readings.c.characteristic_id)
        .where(*selection.conditions())
        .group_by(start, characteristics.c.name, characteristics.c.unit)
        .order_by(start)
    )
    with connection.execute(find.execution_options(yield_per=5000)) as rows:
        yield from rows


def count_stray_frames(connection: sa.Connection, start: int, end: int) -> list[Row]:
    """Instrument, status and count of the frames that belong to no characteristic."""
    find = (
        sa.select(channels.c.instrument, readings.c.status, sa.func.count())
        .select_from(_NAMED)
        .where(readings.c.characteristic_id.is_(None), *Selection(start=start, end=end).conditions())
        .group_by(channels.c.instrument, readings.c.status)
        .order_by(channels.c.instrument, readings.c.status)
    )
    return list(connection.execute(find))


def count_marked(connection: sa.Connection, selection: Selection) -> list[Row]:
    """Instrument, marks and count of the selected readings."""
    find = sa.select(channels.c.instrument, readings.c.marks, sa.func.count()).select_from(_NAMED)
    find = find.where(*selection.conditions()).group_by(channels.c.instrument, readings.c.marks)
    return list(connection.execute(find.order_by(channels.c.instrument)))


def select_events(connection: sa.Connection, start: int, end: int) -> list[Event]:
    find = sa.select(*(events.c[name] for name in Event._fields))
    find = find.where(events.c.time >= start, events.c.time < end).order_by(events.c.time, events.c.id)
    return [Event(*row) for row in connection.execute(find)]
