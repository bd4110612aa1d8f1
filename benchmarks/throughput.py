"""Pseudo-terminal to committed row, raw frames kept; the median of three runs."""

import contextlib
import io
import multiprocessing
import statistics
import threading
import time

import serial

from benchmarks.measuring import scratch, show, sqlite
from drivers.simulators.wire import open_wire
from tests.postgres import Postgres
from tests.shop import Running, bench, write_config

TABLE = "CREATE TABLE readings (id INTEGER PRIMARY KEY, time INTEGER, channel TEXT, value REAL, raw BLOB)"
INSERT = "INSERT INTO readings (time, channel, value, raw) VALUES (?, ?, ?, ?)"


def frames(count, end=b"\r"):
    return [b"01A%+09.3f%b" % (60 + number % 30 / 1000, end) for number in range(count)]


def gaugeline(count=300_000, url=None):
    import psycopg

    data = b"".join(frames(count))
    with scratch() as folder, open_wire() as wire:
        write_config(folder, bench(wire.port), url)
        with Running(folder, "collect"):
            peek = psycopg.connect(url.replace("+psycopg", ""), autocommit=True) if url else None
            with peek or sqlite(folder / "data" / "gaugeline.db") as connection:
                started = time.perf_counter()
                threading.Thread(target=wire.send, args=[data]).start()
                while connection.execute("SELECT max(id) FROM readings").fetchone()[0] != count:
                    assert time.perf_counter() - started < 300
                    time.sleep(0.02)
                seconds = time.perf_counter() - started
                whole = "SELECT count(*) FROM readings WHERE status = 'ok' AND length(raw) = 13"
                assert connection.execute(whole).fetchone()[0] == count
    return count / seconds


def _readline_loop(port, file, count, pipe):
    with serial.Serial(port, timeout=5) as line, sqlite(file) as connection:
        connection.execute(TABLE)
        pipe.send("open")
        for _ in range(count):
            raw = line.readline()
            connection.execute(INSERT, (time.time_ns(), raw[1:2].decode(), float(raw[3:]), raw))
            connection.commit()
        pipe.send("done")


def readline_script(count=5000):
    """Given LF as well, without which readline() would wait out its timeout on every frame."""
    data, (ours, theirs) = b"".join(frames(count, b"\r\n")), multiprocessing.Pipe()
    with scratch() as folder, open_wire() as wire:
        script = multiprocessing.get_context("spawn").Process(
            target=_readline_loop, args=(wire.port, folder / "x.db", count, theirs)
        )
        script.start()
        ours.recv()
        started = time.perf_counter()
        wire.send(data)
        ours.recv()
        seconds = time.perf_counter() - started
        script.join()
    return count / seconds


def qcodes(count=20_000):
    """With its default batching, and with no port to read."""
    from qcodes import dataset

    with (
        scratch() as folder,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        dataset.initialise_or_create_database_at(folder / "q.db")
        measurement = dataset.Measurement(dataset.load_or_create_experiment("bench", "shaft"))
        measurement.register_custom_parameter("time")
        measurement.register_custom_parameter("value", setpoints=["time"])
        with measurement.run() as saver:
            started = time.perf_counter()
            for number in range(count):
                saver.add_result(("time", time.time()), ("value", 60 + number % 30 / 1000))
            saver.flush_data_to_database()
            seconds = time.perf_counter() - started
        assert saver.dataset.number_of_results == count
    return count / seconds


def bare_insert(count=300_000):
    rows = [(number, "1", 60.01, raw) for number, raw in enumerate(frames(count))]
    with scratch() as folder, sqlite(folder / "x.db") as connection:
        connection.execute(TABLE)
        started = time.perf_counter()
        for start in range(0, count, 5000):
            connection.executemany(INSERT, rows[start : start + 5000])
            connection.commit()
        return count / (time.perf_counter() - started)


def run():
    rounds = [(gaugeline(), qcodes(), readline_script(), bare_insert()) for _ in range(3)]
    ours, per_row, script, limit = map(statistics.median, zip(*rounds, strict=True))
    show("Gaugeline, SQLite", f"{ours:,.0f} rows/s")
    show(f"QCoDeS add_result ({per_row:,.0f} rows/s)", f"{ours / per_row:.1f} x", "5 x", ours >= 5 * per_row)
    show(
        f"readline(), commit each row ({script:,.0f} rows/s)",
        f"{ours / script:.1f} x",
        "20 x",
        ours >= 20 * script,
    )
    show(f"the limit: bare batch insert ({limit:,.0f} rows/s)", f"{ours / limit:.2f} x")
    server = Postgres()
    try:
        show("Gaugeline, PostgreSQL (one run)", f"{gaugeline(url=server.new_database()):,.0f} rows/s")
    finally:
        server.remove()
