import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.drivers.scripted import ScriptedPort, Session, new_protocol, replies, simulated, values

FIRST, SECOND = b"+1.23456E-02,+4.56700E+00,+0\n", b"+1.10000E-02,+9.00000E+00,+0,+10\r\n"


def sweep(results, **options):
    protocol = new_protocol("lcr", {"1": "H"}, settle_seconds=0, **options)
    return Session(protocol, ScriptedPort(replies({b"FETC?\n": results})))


def test_a_sweep_is_one_sample_and_each_result_has_its_own_trigger():
    talk = sweep([FIRST, SECOND], frequencies=[100, 1_000_000])
    assert talk.measure() == [("1", 0.0123456)]
    assert talk.samples[0].components == {
        "100Hz_Ls": 0.0123456,
        "100Hz_Rs": 4.567,
        "1000000Hz_Ls": 0.011,
        "1000000Hz_Rs": 9,
    }
    points = "".join(f"FREQ {hertz}\n:FREQ:CW {hertz}\n:TRIG:IMM\nFETC?\n" for hertz in (100, 1_000_000))
    assert b"".join(talk.port.written).decode().endswith("TRIG:SOUR BUS\n" + points)


@pytest.mark.parametrize(
    ("second", "status"),
    [
        (b"+1.10000E-02,+9.00000E+00,+3\n", "source_overload"),
        (b"+1.10000E-02,+9.00000E+00,+4\n", "level_not_held"),
        (b"+1.10000E-02,+9.00000E+00,+7\n", "instrument_error"),
        (b"+9.90000E+37,+9.00000E+00,+0\n", "overload"),
        (b"+1.10000E-02,+9.00000E+00\n", "malformed"),
        (FIRST, "stale"),
        (b"", "incomplete"),
    ],
)
def test_one_bad_point_spoils_the_sweep(second, status):
    talk = sweep([FIRST, second], frequencies=[100, 1000])
    assert talk.measure()[0] == ("1", status)
    assert (talk.samples[0].raw, talk.samples[0].components) == (FIRST + second, None)


@settings(max_examples=30)
@given(st.integers(0, 25))
def test_no_byte_lost_from_the_numbers_gives_a_value(place):
    assert values(sweep(FIRST[:place] + FIRST[place + 1 :]).measure()) == []


@pytest.mark.parametrize("identity", [b"Tonghui,TH2829,1.0\n", b""])
def test_the_late_result_of_one_part_is_not_the_next_parts(identity):
    talk = sweep(b"")
    assert talk.measure() == ["no reply"]
    talk.port.answer = replies({b"*IDN?\nFETC?\n": FIRST + identity + SECOND})
    assert talk.measure() == [("", "unexpected"), ("1", 0.011)]


def test_each_measurement_is_of_the_part_now_in_the_coil():
    parts = iter([0.0, 0.003])
    talk = simulated("lcr", {"1": "H"}, lambda _: next(parts), settle_seconds=0)
    assert talk.measure() + talk.measure() == [
        ("1", pytest.approx(henry, rel=1e-3)) for henry in (0.012, 0.015)
    ]


def test_a_result_that_noise_went_ahead_of_is_not_the_next_parts():
    talk = sweep(b"+2\r")
    assert talk.measure() == [("1", "malformed")]
    talk.port.answer = lambda request: (FIRST + SECOND) * request.endswith(b"FETC?\n")
    assert talk.measure() == [("", "unexpected"), ("1", 0.011)]
