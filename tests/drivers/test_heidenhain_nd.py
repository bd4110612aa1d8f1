from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.simulators.heidenhain import HeidenhainNdSimulator
from tests.drivers.scripted import ScriptedPort, Session, new_protocol


def session(**options):
    return Session(new_protocol("heidenhain-nd", {"1": "mm"}, **options), ScriptedPort())


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"-      5.23  =A\r\n\n\n+      5.24    \r\n\r\n", [("1", -5.23), ("1", 5.24)]),
        (b"+     0.000 ?  \r\n", [("1", "fault")]),
        (b"+     0.012   D\r\n", [("1", "wrong_series")]),
        (b"+   1  5.23    \r\n", [("", "malformed")]),
        (b"+      5023    \r\n", [("", "malformed")]),
        (b"-   \xff-      5.23  =A\r\n", [("", "malformed"), ("1", -5.23)]),
    ],
)
def test_frames(data, expected):
    assert session().hear(data) == expected


def test_the_unit_is_passed_on():
    talk = session()
    talk.hear(b'+   1.23450 "  \r\n-      5.23  =A\r\n')
    assert [(sample.value, sample.unit) for sample in talk.samples] == [(1.2345, "in"), (-5.23, "mm")]


def test_a_position_is_not_taken_for_a_runout():
    heard = session(series="difference").hear(b"+     0.012   D\r\n+     0.007   A\r\n")
    assert heard == [("1", 0.012), ("1", "wrong_series")]


@given(st.integers(-999_999_999, 999_999_999), st.integers(1, 6))
def test_any_reading_is_exact_and_no_part_of_it_is_a_value(digits, decimals):
    number = Decimal(digits).scaleb(-decimals)
    frame = f"{'-' if digits < 0 else '+'}{abs(number):10f}    \r\n".encode()
    assert session().hear(frame) == [("1", float(number))]
    for cut in range(1, 15):
        for part in (frame[cut:], frame[:cut] + b"\r\n", frame[:cut] + frame[cut + 1 :]):
            assert session().hear(part) == [("", "malformed")]


@pytest.mark.parametrize("series", ["current", "max"])
@pytest.mark.parametrize("signal", [-60.0125, *HeidenhainNdSimulator.faults])
def test_the_simulator_is_understood(series, signal):
    talk = session(series=series)
    talk.port.answer = HeidenhainNdSimulator(
        talk.protocol.options, talk.protocol.channels, lambda _: signal
    ).feed
    assert (talk.measure(), talk.port.written) == ([("1", signal)], [b"\x02"])
