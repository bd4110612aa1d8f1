import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.scripted import ScriptedPort, Session, bytewise, new_protocol, values


def frame(main=266, second=52, flags=(0x08, 0x88), unit=1, memory=0):
    return struct.pack(">2sB2xHHxB2B3x2s", b"\x65\x14", memory, main, second, unit, *flags, b"\r\n")


def session(channels=("T1", "T2")):
    return Session(new_protocol("ms6514", dict.fromkeys(channels, "degC")), ScriptedPort(cut=bytewise))


@pytest.mark.parametrize(
    ("keys", "first", "second"),
    [
        ({}, 26.6, -5.2),
        ({"flags": (0x01, 0x08)}, 5.2, 266),
        ({"flags": (0x48, 0x08)}, "open_or_out_of_range", 5.2),
        ({"main": 60000}, "open_or_out_of_range", -5.2),
        ({"unit": 0x41}, "hold", "hold"),
        ({"memory": 1}, "from_memory", "from_memory"),
        ({"flags": (0x0A, 0x08)}, "difference", "difference"),
        ({"flags": (0x0B, 0x08)}, "difference", "difference"),
        ({"flags": (0x08, 0x09)}, 26.6, "min_max"),
        ({"flags": (0x09, 0x0B)}, "min_max", 26.6),
    ],
)
def test_what_the_displays_show(keys, first, second):
    assert dict(session().hear(frame(**keys))) == {"T1": first, "T2": second}


@pytest.mark.parametrize(("code", "unit"), [(1, "degC"), (2, "degF"), (3, "K")])
def test_the_unit_is_the_frames_and_an_unused_probe_is_left_out(code, unit):
    talk = session(["T1"])
    assert talk.hear(frame(unit=code)) == [("T1", 26.6)]
    assert talk.samples[0].unit == unit


@pytest.mark.parametrize("cut", range(1, 18))
@pytest.mark.parametrize("part", [lambda data, cut: data[:cut], lambda data, cut: data[cut:]])
def test_part_of_a_frame_is_no_value_even_if_the_next_holds_a_line_end(cut, part):
    talk, data = session(), part(frame(), cut) + frame(0x0D0A, 0x0D0A, (8, 8))
    assert talk.hear(data) == [("", "malformed"), ("T1", 333.8), ("T2", 333.8)]
    assert talk.samples[0].raw + talk.samples[1].raw == data


def test_a_start_marker_among_the_temperatures_only_delays_them():
    talk = session()
    assert talk.hear(frame(0x1365, 0x1400, (8, 8))) == []
    assert talk.hear(frame()) == [("T1", 496.5), ("T2", 512), ("T1", 26.6), ("T2", -5.2)]


@given(st.lists(st.tuples(st.binary(max_size=30), st.integers(0, 9999)), max_size=5))
def test_noise_between_frames_costs_nothing(stream):
    heard = session(["T1"]).hear(b"".join(noise + frame(count) for noise, count in stream))
    assert values(heard) == [("T1", count / 10) for _, count in stream]
