from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from gaugeline import Workshop
from pipeline.config.workshop import load_config
from tests.shop import SHAFT, store


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Asia/Kathmandu", "America/St_Johns"])
def test_hours_and_days_are_those_of_the_workshops_clock(tmp_path, database_url, zone):
    head = f"[workshop]\nname = 'Shop'\ntimezone = '{zone}'\ndatabase = '{database_url}'\n"
    (tmp_path / "workshop.toml").write_text(head + SHAFT, encoding="utf-8")
    config = load_config(tmp_path)
    # Newfoundland's clocks go forward in this span.
    times = [datetime(2026, 3, 7, tzinfo=UTC) + timedelta(minutes=7 * number) for number in range(600)]
    store(config, "shaft", [(time, 60.01) for time in times])
    for every, form in (("1h", "%d %H:00"), ("1d", "%d 00:00")):
        expected = Counter(time.astimezone(config.zone).strftime(form) for time in times[1:-1])
        frame = Workshop(tmp_path).query(start=times[1], end=times[-1], every=every)
        assert dict(zip(frame["time"].dt.strftime("%d %H:%M"), frame["count"], strict=True)) == expected
