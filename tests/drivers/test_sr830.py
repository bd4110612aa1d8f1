import pytest

from tests.drivers.scripted import ScriptedPort, Session, new_protocol, replies


def sweep(snaps, statuses, **options):
    protocol = new_protocol("sr830", {"1": "V"}, time_constant_seconds=1e-5, **options)
    return Session(protocol, ScriptedPort(replies({b"SNAP? 1,2\r": snaps, b"LIAS?\r": statuses})))


def test_a_sweep_is_one_sample_with_named_components():
    snaps = [b"3e-003,0\r", b"0,-0.004\r", b"-4.17234e-007,-5.9605e-007\r", b"0,0\r"]
    talk = sweep(snaps, b"0\r", frequencies=[200, 2000.5], harmonics=[1, 3])
    assert talk.measure() == [("1", pytest.approx(0.005))]
    assert talk.samples[0].components == {
        "200Hz_h1_x": 0.003,
        "200Hz_h1_y": 0,
        "200Hz_h3_x": 0,
        "200Hz_h3_y": -0.004,
        "2000.5Hz_h1_x": -4.17234e-7,
        "2000.5Hz_h1_y": -5.9605e-7,
        "2000.5Hz_h3_x": 0,
        "2000.5Hz_h3_y": 0,
    }
    point = "HARM {}\rLIAS?\rSNAP? 1,2\rLIAS?\r"
    assert b"".join(talk.port.written).decode() == "OUTX 0\rFMOD 1\rISRC 1\rSLVL 1\rOFLT 0\r" + "".join(
        f"HARM 1\rFREQ {hertz}\r" + point.format(1) + point.format(3) for hertz in ("200", "2000.5")
    )


@pytest.mark.parametrize(
    ("status", "outcome"),
    [
        (b"1\r", "input_overload"),
        (b"2\r", "filter_overload"),
        (b"4\r", "output_overload"),
        (b"8\r", "reference_unlocked"),
        (b"48\r", 0.5),  # bits 4 and 5 only say that a range or time constant changed
    ],
)
def test_the_status_after_a_snap_decides(status, outcome):
    assert sweep(b"0.3,0.4\r", [b"8\r", status, status]).measure() == [("1", outcome)]


def test_a_stray_digit_does_not_hide_an_overload():
    assert sweep(b"0.3,0.4\r", [b"0\r", b"64\r", b"4\r"]).measure() == [("1", "output_overload")]


def test_a_sweep_that_breaks_off_is_a_fault_with_its_bytes():
    talk = sweep([b"0.3,0.4\r"], b"0\r", harmonics=[1, 3])
    assert talk.measure() == [("1", "incomplete"), "no reply"]
    assert talk.samples[0].raw == b"0.3,0.4\r0\r"


@pytest.mark.parametrize("snap", [b"nan,inf\r", b"0.3\r", b"4.17234007,0.1\r", b"1e999,0\r"])
def test_a_garbled_snap_is_no_value(snap):
    talk = sweep(snap, b"0\r")
    talk.measure()
    assert [sample.value for sample in talk.samples] == [None]
