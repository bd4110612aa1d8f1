import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.protocols.center309 import Center309
from tests.drivers.scripted import ScriptedPort, Session, bytewise, new_protocol, replies, values

CHANNELS = ("T1", "T2", "T3", "T4")


def frame(counts=(235, -123, 0x0203, 0x0302), mode=0x80, over=0, whole=0):
    return struct.pack(">BB5x4h24xB3xBB", 2, mode, *counts, over, whole, 3)


LIVE = list(zip(CHANNELS, (23.5, -12.3, 51.5, 77.0), strict=True))


def session(answers):
    protocol = new_protocol("center309", dict.fromkeys(CHANNELS, "degC"))
    return Session(protocol, ScriptedPort(replies({b"A": answers}), bytewise))


def test_channels_may_be_written_as_numbers():
    assert [Center309.channel_name(name) for name in ("1", "t2", "T4")] == ["T1", "T2", "T4"]
    with pytest.raises(ValueError, match="T1, T2, T3, T4"):
        Center309.channel_name("5")


def test_resolution_unit_and_open_wires():
    talk = session(frame((1500, -0x8000, 200, 30000), mode=0x41, over=0b0100, whole=0b1001))
    assert talk.measure() == [("T1", 1500), *((name, "open_or_out_of_range") for name in CHANNELS[1:])]
    assert talk.samples[0].unit == "degF"


@pytest.mark.parametrize(
    ("bits", "status"),
    [(0x20, "hold"), (0x10, "relative"), (8, "difference"), (4, "min_max"), (2, "min_max")],
)
def test_a_display_that_is_not_live_is_no_temperature(bits, status):
    assert session(frame(mode=0x80 | bits)).measure() == [(name, status) for name in CHANNELS]


@pytest.mark.parametrize("cut", range(1, 45))
def test_part_of_a_frame_gives_no_value_and_the_meter_is_asked_again(cut):
    stale = frame((1, 2, 3, 4), whole=15)
    for damaged in (stale[:cut] + frame(), stale[cut:] + frame(), stale[:cut], stale[cut:]):
        assert values(session([damaged, frame()]).measure()) == LIVE


def test_noise_that_moves_a_data_byte_to_the_start_gives_no_value():
    damaged = frame()[:20] + bytes(11) + frame()[20:]
    assert (damaged[-45], damaged[-1]) == (2, 3)
    assert session([damaged, frame()]).measure() == [("", "malformed"), *LIVE]


@settings(max_examples=40)
@given(st.binary(max_size=50))
def test_noise_before_every_reply_costs_no_reading(noise):
    assert values(session(noise + frame() + b"\0").measure()) == LIVE


def test_a_babbling_line_ends_in_faults():
    assert session(b"\2" * 5000).measure()[-4:] == [(name, "malformed") for name in CHANNELS]
