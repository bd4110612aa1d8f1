"""Imports that appear and are voided as a whole, rollups, and views for other programs."""

import sqlalchemy as sa
from alembic import op

from db.figures import Figures, figures_by_interval, merged
from db.migrations.views import create_views
from db.streaming import row_batches

revision = "0004"
down_revision = "0003"

_STEP = 900_000_000


def upgrade() -> None:
    op.create_table(
        "imports",
        sa.Column(
            "source_id", sa.Integer, sa.ForeignKey("sources.id"), primary_key=True, autoincrement=False
        ),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("finished_at", sa.BigInteger),
        sa.Column("voided_at", sa.BigInteger),
        sa.Column("who", sa.Text),
        sa.Column("why", sa.Text),
    )
    op.execute(
        "INSERT INTO imports (source_id, key, finished_at) "
        "SELECT id, key, recorded_at FROM sources WHERE kind = 'import'"
    )
    rollups = op.create_table(
        "rollups",
        sa.Column("characteristic_id", sa.Integer, primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("source_id", sa.Integer, primary_key=True),
        sa.Column("channel_id", sa.Integer, primary_key=True),
        sa.Column("good", sa.Integer, nullable=False),
        sa.Column("faults", sa.Integer, nullable=False),
        sa.Column("least", sa.Double),
        sa.Column("greatest", sa.Double),
        sa.Column("excess", sa.Double, nullable=False),
        sa.Column("m2", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    is_set = sa.text("operator IS NOT NULL")
    op.create_index(
        "readings_by_operator", "readings", ["operator", "time"], sqlite_where=is_set, postgresql_where=is_set
    )
    op.create_index("limits_by_characteristic", "limits", ["characteristic_id"])
    _roll_up(rollups)
    create_views()


def _roll_up(rollups: sa.Table) -> None:
    """A quarter whose readings are all voided gets its row too, as when they are voided later."""
    connection, place = op.get_bind(), ("characteristic_id", "source_id", "channel_id")
    readings = sa.table("readings", *map(sa.column, (*place, "id", "time", "value")))
    voided = sa.exists().where(sa.table("voids", sa.column("reading_id")).c.reading_id == readings.c.id)
    find = sa.select(*(readings.c[name] for name in place), voided, readings.c.time, readings.c.value)
    find = find.where(readings.c.characteristic_id.is_not(None))
    waiting: dict[tuple[int, ...], Figures] = {}

    def write(keys: list[tuple[int, ...]]) -> None:
        rows = [dict(zip(("start", *place), key, strict=True)) | waiting.pop(key)._asdict() for key in keys]
        if rows:
            connection.execute(rollups.insert(), rows)

    for rows in row_batches(connection, find.order_by(readings.c.characteristic_id, readings.c.time)):
        *groups, times, values = zip(*rows, strict=True)
        found = figures_by_interval(zip(*groups, strict=True), times, values, _STEP)
        for (start, (*ids, is_voided)), figures in found.items():
            key = (start, *ids)
            waiting[key] = merged(waiting.get(key, Figures()), Figures() if is_voided else figures)
        still_open = (times[-1] // _STEP * _STEP, rows[-1][0])  # the next batch may go on with it
        write([key for key in waiting if key[:2] != still_open])
    write(list(waiting))
