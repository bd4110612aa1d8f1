import math
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

import db.migrations
from db import imports, queries, writes
from db.database import Database, parse_url
from db.entries import Reading, Source, Withdrawal
from db.queries import Selection
from tests.db.test_readings import reading, store, stored

MINUTE = 60_000_000
QUARTER, HOUR = 15 * MINUTE, 60 * MINUTE
UNITS = {"shaft": ("dimension", "mm"), "bore": ("dimension", "mm")}


def sums(database, step=HOUR, **selection):
    with database.reading() as connection:
        return list(queries.sum_by_interval(connection, Selection(**selection), step))


def assert_as_group_by(database, step, hidden=(), start=-(2**60), end=2**60, **selection):
    """The values are whole numbers, so the plain sum of squares is exact."""
    plain = f"""
        SELECT time - (time % {step} + {step}) % {step}, c.name, count(value), sum(value), min(value),
            max(value), count(*) - count(value), sum(value * value)
        FROM readings r JOIN characteristics c ON c.id = characteristic_id
            JOIN channels h ON h.id = channel_id
        WHERE r.id NOT IN (SELECT reading_id FROM voids) AND time >= {start} AND time < {end}
            AND source_id NOT IN ({", ".join(map(str, [0, *hidden]))})
            {"AND instrument = :instrument" if "instrument" in selection else ""}
            {"AND lot = :lot" if "lot" in selection else ""}
        GROUP BY 1, 2 ORDER BY 1, 2"""
    with database.reading() as connection:
        expected = connection.execute(sa.text(plain), selection).all()
    found = sums(database, step, start=start, end=end, **selection)
    assert [(*row[:2], *row[3:8]) for row in found] == [tuple(row[:7]) for row in expected]
    m2 = [row[7] - row[3] ** 2 / row[2] if row[2] else None for row in expected]
    assert [row.m2 for row in found] == pytest.approx(m2, abs=1e-7)
    return len(found)


def some_readings(chance, count):
    def one():
        time = chance.randrange(-8, 8) * QUARTER + chance.choice([-1, 0, 1, chance.randrange(QUARTER)])
        value = None if chance.random() < 0.2 else float(chance.randrange(-50, 50))
        origin = chance.choice(["bench", "post"]), "1", chance.choice(["shaft", "bore", "bore", None])
        return Reading(time, *origin, value, "no_data" if value is None else "ok", b"", chance.choice("AB"))

    return [one() for _ in range(count)]


@pytest.mark.parametrize("seed", range(3))
def test_rollups_equal_a_plain_group_by_whatever_happens(database, seed):
    chance, sent, hidden, compared = random.Random(seed), {"one": [], "two": []}, [], 0
    for turn in range(40):
        action = chance.choice(["collect", "collect", "void", "import"])
        if action == "collect":
            key = chance.choice(list(sent))
            again = chance.randint(0, len(sent[key]))
            sent[key] += some_readings(chance, 12)
            sent[key].append(Withdrawal(chance.randrange(-HOUR, HOUR), "bench", "1", "bore", "op", "key"))
            store(database, sent[key][again:], again, Source(key, "collector", "", UNITS))
        elif action == "void":
            for row in chance.sample(rows := stored(database), min(5, len(rows))):
                with database.writing() as connection:
                    writes.void(connection, row.id, "inspector", "dirt")
        else:
            source = Source(f"file-{turn}", "import", "log.csv", UNITS)
            with database.writing() as connection:
                number = imports.begin_import(connection, source)
            store(database, some_readings(chance, 12), 0, source)
            finished, voided = chance.random() < 0.7, chance.random() < 0.3
            if finished:
                imports.finish_import(database, source.key)
            if voided:
                imports.void_import(database, number, "inspector", "wrong file")
            hidden += [number] if voided or not finished else []
        start, end = sorted(chance.randrange(-9, 9) * QUARTER + chance.choice([0, 1, MINUTE]) for _ in "ab")
        more = chance.choice([{}, {"instrument": "post"}, {"lot": "A"}])
        step = chance.choice([MINUTE, QUARTER, 3 * QUARTER, HOUR])
        compared += assert_as_group_by(database, step, hidden, start, end, **more)
        compared += assert_as_group_by(database, QUARTER, hidden)
    assert compared > 500


