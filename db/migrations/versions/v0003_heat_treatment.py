"""Calibration curves, and which lots went into which furnace."""

import sqlalchemy as sa
from alembic import op

from db.migrations.append_only import make_append_only

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "curves",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("holds_from", sa.BigInteger),
        sa.Column("recorded_at", sa.BigInteger, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
    )
    op.create_table(
        "loads",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("furnace", sa.Text, nullable=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("recorded_at", sa.BigInteger, nullable=False),
        sa.Column("lot", sa.Text),
        sa.Column("recipe", sa.Text),
    )
    op.create_index("loads_by_time", "loads", ["furnace", "time"])
    op.create_index("loads_by_lot", "loads", ["lot"])
    for table in ("curves", "loads"):
        make_append_only(table)
