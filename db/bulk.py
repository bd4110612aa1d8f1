"""Inserting many readings through each driver's own fastest path, which beats SQLAlchemy's several times."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import sqlalchemy as sa

_ROWS_PER_STATEMENT = 400


def insert_readings(connection: sa.Connection, columns: Mapping[str, Sequence[Any]]) -> None:
    """`columns` are equally long and named as in the table."""
    # Most optional columns are empty, and SQLite's driver is slow to bind None.
    used = {
        name: column
        for name, column in columns.items()
        if column[0] is not None or column.count(None) < len(column)
    }
    names = ", ".join(used)
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "postgresql":
        with driver.cursor() as cursor, cursor.copy(f"COPY readings ({names}) FROM STDIN") as copy:
            for row in zip(*used.values(), strict=True):
                copy.write_row(row)
        return
    used["raw"] = list(map(bytearray, used["raw"]))  # bound directly, while bytes go through adapters
    width = len(used)
    cells = list(chain.from_iterable(zip(*used.values(), strict=True)))
    one_row = f"({', '.join('?' * width)})"
    # Many rows to a statement: after each one, this thread must wait its turn for the interpreter again.
    done = 0
    for rows in (_ROWS_PER_STATEMENT, 20, 1):
        size = rows * width
        starts = range(done, len(cells) - size + 1, size)
        if starts:
            statement = f"INSERT INTO readings ({names}) VALUES {', '.join([one_row] * rows)}"
            driver.executemany(statement, (cells[start : start + size] for start in starts))
            done += len(starts) * size