def test_several_writers_and_a_voider_at_once(database):
    store(database, [reading(0, 1.0)], source=Source("0", "collector", "", UNITS))

    def collect(number):
        for turn in range(1, 25):
            entries = [reading(each, float(turn * number + each)) for each in range(5)]
            store(database, entries, turn * 5, Source(str(number % 2), "collector", "", UNITS))

    def void():
        for _ in range(25):
            if rows := stored(database):
                with database.writing() as connection:
                    writes.void(connection, max(rows, key=lambda row: row.id).id, "inspector", "dirt")

    with ThreadPoolExecutor(4) as pool:
        for job in [*(pool.submit(collect, number) for number in range(3)), pool.submit(void)]:
            job.result()
    assert assert_as_group_by(database, HOUR) == 1


@pytest.mark.parametrize("step", [HOUR, HOUR + 1])  # from rollups, and from readings
def test_spread_survives_a_large_offset(database, step):
    """NIST's NumAcc4: 1001 values with mean 10000000.2 and standard deviation 0.1."""
    values = [10000000.2] + [10000000.1, 10000000.3] * 500
    entries = [reading(number * 3_000_000, value) for number, value in enumerate(values)]
    for first in range(0, 1001, 37):
        store(database, entries[first : first + 37], first)
    (row,) = sums(database, step)
    mean = sum(map(Fraction, values)) / 1001
    exact = float(sum((Fraction(value) - mean) ** 2 for value in values))
    assert row.m2 == pytest.approx(exact, rel=1e-13)
    assert math.sqrt(row.m2 / 1000) == pytest.approx(0.1, rel=1e-8)  # as near as the doubles are
    assert row.total / row.good == pytest.approx(10000000.2, rel=1e-15)
    with database.reading() as connection:
        variance = connection.scalar(sa.text("SELECT variance FROM hourly_figures"))
    assert variance == pytest.approx(exact / 1000, rel=1e-12)


def test_absurd_values_hold_up_neither_the_writer_nor_the_view(database):
    values = [(0, 1e300), (1, -1e300), (QUARTER, 0.0), (HOUR, 1e-200), (HOUR + QUARTER, 3e-200)]
    for number, (time, value) in enumerate(values):
        store(database, [reading(time, value)], number)
    assert [(row.good, row.greatest) for row in sums(database)] == [(3, 1e300), (2, 3e-200)]
    with database.reading() as connection:
        assert list(connection.scalars(sa.text("SELECT variance FROM hourly_figures ORDER BY time"))) == [
            None,
            0,
        ]


def test_whole_quarters_come_from_the_rollups(database):
    store(database, [reading(time * QUARTER + 5, 1.0) for time in range(4)])
    with database.writing() as connection:
        connection.execute(sa.text("UPDATE rollups SET faults = 1"))
    assert [(row.good, row.faults) for row in sums(database, start=1, end=HOUR - 1)] == [(4, 2)]


def test_the_migration_rolls_up_what_was_there(database_url, tmp_path):
    url, chance = parse_url(database_url, tmp_path), random.Random(1)
    engine = sa.create_engine(url)
    with engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(db.migrations.__file__).parent))
        command.upgrade(config, "0003")
        for statement in (
            "characteristics (name, kind, unit) VALUES ('bore', 'x', 'mm'), ('shaft', 'x', 'mm')",
            "channels (instrument, name) VALUES ('bench', '1')",
            "sources (key, kind, name, recorded_at, next_seq) VALUES ('k', 'import', 'log.csv', 1, 25000)",
        ):
            connection.execute(sa.text(f"INSERT INTO {statement}"))
        columns = {
            "seq": range(25_000),  # more than one batch
            "time": [9 * HOUR] + [chance.randrange(-HOUR, HOUR) for _ in range(24_999)],
            "characteristic_id": [1] + [chance.choice([1, 2]) for _ in range(24_999)],
            "value": [float(chance.randrange(9)) for _ in range(25_000)],
        }
        same = {"source_id": 1, "channel_id": 1, "marks": 0, "status": "ok", "raw": b""}
        writes.insert_readings(connection, columns | {name: [each] * 25_000 for name, each in same.items()})
        connection.execute(sa.text("INSERT INTO voids VALUES (1, 0, 'a', 'b'), (7, 0, 'a', 'b')"))
    engine.dispose()
    with Database(url) as database:
        assert assert_as_group_by(database, QUARTER) == 16
        assert [row.id for row in stored(database, start=9 * HOUR, voided=True)] == [1]
        imports.void_import(database, 1, "inspector", "wrong file")
        assert sums(database) == []


def test_a_selection_with_any_other_filter_does_not_fit_the_rollups():
    plain = Selection(["shaft"], 0, 1, instrument="bench", channel="1")
    assert plain.fits_rollups
    others = {"lot": "", "serial": "", "operator": "", "status": "ok", "marked": 1, "out_of_tolerance": True}
    assert not any(replace(plain, **{name: value}).fits_rollups for name, value in others.items())
