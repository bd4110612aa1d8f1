"""Many rows straight from the driver, as plain tuples, without holding them all."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

_cursor_numbers = itertools.count()


def row_batches(
    connection: sa.Connection, find: sa.Select[*tuple[Any, ...]], size: int = 20_000
) -> Iterator[list[tuple[Any, ...]]]:
    """In the connection's transaction, which may be used for other questions between batches."""
    if not connection.in_transaction():
        connection.begin()
    compiled = find.compile(connection, compile_kwargs={"render_postcompile": True})
    driver: Any = connection.connection.driver_connection
    parameters: Any = compiled.params
    if connection.dialect.name == "sqlite":
        driver.execute("PRAGMA threads = 2")  # a long sort goes on beside the scan
        cursor, parameters = driver.cursor(), [parameters[name] for name in compiled.positiontup or ()]
    else:
        driver.execute("SET LOCAL cursor_tuple_fraction = 1")  # plan for all rows, not for the first tenth
        cursor = driver.cursor(f"batches_{next(_cursor_numbers)}", binary=True)
    try:
        cursor.execute(str(compiled), parameters)
        while rows := cursor.fetchmany(size):
            yield rows
    finally:
        # A reader that gives up may have closed the connection first.
        with contextlib.suppress(connection.dialect.loaded_dbapi.Error):
            cursor.close()
