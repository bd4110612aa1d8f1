"""Alarms with their acknowledgements, the outbox, and who may sign in."""

import sqlalchemy as sa
from alembic import op

from db.migrations.append_only import make_append_only

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "alarms",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
        sa.Column("began_at", sa.BigInteger, nullable=False),
        sa.Column("ended_at", sa.BigInteger),
        sa.Column("reading_id", sa.BigInteger),
        sa.Column("lot", sa.Text),
        sa.Column("count", sa.BigInteger, nullable=False),
    )
    op.create_index("alarms_by_time", "alarms", ["began_at"])
    lasting = sa.text("ended_at IS NULL")
    op.create_index(
        "alarms_one_episode",
        "alarms",
        ["kind", "subject"],
        unique=True,
        sqlite_where=lasting,
        postgresql_where=lasting,
    )
    op.create_table(
        "acknowledgements",
        sa.Column("alarm_id", sa.Integer, sa.ForeignKey("alarms.id"), primary_key=True, autoincrement=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("who", "cause", "action")),
    )
    make_append_only("acknowledgements")
    op.create_table(
        "bookmarks", sa.Column("name", sa.Text, primary_key=True), sa.Column("place", sa.Text, nullable=False)
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("recipient", "about", "message")),
        sa.Column("recorded_at", sa.BigInteger, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("next_at", sa.BigInteger),
        sa.Column("sent_at", sa.BigInteger),
        sa.Column("error", sa.Text),
        sa.UniqueConstraint("recipient", "about", name="outbox_identity"),
    )
    op.create_index("outbox_by_turn", "outbox", ["next_at"])
    op.create_table(
        "credentials",
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("secret_hash", sa.Text, nullable=False),
        sa.Column("recorded_at", sa.BigInteger, nullable=False),
        sa.Column("expires_at", sa.BigInteger),
        sa.Column("owner", sa.Text),
    )
