import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.scripted import ScriptedPort, Session, new_protocol, replies, simulated, values

TWO = {"102": "degC", "101": "degC"}
SCAN = b"+8.45120000E+02,+2.10000000E+01\r\n"


def session(answers, channels=TWO, **options):
    table = {b"READ?\n": answers, b"READ?\r": answers}
    return Session(new_protocol("scpi-scanner", channels, **options), ScriptedPort(replies(table)))


def test_the_34970a_scans_in_rising_order_with_the_check_on_after_conf():
    talk = session(SCAN)
    assert talk.measure() == [("101", 845.12), ("102", 21)]
    assert b"".join(talk.port.written) == (
        b"CONF:TEMP TC,K,(@101,102)\nUNIT:TEMP C,(@101,102)\nTEMP:TRAN:TC:CHEC ON,(@101,102)\nREAD?\n"
    )


@pytest.mark.parametrize("model", ["34970A", "2700"])
def test_mixed_channels_and_an_open_wire_after_a_power_cycle(model):
    channels = {"203": "mV", "110": {"unit": "degF", "type": "S"}, "102": "degC", "101": "degC"}
    signals = {"101": 20.5, "102": "overload", "110": 212.0, "203": 4.0}
    talk = simulated("scpi-scanner", channels, signals.get, model=model)
    for _ in range(2):
        assert talk.measure() == [("101", 20.5), ("102", "overload"), ("110", 100), ("203", 0.004)]
        talk.simulator.power_cycle()
    assert [sample.unit for sample in talk.samples[:4]] == ["degC", None, "degC", "V"]


def test_the_simulator_shows_an_open_wire_as_a_temperature_without_the_check():
    talk = simulated("scpi-scanner", {"101": "degC"}, lambda _: "overload")
    assert float(talk.simulator.feed(b"TEMP:TRAN:TC:CHEC ON,(@101)\nCONF:TEMP TC,K,(@101)\nREAD?\n")) == 1100


def test_one_channel_of_a_2700_is_closed_and_not_scanned():
    talk = simulated("scpi-scanner", {"105": "degC"}, lambda _: 20.5, model=2700)
    assert talk.measure() == [("105", 20.5)]
    assert b"ROUT:SCAN:LSEL INT" not in talk.port.written[0]
    assert str(talk.protocol.line_for(talk.protocol.options)) == "9600 8N1"


@pytest.mark.parametrize(
    "reply",
    [
        b"+8.45120000E+02\n",
        b"+8.45120000E+02,+2.10000000E+01,+2.20000000E+01\n",
        b"+8.45120000E+02,+2.10000000E+01,\n",
        b"+8.45120000E+02,\xff+2.10000000E+01\n",
        b"+8.45120000E+02C,102,+2.10000000E+01C,101\n",
    ],
)
def test_a_reply_with_the_wrong_fields_is_never_shifted(reply):
    assert sorted(session(reply).measure()) == [("101", "malformed"), ("102", "malformed")]


@given(st.integers(0, 30))
def test_no_single_lost_byte_gives_a_value(place):
    assert values(session(SCAN[:place] + SCAN[place + 1 :]).measure()) == []


@pytest.mark.parametrize(
    ("field", "status"),
    [(b"-9.90000000E+37", "overload"), (b"+9.91E37", "overload"), (b"+8.45120000E+03", "out_of_range")],
)
def test_numbers_that_are_no_temperature(field, status):
    assert session(field + b"\r", {"101": "degC"}).measure() == [("101", status)]


def test_a_late_scan_is_not_the_next_one():
    talk = session(b"")
    assert talk.measure() == ["no reply"]
    late = b"+1.00000000E+00,+2.00000000E+00\nHEWLETT-PACKARD,34970A,0,13\n"
    talk.port.answer = replies({b"*IDN?\nREAD?\n": [late, late + SCAN]})
    assert talk.measure() == [("", "unexpected"), "no reply"]
    assert talk.measure() == [("", "unexpected"), ("101", 845.12), ("102", 21)]


def test_the_front_input_is_for_volts_on_a_2700():
    with pytest.raises(ValueError, match="front input"):
        new_protocol("scpi-scanner", {"000": "degC"}, model="2700")
