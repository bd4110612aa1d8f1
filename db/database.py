"""Opening a database, bringing its schema up to date, and its transactions."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from filelock import FileLock
from sqlalchemy.dialects import postgresql, sqlite

from db import schema
from db.errors import DatabaseError, DatabaseUnavailable

_SETUP_LOCK = 0x6761756765  # any number that other programs on the server are unlikely to use
_UPGRADE_LOCK = _SETUP_LOCK + 1000
_ALEMBIC = threading.Lock()  # it keeps the running migration in a global


def parse_url(text: str, folder: Path) -> sa.URL:
    """The URL to connect to; a relative SQLite path starts at `folder`."""
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        # Not repeated in the message: it may hold a password.
        raise DatabaseError("this is no URL. Write it like postgresql+psycopg://user@host/name.") from None
    backend = url.get_backend_name()
    if backend in ("postgresql", "postgres"):
        if "@" in (url.host or "") or "password=" in f"{url.password}{url.database}":
            # Part of the password would be taken for the host or the name, and shown.
            raise DatabaseError("write an @ in the password as %40, and put options after a ?.")
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise DatabaseError(f'"{backend}" is not supported. Use a sqlite or postgresql URL.')
    if url.database in (None, "", ":memory:"):
        raise DatabaseError("a database in memory would lose every reading. Name a file.")
    return url.set(drivername="sqlite", database=str(folder / str(url.database)))


def sqlite_url(file: Path) -> sa.URL:
    return sa.URL.create("sqlite", database=str(file))


def describe(url: sa.URL) -> str:
    """Where the database is, without its secrets."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return url.set(query={}).render_as_string(hide_password=True)


class Database:
    """Created or upgraded when opened, unless `as_it_is`. `wait_seconds` is the wait for another writer."""

    _journal = "WAL"

    def __init__(self, url: sa.URL, wait_seconds: float = 60, as_it_is: bool = False) -> None:
        self.name = describe(url)
        self.is_server = url.get_backend_name() != "sqlite"
        if url.get_backend_name() == "sqlite":
            self._engine = _sqlite_engine(url, wait_seconds, self._journal)
        else:
            self._engine = _postgresql_engine(url, wait_seconds)
        try:
            if not as_it_is:
                self.upgrade()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """One unchanging view of the data, which holds up no writer."""
        with self._errors_explained(), self._engine.connect() as connection:
            if connection.dialect.name == "postgresql":
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """All or nothing."""
        with self._errors_explained(), self._engine.execution_options(writing=True).begin() as connection:
            yield connection

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        driver_error = self._engine.dialect.loaded_dbapi.Error
        try:
            yield
        except (sa.exc.DBAPIError, driver_error) as error:
            if not isinstance(getattr(error, "orig", error), driver_error):
                raise  # the other database's, in a copy from one kind to the other
            cause = (str(getattr(error, "orig", error)).strip() or type(error).__name__).splitlines()[0]
            raise DatabaseUnavailable(f"The database {self.name} cannot be used: {cause}") from error

    def revision(self) -> str | None:
        """Its format, or None while it has no tables. One that is too new is refused."""
        with self.reading() as connection:
            return self._known(revision_of(connection))

    def _known(self, found: str | None) -> str | None:
        if found is not None and not is_known(found):
            raise DatabaseError(
                f"The database {self.name} has format {found}, and this Gaugeline knows formats up to "
                f"{schema.REVISION}. Install the newer Gaugeline that wrote it."
            )
        return found

    def upgrade(self, back_up: Callable[[str], object] = lambda _: None) -> None:
        """`back_up` is given the old format first, in one process only. If it raises, nothing changes."""
        if self.revision() == schema.REVISION:
            return
        with self._sole_upgrader():
            found = self.revision()
            if found == schema.REVISION:
                return
            if found is not None:
                back_up(found)
            with self.writing() as connection:
                take_setup_lock(connection)
                self._known(revision_of(connection))
                migrate(connection)

    @contextmanager
    def _sole_upgrader(self) -> Iterator[None]:
        """Holds up no writer. The wait has no limit, since the lock ends with its holder."""
        if self._engine.dialect.name == "sqlite":
            with FileLock(f"{self.name}.lock"):
                yield
        else:
            with self.writing() as connection:
                connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_UPGRADE_LOCK)))
                yield


class Carrier(Database):
    """A SQLite file on its way into or out of a backup. No journal: after a failure it is thrown away."""

    _journal = "OFF"

    def __init__(self, file: Path) -> None:
        super().__init__(sqlite_url(file), as_it_is=True)


def is_known(revision: str) -> bool:
    return revision.isdigit() and len(revision) == len(schema.REVISION) and revision <= schema.REVISION


def migrate(connection: sa.Connection, revision: str | None = None) -> None:
    """Build or upgrade the tables in the caller's transaction, by default to today's format."""
    from alembic import command  # slow to import and seldom needed
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    folder = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    with _ALEMBIC:
        command.upgrade(config, revision or schema.REVISION)


def take_setup_lock(connection: sa.Connection) -> None:
    """Let one process at a time read and then change shared definitions. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SETUP_LOCK)))


def insert_if_new(connection: sa.Connection, table: sa.Table, **values: object) -> bool:
    insert = sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)
    statement = insert.values(values).on_conflict_do_nothing().returning(*table.primary_key)
    return connection.execute(statement).first() is not None


def revision_of(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.scalar(sa.select(sa.table("alembic_version", sa.column("version_num", sa.Text))))


def _sqlite_engine(url: sa.URL, wait_seconds: float, journal: str) -> sa.Engine:
    engine = sa.create_engine(url, connect_args={"timeout": wait_seconds})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None  # the driver's own BEGIN comes too late, and never for DDL
        deadline = time.monotonic() + wait_seconds
        while True:
            try:
                connection.execute(f"PRAGMA journal_mode = {journal}")
                break
            except sqlite3.OperationalError as error:
                # Two processes that switch a new file to WAL together do not wait for each other.
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # A reader that turns into a writer fails at once when busy; a declared writer waits its turn.
        writing = connection.get_execution_options().get("writing")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    return engine


def _postgresql_engine(url: sa.URL, wait_seconds: float) -> sa.Engine:
    # Keep-alives end the wait for a server that vanished without closing the connection.
    defaults = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}
    arguments = {key: value for key, value in defaults.items() if key not in url.query}
    engine = sa.create_engine(url, connect_args=arguments | {"client_encoding": "utf8"}, pool_pre_ping=True)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute(f"SET lock_timeout = {int(wait_seconds * 1000)}")
        connection.execute("SET extra_float_digits = 3")  # a server may be set to round what it sends
        connection.commit()

    return engine
