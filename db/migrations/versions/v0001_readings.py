"""Readings with their sources, limits, baselines, events, reports and results."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from db.migrations.append_only import make_append_only

revision = "0001"
down_revision = None

BIG_KEY = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _key(kind: Any = sa.Integer) -> sa.Column[Any]:
    return sa.Column("id", kind, primary_key=True)


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def _refers(name: str, table: str) -> sa.Column[Any]:
    return sa.Column(name, sa.Integer, sa.ForeignKey(f"{table}.id"), nullable=False)


def upgrade() -> None:
    op.create_table(
        "characteristics", _key(), *_required(sa.Text, "name", "kind", "unit"), sa.UniqueConstraint("name")
    )
    op.create_table(
        "limits",
        _key(),
        _refers("characteristic_id", "characteristics"),
        *_optional(sa.BigInteger, "holds_from"),
        *_required(sa.BigInteger, "recorded_at"),
        *_optional(sa.Double, "lower", "upper"),
        *_optional(sa.Text, "drawing"),
    )
    op.create_table(
        "baselines",
        _key(),
        _refers("characteristic_id", "characteristics"),
        *_optional(sa.BigInteger, "holds_from"),
        *_required(sa.BigInteger, "recorded_at"),
        *_required(sa.Text, "kind", "model"),
    )
    op.create_table(
        "sources",
        _key(),
        *_required(sa.Text, "key", "kind", "name"),
        *_required(sa.BigInteger, "recorded_at", "next_seq"),
        sa.UniqueConstraint("key"),
    )
    op.create_table(
        "channels",
        _key(),
        *_required(sa.Text, "instrument", "name"),
        sa.UniqueConstraint("instrument", "name", name="channels_identity"),
    )
    op.create_table(
        "readings",
        _key(BIG_KEY),
        *_required(sa.BigInteger, "seq", "time"),
        *_optional(sa.Double, "value"),
        *_required(sa.Integer, "source_id", "channel_id"),
        *_optional(sa.Integer, "characteristic_id"),
        *_required(sa.SmallInteger, "marks"),
        *_required(sa.Text, "status"),
        *_required(sa.LargeBinary, "raw"),
        *_optional(sa.Text, "lot", "serial", "operator", "components", "waveform"),
        sa.UniqueConstraint("source_id", "seq", name="readings_identity"),
        sa.CheckConstraint("(status = 'ok') = (value IS NOT NULL)", name="readings_fault_has_no_value"),
        sa.CheckConstraint("value BETWEEN -1e300 AND 1e300", name="readings_value_is_finite"),
    )
    op.create_index("readings_by_time", "readings", ["characteristic_id", "time"])
    for name in ("lot", "serial"):
        is_set = sa.text(f"{name} IS NOT NULL")
        op.create_index(
            f"readings_by_{name}", "readings", [name], sqlite_where=is_set, postgresql_where=is_set
        )
    op.create_table(
        "voids",
        sa.Column("reading_id", BIG_KEY, sa.ForeignKey("readings.id"), primary_key=True, autoincrement=False),
        *_required(sa.BigInteger, "time"),
        *_required(sa.Text, "who", "why"),
    )
    op.create_table(
        "events",
        _key(BIG_KEY),
        _refers("source_id", "sources"),
        *_required(sa.BigInteger, "time"),
        *_required(sa.Text, "instrument", "kind", "detail"),
    )
    op.create_index("events_by_time", "events", ["time"])
    op.create_table(
        "schedules",
        sa.Column("report", sa.Text, primary_key=True),
        *_required(sa.BigInteger, "reported_until"),
    )
    op.create_table(
        "reports",
        _key(),
        *_required(sa.Text, "name", "file"),
        *_required(sa.BigInteger, "window_start", "window_end", "made_at"),
        *_required(sa.Boolean, "scheduled"),
    )
    op.create_index("reports_by_name", "reports", ["name", "window_end"])
    op.create_table(
        "results",
        _key(),
        _refers("report_id", "reports"),
        *_required(sa.Text, "characteristic", "analysis", "result"),
    )
    op.create_index("results_by_report", "results", ["report_id"])
    for table in ("readings", "voids", "limits", "baselines"):
        make_append_only(table)
