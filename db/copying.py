"""Copying a whole database and proving the copy, by the tables that it really has."""

import contextlib
import hashlib
import sqlite3
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from db import schema
from db.database import Carrier, Database, migrate, revision_of, take_setup_lock
from db.errors import DatabaseError, DatabaseUnavailable

_BATCH = 1000  # rows in memory; one may hold a waveform


class Tally(NamedTuple):
    rows: int
    digest: str


class Contents(NamedTuple):
    revision: str
    tables: dict[str, Tally]
    left_out: Sequence[str] = ()  # tables that someone else has put into the database


def _tables(connection: sa.Connection) -> dict[str, sa.Table]:
    """Each after those that it refers to."""
    found = sa.MetaData()
    found.reflect(connection)
    return {each.name: each for each in found.sorted_tables if each.name != "alembic_version"}


def _columns(table: sa.Table) -> list[sa.Column[Any]]:
    return sorted((column for column in table.c if column.computed is None), key=lambda column: column.name)


def _batches(connection: sa.Connection, table: sa.Table) -> Iterator[list[tuple[Any, ...]]]:
    """Rows in a form that is the same on both kinds, and that both take back."""

    def plain(column: sa.Column[Any]) -> sa.ColumnElement[Any]:
        if isinstance(column.type, sa.Boolean):
            return sa.cast(column, sa.Integer)
        if isinstance(column.type, sa.Float):
            return column + sa.literal_column("0.0", sa.Double)  # SQLite has no negative zero
        return column

    find = sa.select(*map(plain, _columns(table))).order_by(*table.primary_key)
    with connection.execute(find.execution_options(yield_per=_BATCH)) as rows:
        for batch in rows.partitions():
            yield list(map(tuple, batch))


def _tally(batches: Iterator[list[tuple[Any, ...]]]) -> Tally:
    """A sum of the rows' hashes, since the two kinds sort text differently. Part of the backup format."""
    count = total = 0
    for batch in batches:
        count += len(batch)
        total += sum(int.from_bytes(hashlib.sha256(ascii(row).encode()).digest()) for row in batch)
    return Tally(count, f"{total % 2**256:064x}")


def _insert(connection: sa.Connection, table: sa.Table, batch: list[tuple[Any, ...]]) -> None:
    quote = connection.dialect.identifier_preparer.quote
    place = f"{quote(table.name)} ({', '.join(quote(column.name) for column in _columns(table))})"
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "postgresql":
        with driver.cursor() as cursor, cursor.copy(f"COPY {place} FROM STDIN") as copy:
            for row in batch:
                copy.write_row(row)
    else:
        driver.executemany(f"INSERT INTO {place} VALUES ({', '.join('?' * len(batch[0]))})", batch)


def _copied(
    source: sa.Connection, old: sa.Table, target: sa.Connection, new: sa.Table
) -> Iterator[list[tuple[Any, ...]]]:
    for batch in _batches(source, old):
        _insert(target, new, batch)
        yield batch


@contextlib.contextmanager
def _without_triggers(connection: sa.Connection, names: Sequence[str]) -> Iterator[None]:
    """What triggers derive is copied like the rest. After a failure, the rollback brings them back."""
    quote, run = connection.dialect.identifier_preparer.quote, connection.exec_driver_sql
    if connection.dialect.name == "postgresql":
        off, on = (
            [f"ALTER TABLE {quote(name)} {verb} TRIGGER USER" for name in names]
            for verb in ("DISABLE", "ENABLE")
        )
    else:
        found = run("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").all()
        off, on = [f"DROP TRIGGER {quote(row.name)}" for row in found], [row.sql for row in found]
    for statement in off:
        run(statement)
    yield
    for statement in on:
        run(statement)


def _continue_numbering(connection: sa.Connection, table: sa.Table) -> None:
    name = connection.dialect.identifier_preparer.quote(table.name)
    for column in table.c:
        if sequence := connection.scalar(sa.select(sa.func.pg_get_serial_sequence(name, column.name))):
            last = connection.scalar(sa.select(sa.func.max(column))) or 0
            move = sa.text("SELECT setval(CAST(:sequence AS regclass), :next, false)")
            connection.execute(move, {"sequence": sequence, "next": max(last, 0) + 1})


