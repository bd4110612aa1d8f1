import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.simulators.mahr import MahrC1202Simulator
from tests.drivers.scripted import ScriptedPort, Session, new_protocol, replies

ALL = b"1 +012.34 mm;2 ERR6;3 -000.05 mm =\r"


def session(features="123", table=None):
    return Session(
        new_protocol("mahr-c1202", dict.fromkeys(features, "mm")), ScriptedPort(replies(table or {}))
    )


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (ALL, [("1", 12.34), ("2", "feature_disabled"), ("3", -0.05)]),
        (b"2 ERR3\r", [("2", "instrument_error")]),
        (b"1 +012.34 mm;1 +000.05 mm\r", [("", "malformed")]),
        (b"1 +012.34\r", [("", "malformed")]),
        (b"1 +012:60:00 dms\r", [("", "malformed")]),
        (b"1 +01\x002.34 mm;2 +001.50 um\r", [("", "malformed"), ("2", 1.5)]),
    ],
)
def test_frames(data, expected):
    assert session().hear(data) == expected


def test_units_and_angles():
    talk = session()
    talk.hear(b"1 -000:22:30 dms;2 +001.50 um = <;3 +0.12345 inch >\r")
    # 22.5 minutes are 0.375 degrees, and the sign holds although the degrees are zero.
    assert [(s.value, s.unit) for s in talk.samples] == [(-0.375, "deg"), (1.5, "um"), (0.12345, "in")]


def test_only_the_configured_features_are_read():
    assert session("13", {b"?\r": ALL}).measure() == [("1", 12.34), ("3", -0.05)]
    assert session("2", {b"M2?\r": b"2 +001.50 um = <\r"}).measure() == [("2", 1.5)]
    assert session("2", {b"M2?\r": b"ERR6\r"}).measure() == [("2", "feature_disabled")]
    assert session("2", {b"M2?\r": b"1 +001.50 um\r"}).measure() == ["no reply"]


@given(st.integers(0, len(ALL) - 1), st.sampled_from([b"\0", b"\xff", b" ", b";", b"\r"]))
def test_noise_or_a_missed_start_gives_no_wrong_value(cut, noise):
    for data in (ALL[cut:], ALL[:cut] + noise + ALL[cut:]):
        values = {outcome for outcome in session().hear(data) if not isinstance(outcome[1], str)}
        assert values <= {("1", 12.34), ("3", -0.05)}


@pytest.mark.parametrize("features", ["2", "13"])
@pytest.mark.parametrize("signal", [-60.0125, *MahrC1202Simulator.faults])
def test_the_simulator_is_understood(features, signal):
    talk = session(features)
    talk.port.answer = MahrC1202Simulator(None, talk.protocol.channels, lambda _: signal).feed
    assert talk.measure() == [(feature, signal) for feature in features]
