from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.simulators.uwave import UwaveSimulator
from tests.drivers.scripted import ScriptedPort, Session, new_protocol


def session(**options):
    return Session(new_protocol("uwave", {"00": "mm", "01": "in"}, **options), ScriptedPort())


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"DT10000+00000011.88M\r", [("00", 11.88)]),
        (b"DT10002-0000000.001M\r", [("02", -0.001)]),
        (b"ST1000100009233899\r", [("01", "data_cancel")]),
        (b"ST1000100009233801\r", [("01", "gauge_not_responding")]),
        (b"ST1000100009233877\r", [("01", "instrument_error")]),
        (b"ST100FFFFFFFFFFFF99\r", [("", "unexpected")]),
        (b"ST100FFFFFFFFFFFF51\rTI1120000009241511\r", []),
        (b"DT10000+00000011088M\r", [("", "malformed")]),
        (b"DT10000+000.0011.88M\r", [("", "malformed")]),
        (b"DT10000+000DT10001+00000011.88M\r", [("", "malformed"), ("01", 11.88)]),
    ],
)
def test_frames(data, expected):
    assert session().hear(data) == expected


def test_the_unit_letter_is_passed_on():
    talk = session()
    talk.hear(b"DT10000+00000011.88M\rDT10003+00000.50000I\rDT10000+00000011.880\r")
    assert [(s.value, s.unit) for s in talk.samples] == [(11.88, "mm"), (0.5, "in"), (11.88, None)]


def test_only_statuses_that_stand_for_no_measurement_are_notices():
    talk = session()
    statuses = {
        code: talk.hear(b"ST10001000092338%02d\r" % code)[0][1] for code in (0, 1, 2, 3, 4, 5, 50, 99)
    }
    assert [code for code, status in statuses.items() if status in talk.protocol.notices] == [0, 2, 4, 50]


def test_another_group_neither_measures_nor_withdraws_for_ours():
    talk = session(group=7)
    assert talk.hear(b"DT10701+00000011.88M\r") == [("01", 11.88)]
    assert talk.hear(b"DT10001+00000011.88M\rST1000100009233899\r") == [("", "other_group")] * 2
    assert talk.hear(b"ST1000100009233800\r") == [("", "battery_low")]


@given(st.integers(-9_999_999, 9_999_999), st.integers(1, 5))
def test_any_reading_is_exact_and_no_part_of_it_is_a_value(digits, decimals):
    number = Decimal(digits).scaleb(-decimals)
    frame = f"DT10001{number:+012f}M\r".encode()
    assert session().hear(frame) == [("01", float(number))]
    for cut in range(1, 20):
        for part in (frame[cut:], frame[:cut] + b"\r", frame[:cut] + frame[cut + 1 :]):
            assert session().hear(part) == [("", "malformed")]


@pytest.mark.parametrize("signal", [-0.12345, "data_cancel", "battery_low", *UwaveSimulator.faults])
def test_the_simulator_is_understood_and_nothing_is_sent(signal):
    talk = session(group=3)
    simulator = UwaveSimulator(talk.protocol.options, talk.protocol.channels, lambda _: signal)
    assert talk.hear(simulator.press("01")) == [("01", signal)]
    assert (talk.protocol.can_be_asked, talk.measure(), talk.port.written) == (False, [], [])
