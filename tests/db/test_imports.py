import pytest

from db import imports, queries, writes
from db.entries import Source, Withdrawal
from db.errors import DatabaseError
from db.queries import Selection
from tests.db.test_readings import reading, store, stored

FILE = Source("import:abc", "import", "log.csv", {"shaft": ("dimension", "mm")})


def columns(*times):
    same = {"instrument": "bench", "channel": "1", "characteristic": "shaft", "value": 60.0, "status": "ok"}
    return {"time": list(times)} | {name: [each] * len(times) for name, each in same.items()}


def begin(database, *times):
    writer = writes.Writer(FILE)
    with database.writing() as connection:
        number = imports.begin_import(connection, FILE)
        writer.store_columns(connection, 0, columns(*times))
    return number, writer


def times(database, **selection):
    return [row.time for row in stored(database, **selection)]


def test_an_import_appears_at_once_and_is_stored_once(database):
    _, writer = begin(database, 1, 2)
    with database.writing() as connection:
        assert writer.store_columns(connection, 1, columns(2, 3)) == 1
        assert writer.store_columns(connection, 0, columns(1, 2)) == 0
        assert queries.count_readings(connection, Selection()) == 0
    assert times(database) == times(database, voided=True) == []
    imports.finish_import(database, FILE.key)
    assert times(database) == [1, 2, 3]
    assert {(row.lot, row.marks, row.raw) for row in stored(database)} == {(None, 0, b"")}


def test_a_voided_import_is_kept_and_frees_its_key(database):
    number, _ = begin(database, 1, 2)
    imports.finish_import(database, FILE.key)
    imports.void_import(database, number, "inspector", "wrong zone")
    begin(database, 11, 12)
    imports.finish_import(database, FILE.key)
    assert (times(database), times(database, voided=True)) == ([11, 12], [1, 2])
    assert times(database, voided=True, voided_imports=False) == []
    with database.reading() as connection:
        found = [(each.key, each.readings, each.who, each.why) for each in imports.list_imports(connection)]
    assert found == [(FILE.key, 2, "inspector", "wrong zone"), (FILE.key, 2, None, None)]
    for wrong, message in ((number, "voided already"), (99, "no import"), (10**30, "no import")):
        with pytest.raises(DatabaseError, match=message):
            imports.void_import(database, wrong, "inspector", "again")
    with pytest.raises(DatabaseError, match="voided already"), database.writing() as connection:
        writes.void(connection, 1, "inspector", "again")


def test_an_import_voided_while_it_runs_stops_and_never_appears(database):
    number, writer = begin(database, 1)
    imports.void_import(database, number, "inspector", "wrong file")
    with pytest.raises(DatabaseError, match="voided while it ran"), database.writing() as connection:
        writer.store_columns(connection, 1, columns(2))
    with pytest.raises(DatabaseError, match="voided before"):
        imports.finish_import(database, FILE.key)
    assert times(database) == times(database, voided=True) == []


def test_a_withdrawal_passes_over_hidden_readings(database):
    begin(database, 5)
    store(database, [reading(1), Withdrawal(9, "bench", "1", "shaft", "op", "key")])
    assert times(database, voided=True) == [1]
