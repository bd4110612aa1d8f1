import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.protocols.framing import Junk
from drivers.protocols.ieee_block import LONGEST_BLOCK, BlockFramer
from tests.drivers.scripted import ScriptedPort, Session, new_protocol, replies, simulated


def block(codes):
    return b"#8%08d%b\n" % (len(codes), bytes(codes))


def preamble(points=1000, form=0, step="+1.0E-06"):
    return f"+{form},+0,+{points},+1,{step},-5.0E-04,+0,+2.0E-02,+5.0E-01,+128\n".encode()


def waves(cycles=4.0, phase=0.0):
    """A drive, and a difference of 1.2 V at +30° with 0.4 V of third harmonic at -90°."""
    angles = [math.tau * cycles * at / 1000 + phase for at in range(1000)]
    drive = [round(128 + 100 * math.cos(angle)) for angle in angles]
    return drive, [round(120 + 60 * math.cos(a + math.pi / 6) + 20 * math.sin(3 * a)) for a in angles]


DRIVE, DIFFERENCE = waves()


def session(blocks, preambles=None, **options):
    table = {b":WAV:DATA?\n": blocks, b":WAV:PRE?\n": preambles or preamble()}
    protocol = new_protocol("scope", {"1": "V"}, **{"run_seconds": 0.003, **options})
    return Session(protocol, ScriptedPort(replies(table)))


@settings(max_examples=60)
@given(st.one_of(st.just(1.0), st.floats(1, 20)), st.floats(0, math.tau))
def test_harmonics_do_not_depend_on_where_the_sweep_starts_or_ends(cycles, phase):
    talk = session([block(codes) for codes in waves(cycles, phase)])
    assert talk.measure() == [("1", pytest.approx(math.hypot(1.2, 0.4) / math.sqrt(2), abs=0.01))]
    peaks = {"h1_x": 1.2 * math.sqrt(3) / 2, "h1_y": 0.6, "h3_x": 0, "h3_y": -0.4, "h5_x": 0, "h5_y": 0}
    expected = {name: peak / math.sqrt(2) for name, peak in peaks.items()}
    assert talk.samples[0].components == pytest.approx(expected, abs=0.02)  # one code


@pytest.mark.parametrize(("family", "volts"), [("keysight", 2.5), ("rigol", 1.99)])
def test_each_maker_has_its_own_scaling_and_both_traces_follow_one_stop(family, volts):
    talk = session([block(DRIVE), block(DIFFERENCE)], family=family, drive_input=3)
    talk.measure()
    waveform = talk.samples[0].waveform
    assert (waveform["drive"][0], len(waveform["difference"]), waveform["step_seconds"]) == (
        volts,
        1000,
        [1e-6],
    )
    sent = [line for line in b"".join(talk.port.written).split() if line.startswith((b":RUN", b":ST", b"CH"))]
    assert sent == [b":RUN", b":STOP", b"CHAN3", b"CHAN2"]


@pytest.mark.parametrize(
    ("drive", "difference", "status"),
    [
        (DRIVE, [255, *DIFFERENCE[1:]], "clipped"),
        ([1, *DRIVE[1:]], DIFFERENCE, "clipped"),
        ([127, 129] * 500, DIFFERENCE, "no_drive"),
        (*waves(0.7), "no_whole_cycle"),
        ([at * at * 7919 % 251 + 2 for at in range(1000)], DIFFERENCE, "no_whole_cycle"),
        (*waves(125), "too_few_points"),
        (DRIVE, DIFFERENCE[1:], "malformed"),
        (DRIVE, [*DIFFERENCE[1:], 0x0A], "malformed"),
        ([], [], "no_data"),
    ],
)
def test_traces_that_are_no_measurement(drive, difference, status):
    assert session([block(drive), block(difference)]).measure() == [("1", status)]


@pytest.mark.parametrize(
    ("preambles", "status"),
    [
        (preamble(form=1), "wrong_format"),
        (preamble(LONGEST_BLOCK + 1), "too_long"),
        (preamble(step="1.0"), "too_long"),
        ([preamble(), preamble(step="2.0E-06")], "malformed"),
        ([preamble()], "incomplete"),
    ],
)
def test_preambles_that_are_no_measurement(preambles, status):
    assert session(block(DRIVE), preambles).measure()[0] == ("1", status)


def test_a_sweep_longer_than_the_run_is_taken_again():
    talk = session([block(DRIVE), block(DRIVE), block([128] * 1000)], run_seconds=0)
    assert talk.measure() == [("1", 0)]
    assert b"".join(talk.port.written).count(b":RUN") == 2


@given(st.binary(max_size=300), st.integers(1, 40))
def test_a_block_is_read_by_count_whatever_it_holds(codes, size):
    framer, data = BlockFramer(), b"1,2\n" + block(codes) + b"3\n"
    frames = [frame for at in range(0, len(data), size) for frame in framer.feed(data[at : at + size])]
    assert frames == [b"1,2\n", block(codes)[:-1], b"3\n"]


def test_a_block_beyond_the_cap_is_not_waited_for():
    header, line = BlockFramer().feed(b"#9999999999\n1,2\n")
    assert (type(header), line) == (Junk, b"1,2\n")


@pytest.mark.parametrize("family", ["keysight", "rigol"])
def test_the_simulated_part_comes_through_as_the_fundamental(family):
    talk = simulated("scope", {"1": "V"}, lambda _: 2e-4, family=family)
    talk.measure()
    components = talk.samples[0].components
    expected = (2e-4 * math.cos(0.6), -2e-4 * math.sin(0.6))
    assert (components["h1_x"], components["h1_y"]) == pytest.approx(expected, abs=1e-6)
