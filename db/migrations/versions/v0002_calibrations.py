"""Calibration records, and the correction that each reading was given."""

import sqlalchemy as sa
from alembic import op

from db.migrations.append_only import make_append_only

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("readings", sa.Column("correction", sa.Double))
    op.create_table(
        "calibrations",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("instrument", sa.Text, nullable=False),
        sa.Column("channel", sa.Text),
        sa.Column("holds_from", sa.BigInteger, nullable=False),
        sa.Column("passed", sa.Boolean, nullable=False),
        sa.Column("due_at", sa.BigInteger),
        sa.Column("due_count", sa.BigInteger),
        sa.Column("corrections", sa.Text, nullable=False),
        sa.Column("unit", sa.Text),
        sa.Column("who", sa.Text, nullable=False),
        sa.Column("note", sa.Text),
    )
    op.create_table(
        "calibration_use",
        sa.Column(
            "calibration_id",
            sa.Integer,
            sa.ForeignKey("calibrations.id"),
            primary_key=True,
            autoincrement=False,
        ),
        sa.Column("used", sa.BigInteger, nullable=False),
    )
    make_append_only("calibrations")
