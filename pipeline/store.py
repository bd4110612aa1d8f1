"""Opening a workshop's database, with the config's characteristics and limits recorded in it."""

import contextlib
import os
from collections.abc import Iterator

import sqlalchemy as sa

from db.database import Database, parse_url, sqlite_url
from db.definitions import Definition, StoredLimits, define, in_force, limits_history
from db.errors import DatabaseError
from db.schema import REVISION
from db.times import to_micros
from pipeline.analysis.limits import Limits
from pipeline.backups.upgrading import upgrade, upgrade_meanwhile
from pipeline.config.workshop import FILE_NAME, Config
from pipeline.errors import GaugelineError
from pipeline.files import is_held
from pipeline.ingest.replay import spool_folder, store_spooled
from pipeline.ingest.spool import spool_files
from pipeline.ingest.triggers import collector_lock
from pipeline.times import to_utc

DATABASE_VARIABLE = "GAUGELINE_DATABASE"


def database_url(config: Config) -> sa.URL:
    variable = os.environ.get(DATABASE_VARIABLE)
    text = variable or config.keys.database
    if not text:
        return sqlite_url(config.folder / "data" / "gaugeline.db")
    try:
        return parse_url(text, config.folder)
    except DatabaseError as error:
        where = DATABASE_VARIABLE if variable else f"{config.folder / FILE_NAME}: workshop.database"
        raise GaugelineError(f"{where}: {error}") from None


def definitions(config: Config) -> list[Definition]:
    found = []
    for name, settings in config.characteristics.items():
        limits = settings.limits or Limits()
        since = to_micros(to_utc(settings.limits_from, config.zone)) if settings.limits_from else None
        stored = StoredLimits(since, limits.lower, limits.upper, limits.drawing)
        found.append(Definition(name, settings.kind, settings.unit, stored))
    return found


def open_database(config: Config, wait_seconds: float | None = None) -> Database:
    """An older format is backed up and upgraded. `wait_seconds` limits the wait for that, and for writers."""
    config.data.mkdir(exist_ok=True)
    url = database_url(config)
    database = Database(url, 60 if wait_seconds is None else wait_seconds, as_it_is=True)
    try:
        found = database.revision()
        if found != REVISION:
            if wait_seconds is None or found is None:
                upgrade(config, url)
            else:
                upgrade_meanwhile(config, url, wait_seconds)
        define(database, definitions(config), config.keys.sets_limits)
    except BaseException:
        database.close()
        raise
    return database


def store_left_over(config: Config, database: Database) -> None:
    """Whatever a collector that was killed has left on the spool."""
    if spool_files(spool_folder(config.data)) and not is_held(collector_lock(config.data)):
        store_spooled(database, config.data)


@contextlib.contextmanager
def open_up_to_date(config: Config) -> Iterator[Database]:
    with open_database(config) as database:
        store_left_over(config, database)
        yield database


def limits_at(connection: sa.Connection, name: str, time: int) -> Limits | None:
    held = in_force(limits_history(connection, name), time)
    if held is None or (held.lower is None and held.upper is None):
        return None
    return Limits(held.lower, held.upper, held.drawing)
