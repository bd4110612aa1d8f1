from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.scripted import ScriptedPort, Session, new_protocol, replies


def session(table=None):
    return Session(new_protocol("mitutoyo", {"1": "mm", "2": "mm"}), ScriptedPort(replies(table or {})))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"01A+0000.123\r", [("1", 0.123)]),
        (b"01A-001.2340\r\n02A+00.12345\r\n", [("1", -1.234), ("2", 0.12345)]),
        (b"911\r", [("1", "no_data")]),
        (b"922\r", [("2", "format_error")]),
        (b"01A+0012\r", [("", "malformed")]),
        (b"01A+000.911\r", [("", "malformed")]),
        (b"01A+00.12.45\r", [("", "malformed")]),
        (b"01A+0012.3456\r", [("", "malformed")]),
        (b"01A+001_0.12\r", [("", "malformed")]),
        (b"01A+0001A+0012.345\r", [("", "malformed"), ("1", 12.345)]),
        (b"\x00\xff911\r", [("", "malformed"), ("1", "no_data")]),
        (b"01A+0012", []),
    ],
)
def test_frames(data, expected):
    assert session().hear(data) == expected


@given(st.integers(-9_999_999, 9_999_999), st.integers(1, 6))
def test_any_reading_is_exact_and_no_part_of_it_is_a_value(digits, decimals):
    number = Decimal(digits).scaleb(-decimals)
    frame = f"01A{number:+09f}\r".encode()
    assert session().hear(frame) == [("1", float(number))]
    for cut in range(1, 12):
        for part in (frame[cut:], frame[:cut] + b"\r", frame[:cut] + frame[cut + 1 :]):
            assert all(isinstance(outcome, str) for _, outcome in session().hear(part))


def test_polling_reads_the_channels_that_answer():
    assert session({b"2\r": b"02A+0001.500\r"}).measure() == [("2", 1.5)]
    assert session().measure() == ["no reply"]


def test_a_key_press_during_a_poll_is_kept_for_its_own_channel():
    talk = session({b"1\r": b"02A+0002.000\r01A+0001.000\r"})
    assert talk.measure() == [("1", 1.0)]
    assert ("2", 2.0) in [(sample.channel, sample.value) for sample in talk.samples]
