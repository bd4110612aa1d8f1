import pytest

from drivers.protocols.dcon import checksum
from drivers.transport import PortError
from tests.drivers.scripted import ScriptedPort, Session, new_protocol, replies

HEALTHY = {b"$012\r": b"!010F0600\r", b"$01B\r": b"!0100\r", b"$022\r": b"!020F0600\r", b"$02B\r": b"?02\r"}


def module(address=1, **options):
    return new_protocol("dcon", {"0": "degC", "1": "degC"}, address=address, **options)


def read(reply, **table):
    changes = {f"$01{command[-1]}\r".encode(): answer for command, answer in table.items()}
    return Session(module(), ScriptedPort(replies(HEALTHY | {b"#01\r": reply} | changes))).measure()


@pytest.mark.parametrize(
    ("reply", "first", "second"),
    [
        (b">+025.12-020.45+012.78\r", 25.12, -20.45),
        (b">+9999+0845.0\r", "over_range", 845.0),
        (b">-0000+0000.0\r", "under_range", 0.0),
        (b">+888888+9999.9\r", "open_or_out_of_range", "over_range"),
        (b">-9999.9+3000.0\r", "under_range", "over_range"),
        (b">       +0845.0\r", "no_data", 845.0),
        (b">+0845.0\r", 845.0, "no_data"),
        (b">+1.4567+0845.0\r", "wrong_unit", 845.0),
        (b">+0845.098\r", "malformed", "malformed"),  # a checksum that nobody expected
        (b">+025.12020.45+012.78\r", "malformed", "malformed"),
        (b">+025.1+020.45\r", "malformed", "malformed"),
        (b">7FFF0000\r", "malformed", "malformed"),
        (b"?01\r", "bad_command", "bad_command"),
    ],
)
def test_replies(reply, first, second):
    assert read(reply) == [("0", first), ("1", second)]


def test_an_open_wire_that_reads_as_a_temperature_is_a_fault():
    assert read(b">+1100.0+0845.0\r", ask_B=b"!0101\r") == [("0", "open_or_out_of_range"), ("1", 845.0)]


def test_per_cent_is_not_taken_for_degrees():
    assert read(b">+061.68+020.00\r", ask_2=b"!010F0601\r") == [("0", "wrong_format"), ("1", "wrong_format")]


def test_a_module_without_the_optional_commands_is_read_and_not_pestered():
    talk = Session(module(), ScriptedPort(replies({b"#01\r": b">+0001.0+0002.0\r"})))
    assert talk.measure() == talk.measure() == [("0", 1.0), ("1", 2.0)]
    assert talk.port.written == [b"#01\r", b"$012\r", b"$01B\r", b"#01\r"]


def test_values_are_withheld_when_the_open_wire_check_falls_silent():
    table = HEALTHY | {b"#01\r": b">+0001.0+0002.0\r", b"$01B\r": [b"!0100\r"]}
    talk = Session(module(), ScriptedPort(replies(table)))
    assert talk.measure() == [("0", 1.0), ("1", 2.0)]
    assert talk.measure() == [("0", "unchecked"), ("1", "unchecked")]


def test_checksums():
    assert (checksum(b"$012"), checksum(b"!01200600")) == (b"B7", b"AA")  # the ICP DAS manual's pair
    table = {b"#0184\r": [b">+0845.098\r", b">+0845.000\r"]}
    talk = Session(module(checksum=True), ScriptedPort(replies(table)))
    assert talk.measure() == [("0", 845.0), ("1", "no_data")]
    assert talk.measure() == [("0", "bad_checksum"), ("1", "bad_checksum")]


@pytest.mark.parametrize("cut", [lambda data: [data], lambda data: [bytes([byte]) for byte in data]])
def test_an_echo_of_the_request_is_dropped(cut):
    answer = replies(HEALTHY | {b"#01\r": b">+0001.0+0002.0\r"})
    talk = Session(module(), ScriptedPort(lambda request: request + answer(request), cut))
    assert talk.measure() == [("0", 1.0), ("1", 2.0)]
    assert len(talk.samples) == 2


LATE, OWN = b">+0111.0+0111.0\r", b">+0222.0+0222.0\r"


@pytest.mark.parametrize("settings", [HEALTHY, {}], ids=["names itself", "does not"])
@pytest.mark.parametrize("answers", [[LATE + OWN, OWN, OWN], [OWN + LATE, OWN, OWN], [LATE, OWN, OWN]])
def test_a_late_reply_is_never_credited_to_the_next_module(settings, answers):
    table = dict(settings) | {b"#02\r": list(answers)}
    if answers[0] == LATE:  # the second module is still off, too
        table[b"$022\r"] = [b"", *[table.get(b"$022\r", b"")] * 2]
    talk = Session(module(1), ScriptedPort(replies(table)))
    assert talk.measure() == ["no reply"]
    assert [outcome for outcome in talk.measure(module(2)) if outcome[0]] == [("0", 222.0), ("1", 222.0)]
    assert LATE in [sample.raw for sample in talk.samples if sample.status == "unexpected"]


def test_a_late_reply_is_not_credited_to_a_dead_module():
    talk = Session(module(1), ScriptedPort(replies({b"#02\r": [LATE]})))
    assert talk.measure() == ["no reply"]
    assert talk.measure(module(2)) == [("", "unexpected"), "no reply"]


def test_a_reply_read_just_before_the_port_is_lost_is_kept():
    def answer(request):
        if request != b"#01\r":
            raise PortError("gone")
        return OWN

    talk = Session(module(), ScriptedPort(answer))
    with pytest.raises(PortError):
        talk.measure()
    assert [sample.value for sample in talk.samples] == [222.0, 222.0]
