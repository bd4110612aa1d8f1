from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.simulators.sylvac import SylvacSimulator
from tests.drivers.scripted import ScriptedPort, Session, new_protocol, outcomes, replies


def session(table=None):
    return Session(new_protocol("sylvac", {"1": "mm"}), ScriptedPort(replies(table or {})))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"+012.345\r-000.02\r 12.34\r", [("1", 12.345), ("1", -0.02), ("1", 12.34)]),
        (b"ERR0\rERR3\rERR7\r", [("1", "sensor_error"), ("1", "out_of_range"), ("1", "instrument_error")]),
        (b"SY235.1\r", []),
        (b"\x00\x7f-012.345\r", [("", "malformed"), ("1", -12.345)]),
        (b"\x00 12.345\r", [("", "malformed")]),
        (b"-0 2.345\r", [("", "malformed")]),
        (b"-0+2.345\r", [("", "malformed")]),
        (b"- 12.34\r", [("", "malformed")]),
        (b"+012345\r", [("", "malformed")]),
        (b"+012.\r", [("", "malformed")]),
    ],
)
def test_frames(data, expected):
    assert session().hear(data) == expected


def test_the_cable_gets_its_power():
    line = session().protocol.line
    assert (str(line), line.dtr, line.rts) == ("4800 7E2", True, False)


@pytest.mark.parametrize(
    ("first", "outcome"), [(b" 2.345\r", ("", "malformed")), (b"-2.345\r", ("1", -2.345))]
)
def test_in_mid_stream_a_blank_is_not_trusted_as_a_sign(first, outcome):
    talk = session()
    talk.port.arrive(first + b" 1.5\r")
    talk.link.join()
    assert outcomes(talk.samples) == [outcome, ("1", 1.5)]


@given(
    st.integers(-999_999, 999_999), st.integers(1, 5), st.sampled_from([b" ", b"+", b"-", b"\0 ", b"\xff"])
)
def test_neither_a_tail_nor_a_frame_with_noise_in_it_is_a_value(digits, decimals, noise):
    number = Decimal(digits).scaleb(-decimals)
    frame = f"{number:+08f}\r".encode()
    assert session().hear(frame) == [("1", float(number))]
    for cut in range(1, len(frame) - 1):
        for part in (frame[cut:], frame[:cut] + noise + frame[cut:], b"\xff " + frame[cut:]):
            assert session().hear(part) == [("", "malformed")]


def test_the_greeting_is_not_taken_for_the_reply():
    assert session({b"?\r": b"SY235.1\r+012.345\r"}).measure() == [("1", 12.345)]
    assert session({b"?\r": b"SY235.1\r"}).measure() == ["no reply"]


@pytest.mark.parametrize("signal", [-60.012, *SylvacSimulator.faults])
def test_the_simulator_is_understood(signal):
    talk = session()
    talk.port.answer = SylvacSimulator(None, talk.protocol.channels, lambda _: signal).feed
    assert talk.measure() == [("1", signal)]
