"""Users, API tokens and sessions. Only hashes of their secrets are stored."""

from typing import Literal, NamedTuple

import sqlalchemy as sa

from db.database import insert_if_new
from db.schema import credentials

Kind = Literal["user", "token", "session"]


class Credential(NamedTuple):
    kind: Kind
    name: str
    role: str
    secret_hash: str
    recorded_at: int
    expires_at: int | None = None
    owner: str | None = None


def add_credential(connection: sa.Connection, credential: Credential) -> bool:
    """False if the name is taken."""
    return insert_if_new(connection, credentials, **credential._asdict())


def _select(kind: Kind) -> sa.Select[*tuple[object, ...]]:
    return sa.select(*(credentials.c[name] for name in Credential._fields)).where(credentials.c.kind == kind)


def all_credentials(connection: sa.Connection, kind: Kind) -> list[Credential]:
    return sorted(Credential._make(row) for row in connection.execute(_select(kind)))


def find_credential(
    connection: sa.Connection, kind: Kind, name: str, hold: bool = False
) -> Credential | None:
    """With `hold`, nobody else can change it until the transaction ends."""
    query = _select(kind).where(credentials.c.name == name)
    row = connection.execute(query.with_for_update() if hold else query).first()
    return None if row is None else Credential._make(row)


def find_token(connection: sa.Connection, secret_hash: str) -> Credential | None:
    row = connection.execute(_select("token").where(credentials.c.secret_hash == secret_hash)).first()
    return None if row is None else Credential._make(row)


def remove_credential(connection: sa.Connection, kind: Kind, name: str) -> bool:
    """A user's sessions go too. False if there is no such name."""
    removed = connection.execute(
        credentials.delete().where(credentials.c.kind == kind, credentials.c.name == name)
    ).rowcount
    if kind == "user":
        connection.execute(credentials.delete().where(credentials.c.owner == name))
    return removed > 0


def remove_expired(connection: sa.Connection, now: int) -> None:
    connection.execute(credentials.delete().where(credentials.c.expires_at <= now))
