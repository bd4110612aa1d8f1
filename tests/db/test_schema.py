from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from db import schema
from db.database import Database, describe, parse_url
from db.errors import DatabaseError, DatabaseUnavailable
from tests.postgres import free_port


def test_migrations_build_the_declared_schema(database):
    with database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.REVISION


def open_and_count(url):
    with Database(parse_url(url, Path())) as database, database.reading() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(schema.readings))


def test_several_processes_may_create_it_at_once(database_url):
    with ProcessPoolExecutor(4, get_context("spawn")) as pool:
        assert list(pool.map(open_and_count, [database_url] * 4)) == [0] * 4


def test_a_newer_format_is_refused_by_name(database, database_url):
    with database.writing() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '0999'"))
    with pytest.raises(DatabaseError, match=r"format 0999.*newer Gaugeline"):
        open_and_count(database_url)


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    (tmp_path / "x.db").write_text("minutes of the meeting" * 20)
    with pytest.raises(DatabaseUnavailable, match=r"x\.db.*not a database"):
        Database(parse_url("sqlite:///x.db", tmp_path))
    assert (tmp_path / "x.db").read_text() == "minutes of the meeting" * 20


def test_a_password_reaches_no_message():
    url = parse_url(f"postgresql://shop:hunter2@127.0.0.1:{free_port()}/x?password=hunter2", Path())
    with pytest.raises(DatabaseUnavailable) as caught:
        Database(url)
    assert "127.0.0.1" in str(caught.value)
    assert "hunter2" not in str(caught.value) + describe(url)


@pytest.mark.parametrize(
    "url", ["sqlite://", "sqlite:///:memory:", "mysql://x/y", "postgresql://u:a@b@127.0.0.1/d", "just words"]
)
def test_unusable_urls_are_refused(url):
    with pytest.raises(DatabaseError):
        parse_url(url, Path())
