import math
from datetime import UTC, datetime, timedelta

import pytest

from gaugeline import GaugelineError, Workshop
from tests.shop import SHAFT, store, write_config

MIDNIGHT = datetime(2026, 10, 24, 22, tzinfo=UTC)  # in Warsaw, of the day that has 25 hours


@pytest.fixture
def shop(tmp_path, database_url):
    config = write_config(tmp_path, SHAFT, database_url)
    rows = [(MIDNIGHT + timedelta(minutes=30 * n), float(n), f"L{n // 10}", f"S{n}") for n in range(52)]
    store(config, "shaft", [*reversed(rows), (MIDNIGHT + timedelta(minutes=1), "no_data")])
    return Workshop(tmp_path)


def test_filters(shop):
    def values(**filters):
        return [row["value"] for row in shop.readings("shaft", **filters)]

    assert values(start="2026-10-25", end="2026-10-25 01:00") == [0, None, 1]
    assert (values(lot="L5"), values(serial="S7"), values(lot="' OR 1=1 --")) == ([50, 51], [7], [])
    with pytest.raises(GaugelineError, match='Did you mean "shaft"'):
        shop.query("shafts")
    with pytest.raises(GaugelineError, match="after the end"):
        values(start="2026-02-01", end="2026-01-01")


def test_intervals_follow_the_workshops_clock(shop):
    days = [
        (row["time"], row["count"], row["mean"], row["max"], row["faults"])
        for row in shop.readings(every="1d")
    ]
    assert days == [
        ("2026-10-25T00:00:00+02:00", 50, 24.5, 49, 1),
        ("2026-10-26T00:00:00+01:00", 2, 50.5, 51, 0),
    ]
    hours = [(row["time"][11:], row["mean"]) for row in shop.readings(every="1h")]
    assert hours[2:4] == [("02:00:00+02:00", 4.5), ("02:00:00+01:00", 6.5)]


def test_a_frame_and_a_void(shop):
    frame = shop.query("shaft")
    assert (frame["time"][0], str(frame["time"].dt.tz)) == (MIDNIGHT, "Europe/Warsaw")
    assert math.isnan(frame["value"][1])
    shop.void(int(frame["id"][0]), reason="chip on the anvil")
    assert len(shop.query()) == len(frame) - 1
    assert shop.query(lot="none").empty