def _prepare(target: sa.Connection, name: str, revision: str) -> dict[str, sa.Table]:
    """The tables to fill, in a database that holds nothing of a workshop."""
    take_setup_lock(target)
    before, found = _tables(target), revision_of(target)
    if found is None:
        migrate(target, revision)
        return {key: table for key, table in _tables(target).items() if key not in before}
    quote = target.dialect.identifier_preparer.quote
    if found == revision and target.dialect.name == "postgresql":
        # Before the lock too, which would hold up the collectors of a database in use.
        _refuse_rows(target, name, before)
        target.exec_driver_sql(f"LOCK TABLE {', '.join(map(quote, before))}")
    _refuse_rows(target, name, before)
    if found != revision:
        raise DatabaseError(f"The database {name} has tables of format {found}. Name a new, empty database.")
    return before


def _refuse_rows(connection: sa.Connection, name: str, tables: dict[str, sa.Table]) -> None:
    used = [key for key, table in tables.items() if _has_rows(connection, table.name)]
    if used:
        raise DatabaseError(
            f"The database {name} is not empty: it holds {', '.join(used)}. Name a new, empty database."
        )


def _has_rows(connection: sa.Connection, table: str) -> bool:
    return connection.scalar(sa.select(1).select_from(sa.table(table)).limit(1)) is not None


def has_readings(database: Database) -> bool:
    name = schema.readings.name
    with database.reading() as connection:
        return sa.inspect(connection).has_table(name) and _has_rows(connection, name)


def copy_database(source: sa.Connection, target: sa.Connection, target_name: str) -> Contents:
    """Into an empty database, at the source's format. Each table is read back and compared."""
    revision = revision_of(source)
    assert revision is not None
    old, new = _tables(source), _prepare(target, target_name, revision)
    tallies = {}
    with _without_triggers(target, list(new)):
        for table in reversed(new.values()):
            target.execute(table.delete())  # whatever a migration starts a table with
        for name, table in new.items():
            if name not in old or {*table.c.keys()} != {*old[name].c.keys()}:
                raise DatabaseError(f"The table {name} is missing or is not as format {revision} has it.")
            tallies[name] = _tally(_copied(source, old[name], target, table))
            if _tally(_batches(target, table)) != tallies[name]:
                raise DatabaseError(f"The copy of the table {name} differs from the original.")
            if target.dialect.name == "postgresql":
                _continue_numbering(target, table)
                target.exec_driver_sql(f"ANALYZE {target.dialect.identifier_preparer.quote(name)}")
    return Contents(revision, tallies, sorted(old.keys() - new.keys()))


def check_integrity(connection: sa.Connection) -> None:
    """Of a SQLite database."""
    verdict = connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar()
    if verdict != "ok":
        raise DatabaseError(f"The database fails its integrity check: {' '.join(str(verdict).split())}.")


def examine(file: Path) -> Contents:
    """What a carrier holds, if it is sound."""
    with Carrier(file) as carrier, carrier.reading() as connection:
        check_integrity(connection)
        tallies = {name: _tally(_batches(connection, each)) for name, each in _tables(connection).items()}
        return Contents(revision_of(connection) or "", tallies)


def snapshot(database: Database, file: Path) -> Contents:
    """One moment of either kind of database, as a new SQLite file. It holds up no writer."""
    with database.reading() as source:
        if source.dialect.name == "postgresql":
            with Carrier(file) as carrier, carrier.writing() as target:
                return copy_database(source, target, carrier.name)
        driver: Any = source.connection.driver_connection
        try:
            with contextlib.closing(sqlite3.connect(file)) as copy:
                driver.backup(copy)  # in one step, since a write between two would start it again
        except sqlite3.Error as error:
            raise DatabaseUnavailable(f"The database {database.name} cannot be copied: {error}") from error
    return examine(file)


def snapshot_bytes(database: Database) -> int:
    """Roughly."""
    with database.reading() as connection:
        if connection.dialect.name == "postgresql":
            size = "SELECT pg_database_size(current_database()) / 2"  # its rows are about twice as wide
        else:
            size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(connection.exec_driver_sql(size).scalar_one())
