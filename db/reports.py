"""Which windows have been reported, and the results behind each report."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa

from db.database import insert_if_new
from db.schema import Row, reports, results, schedules


class StoredReport(NamedTuple):
    name: str
    window_start: int
    window_end: int
    scheduled: bool
    made_at: int
    file: str


def begin_schedule(connection: sa.Connection, name: str, start: int) -> None:
    """Set where a report's first window starts. A schedule that has begun stays as it is."""
    insert_if_new(connection, schedules, report=name, reported_until=start)


def reported_until(connection: sa.Connection, name: str) -> int | None:
    until: int | None = connection.scalar(sa.select(schedules.c.reported_until).filter_by(report=name))
    return until


def claim_window(connection: sa.Connection, name: str, start: int, end: int) -> bool:
    """Move a schedule past a window. Of several runs that try, exactly one is told True."""
    move = schedules.update().filter_by(report=name, reported_until=start).values(reported_until=end)
    return connection.execute(move).rowcount == 1


def add_report(
    connection: sa.Connection, report: StoredReport, analyses: Iterable[tuple[str, str, dict[str, Any]]]
) -> None:
    """`analyses` gives the characteristic, the name of the analysis and its result."""
    report_id = connection.scalar(reports.insert().values(report._asdict()).returning(reports.c.id))
    rows = [
        {"report_id": report_id, "characteristic": name, "analysis": analysis, "result": json.dumps(result)}
        for name, analysis, result in analyses
    ]
    if rows:
        connection.execute(results.insert(), rows)


def latest_reports(connection: sa.Connection, name: str, most: int | None = None) -> list[Row]:
    """Newest first."""
    find = sa.select(reports).filter_by(name=name).order_by(reports.c.id.desc()).limit(most)
    return list(connection.execute(find))


def results_of(connection: sa.Connection, report_id: int) -> dict[str, dict[str, Any]]:
    rows = connection.execute(sa.select(results).filter_by(report_id=report_id).order_by(results.c.id))
    return {row.characteristic: json.loads(row.result) for row in rows}
