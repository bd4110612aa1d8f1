"""Figures for each interval of a span, from the rollups wherever they can serve."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby
from typing import NamedTuple

import sqlalchemy as sa

from db.figures import Figures, figures_by_interval, merged
from db.imports import is_shown
from db.rollups import FIGURES, STEP
from db.schema import characteristics, readings, rollups
from db.selection import Selection
from db.streaming import row_batches

_Part = tuple[int, int, Figures]  # start, characteristic


class IntervalSum(NamedTuple):
    start: int
    name: str
    unit: str
    good: int
    total: float | None  # None, like least, greatest and m2, where there are only faults
    least: float | None
    greatest: float | None
    faults: int
    m2: float | None  # the sum of squared deviations from the mean


def sum_by_interval(connection: sa.Connection, selection: Selection, step: int) -> Iterator[IntervalSum]:
    """For each `step` microseconds, counted from 1970 UTC, and characteristic with readings. Oldest first.

    Fast steps are the multiples of 15 minutes, selected by name, instrument, channel and time: they come
    from the rollups, and only the span's ragged ends from readings. Other steps and filters read every
    selected reading. Every zone's hours and days are made of whole 15-minute steps; where its offset is
    whole hours, a step of an hour gives fewer rows.
    """
    named = {row.id: (row.name, row.unit) for row in connection.execute(sa.select(characteristics))}
    for start, parts in groupby(_parts(connection, selection, step), lambda part: part[0] // step * step):
        found: dict[int, Figures] = {}
        for _, which, figures in parts:
            found[which] = merged(found[which], figures) if which in found else figures
        for which in sorted(found, key=named.__getitem__):
            good, faults, least, greatest, _, m2 = figures = found[which]
            yield IntervalSum(
                start, *named[which], good, figures.total, least, greatest, faults, m2 if good else None
            )


def _parts(connection: sa.Connection, selection: Selection, step: int) -> Iterator[_Part]:
    first = None if selection.start is None else -(-selection.start // STEP) * STEP
    last = None if selection.end is None else selection.end // STEP * STEP
    if (
        step % STEP
        or not selection.fits_rollups
        or (first is not None and last is not None and first >= last)
    ):
        return _from_readings(connection, selection, step)
    return chain(
        _from_readings(connection, replace(selection, end=first), step) if first != selection.start else (),
        _from_rollups(connection, replace(selection, start=first, end=last)),
        _from_readings(connection, replace(selection, start=last), step) if last != selection.end else (),
    )


def _from_rollups(connection: sa.Connection, selection: Selection) -> Iterator[_Part]:
    find = sa.select(rollups.c.start, rollups.c.characteristic_id, *FIGURES).where(
        *selection.rollup_conditions(), is_shown(rollups.c.source_id), rollups.c.good + rollups.c.faults > 0
    )
    # The whole key, so that the last digit does not depend on the plan.
    for rows in row_batches(connection, find.order_by(rollups.c.start, *rollups.primary_key)):
        for row in rows:
            yield row[0], row[1], Figures._make(row[2:])


def _from_readings(connection: sa.Connection, selection: Selection, step: int) -> Iterator[_Part]:
    find = sa.select(readings.c.characteristic_id, readings.c.time, readings.c.value)
    for rows in row_batches(connection, find.where(*selection.conditions()).order_by(readings.c.time)):
        which, times, values = zip(*rows, strict=True)
        for (start, characteristic), figures in figures_by_interval(which, times, values, step).items():
            if characteristic is not None:
                yield start, characteristic, figures
