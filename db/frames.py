"""Many readings as columns, for DataFrames and exports."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from db.schema import channels, characteristics, readings
from db.selection import Selection
from db.streaming import row_batches

_NUMBERS = {"id": "i8", "time": "i8", "marks": "i8", "value": "f8", "correction": "f8"}
_IDS = {"channel_id": "i8", "characteristic_id": "i8"}
# Names are looked up here: joined in SQL, each would be sorted, sent and decoded once for every reading.
_NAMES = {
    "characteristic": ("characteristic_id", characteristics.c.name),
    "unit": ("characteristic_id", characteristics.c.unit),
    "instrument": ("channel_id", channels.c.instrument),
    "channel": ("channel_id", channels.c.name),
}


def column_chunks(
    connection: sa.Connection, selection: Selection, columns: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """`columns` of db.queries.COLUMNS as NumPy arrays, oldest first, streamed; no chunk is empty.

    id, time (microseconds) and marks are int64. value and correction are float64, with NaN for none. The
    others hold objects: text, bytes for raw, or None.
    """
    stored = list(dict.fromkeys(_NAMES[name][0] if name in _NAMES else name for name in columns))
    layout = np.dtype([(name, (_NUMBERS | _IDS).get(name, "O")) for name in stored])
    names = {name: _by_id(connection, _NAMES[name][1]) for name in columns if name in _NAMES}
    find = sa.select(*(sa.func.coalesce(readings.c[n], 0) if n in _IDS else readings.c[n] for n in stored))
    find = find.where(*selection.conditions()).order_by(readings.c.time, readings.c.id)
    for rows in row_batches(connection, find):
        table = np.fromiter(rows, layout, len(rows))
        yield {
            name: names[name][table[_NAMES[name][0]]] if name in names else table[name].copy()
            for name in columns
        }


def _by_id(connection: sa.Connection, column: sa.Column[Any]) -> NDArray[np.object_]:
    found = {row[0]: row[1] for row in connection.execute(sa.select(column.table.c.id, column))}
    return np.array([found.get(number) for number in range(max(found, default=0) + 1)], object)
