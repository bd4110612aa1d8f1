"""64 gauges at 10 readings a second each, for 20 s and on to ten times that; then idle."""

import contextlib
import os
import threading
import time
import tty

import numpy as np
import psutil

from benchmarks.measuring import scratch, show, sqlite
from tests.shop import Running, write_config

PORTS, RATE, SECONDS, IDLE_SECONDS = 64, 10, 20, 20
TOTAL = PORTS * RATE * SECONDS * 10

GAUGE = """
[instruments.g{0}]
driver = "mitutoyo"
port = "{1}"
channels.1 = {{ characteristic = "c{0}" }}
[characteristics.c{0}]
kind = "dimension"
unit = "mm"
"""


def send(terminals, sent_at):
    started = time.perf_counter()
    for number in range(TOTAL):
        time.sleep(max(0, started + number / (PORTS * RATE) - time.perf_counter()))
        sent_at[number] = time.perf_counter()
        os.write(terminals[number % PORTS], b"01A%+09.1f\r" % number)


def run():
    pairs = [os.openpty() for _ in range(PORTS)]
    for _, theirs in pairs:
        tty.setraw(theirs)
    sent_at, seen_at, times_seen = np.zeros(TOTAL), np.full(TOTAL, np.inf), np.zeros(TOTAL, int)
    with scratch() as folder, contextlib.ExitStack() as stack:
        write_config(
            folder, "".join(GAUGE.format(n, os.ttyname(theirs)) for n, (_, theirs) in enumerate(pairs))
        )
        process = psutil.Process(stack.enter_context(Running(folder, "collect")).process.pid)
        connection = stack.enter_context(sqlite(folder / "data" / "gaugeline.db"))
        sender = threading.Thread(target=send, args=([ours for ours, _ in pairs], sent_at))
        process.cpu_percent()
        sender.start()
        last_id, early, peak, deadline = 0, 0, 0, time.perf_counter() + SECONDS * 10 + 10
        while last_id < TOTAL and time.perf_counter() < deadline:
            rows = connection.execute("SELECT id, value FROM readings WHERE id > ?", [last_id]).fetchall()
            now = time.perf_counter()
            for last_id, value in rows:  # noqa: B007
                seen_at[int(value)] = now
                times_seen[int(value)] += 1
            memory = process.memory_info().rss / 1e6
            peak, early = max(peak, memory), memory if last_id <= TOTAL // 10 else early
            time.sleep(0.01)
        busy = process.cpu_percent()
        sender.join()
        time.sleep(IDLE_SECONDS)
        idle = process.cpu_percent()
    for handle in (handle for pair in pairs for handle in pair):
        os.close(handle)
    wrong, slow = int((times_seen != 1).sum()), np.percentile(seen_at - sent_at, 99) * 1000
    show(f"lost or doubled, of {TOTAL:,}", f"{wrong}", "0", wrong == 0)
    show("written to the port until seen in the database, 99 %", f"{slow:.0f} ms", "250 ms", slow <= 250)
    show("peak memory", f"{peak:.0f} MB", "150 MB", peak < 150)
    show(
        f"memory after {SECONDS} s and after {SECONDS * 10} s",
        f"{early:.0f}, {memory:.0f} MB",
        "within 10 %",
        memory < 1.1 * early,
    )
    show("processor, busy", f"{busy:.0f} % of a core")
    show("processor, idle with 64 ports open", f"{idle:.1f} % of a core", "2 %", idle < 2)
