import json
import re
import threading
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.parity import parity_tables
from drivers.probing.frames import recognise
from drivers.probing.probe import NothingFound, Probe
from drivers.probing.text import describe
from drivers.protocols.base import LineSettings
from drivers.protocols.modbus_rtu import is_intact
from drivers.registry import DRIVERS
from drivers.simulators.base import Simulator
from drivers.simulators.wire import SocketWire, open_wire
from drivers.transport import PortError
from tests.drivers.scripted import ScriptedPort, Session, new_protocol
from tests.shop import gaugeline, write_config

READS = re.compile(rb"A|\?\r|[1-4]\r|\x02|\*IDN\?\r\n|(?:#[\dA-F]{2}|\$[\dA-F]{2}[2B])(?:[\dA-F]{2})?\r")
# driver, channels, options, and whether it has to be listened to
INSTRUMENTS = [
    ("mitutoyo", {"2": "mm"}, {}, False),
    ("uwave", {"07": "in"}, {}, True),
    ("sylvac", {"1": "mm"}, {}, False),
    ("mahr-c1202", {"1": "um", "3": "deg"}, {}, False),
    ("heidenhain-nd", {"1": "in"}, {"series": "max"}, False),
    ("line", {"1": "g"}, {"pattern": r"N (?P<value>\S+) (?P<unit>g)"}, True),
    ("line", {"1": "kN"}, {"pattern": r"F=(?P<value>\S+) (?P<unit>kN)", "request": "?\r"}, False),
    ("dcon", {"0": "degC", "5": "degC"}, {"address": 1}, False),
    ("dcon", {"0": "degC"}, {"address": 18, "checksum": True}, False),
    ("modbus", {"pv": "degC"}, {"address": 2, "profile": "eurotherm"}, False),
    ("modbus", {"3": "degC"}, {"address": 1, "profile": "adam4118"}, False),
    ("modbus", {"1": {"unit": "N", "register": 1}}, {"address": 1}, False),
    ("center309", {"T2": "degF"}, {}, False),
    ("ms6514", {"T1": "degC"}, {}, True),
    ("scpi-scanner", {"101": "degC"}, {"model": "34970A"}, False),
    ("scpi-scanner", {"101": "degC"}, {"model": "2700"}, False),
    ("sr830", {"1": "V"}, {}, False),
    ("lcr", {"1": "H"}, {}, False),
    ("scope", {"1": "V"}, {"family": "rigol"}, False),
    ("scope", {"1": "V"}, {"family": "keysight"}, False),
]


class Tap(Simulator):
    def __init__(self, echo=False):
        self.sent, self.echo = b"", echo

    def feed(self, data):
        self.sent += data
        return data if self.echo else b""


def simulator(driver, channels, options):
    protocol = new_protocol(driver, channels, **options)
    made = DRIVERS[driver].simulator(protocol.options, protocol.channels, lambda _: 25.0)
    if driver == "sr830":
        made.feed(b"OUTX 0\r")  # as on its front panel; the probe must not do this
    return made


def assert_only_reads(sent):
    while sent:
        if sent[1:2] == b"\x03" and is_intact(sent[:8]):
            sent = sent[8:]
        else:
            request = READS.match(sent)
            assert request, sent
            sent = sent[request.end() :]


def pasted(folder, found, port="COM3"):
    (instrument,) = write_config(folder, found.config(port)).instruments.values()
    return instrument


def test_every_driver_is_covered():
    assert {driver for driver, *_ in INSTRUMENTS} == set(DRIVERS)


@pytest.mark.parametrize(("driver", "channels", "options", "pressed"), INSTRUMENTS)
def test_each_simulator_is_found_by_reading_alone(tmp_path, driver, channels, options, pressed):
    instrument, tap, done = simulator(driver, channels, options), Tap(), threading.Event()
    with open_wire([tap, instrument]) as wire:

        def operator():
            while pressed and not done.wait(0.15):
                wire.send(instrument.press(next(iter(channels))))

        threading.Thread(target=operator, daemon=True).start()
        try:
            found = Probe(wire.port, options.get("address", 1), 0.5 if pressed else 0, patience=0.15).run()
        finally:
            done.set()
    config = pasted(tmp_path, found, wire.port)
    assert (found.driver, found.line, list(config.channels)) == (driver, None, list(channels))
    assert all(getattr(config.options, key) == options[key] for key in options if key != "pattern")
    assert [sample.value for sample in found.samples] == pytest.approx([25] * len(found.samples), abs=0.02)
    assert_only_reads(tap.sent)
    assert bool(tap.sent) != pressed
    if driver == "center309":
        assert set(tap.sent) == set(b"A")  # any other letter is one of its keys
    if found.samples:
        talk = Session(config.new_protocol(), ScriptedPort(instrument.feed))
        read = talk.hear(instrument.press(next(iter(channels)))) if pressed else talk.measure()
        assert read == [(channel, pytest.approx(25, abs=0.02)) for channel in channels]


@pytest.mark.parametrize("case", [INSTRUMENTS[8], INSTRUMENTS[9]], ids=["dcon", "modbus"])
def test_an_adapter_that_echoes_does_not_hide_the_instrument(case):
    driver, channels, options, _ = case
    with open_wire([Tap(echo=True), simulator(driver, channels, options)]) as wire:
        found = Probe(wire.port, options["address"], 0, patience=0.15).run()
    assert (found.driver, list(found.channels)) == (driver, list(channels))


class RealPort(ScriptedPort):
    """Stands in for a port on which only the instrument's own settings work."""

    def __init__(self, opened_at, true_line, instrument, stream, sent):
        fits = replace(opened_at, stopbits=1, rts=True) == replace(true_line, stopbits=1, rts=True)
        super().__init__(instrument.feed if fits else lambda _: b"")
        self.written = sent
        if stream and opened_at.baud != true_line.baud:
            stream = b"\xf8\x80\x00\xfe"
        elif stream and not fits:
            stream = stream.translate(parity_tables(true_line.parity)[0])
        self.chunks.extend([b"", stream] if stream else [])

    def read(self, seconds, doorbell=None):
        self.waited.append(0 if self.chunks else seconds)
        return super().read(seconds)

    def close(self):
        pass


def probe_real(true_line, instrument=None, stream=b"", sent=None, patience=0.01):
    RealPort.waited, sent = [], [] if sent is None else sent

    def open_port(_, line):
        if line.baud == 38400:
            raise PortError("COM3 cannot be opened (no such speed)")
        return RealPort(line, true_line, instrument or Tap(), stream, sent)

    return Probe("COM3", 1, 0.01 if stream else 0, patience, open_port=open_port).run()


@pytest.mark.parametrize(
    ("case", "line"),
    [
        (0, LineSettings(2400)),
        (2, LineSettings(4800, 7, "E", 2, rts=False)),
        (3, LineSettings(9600, 7, "E", 2)),
        (4, LineSettings(19200, 7, "E", 2)),
        (10, LineSettings(19200, parity="E")),
        (14, LineSettings(115200)),
        (15, LineSettings(9600)),
    ],
)
def test_the_settings_of_a_real_port_are_found(tmp_path, case, line):
    found = probe_real(line, simulator(*INSTRUMENTS[case][:3]))
    configured = pasted(tmp_path, found).line
    assert (found.driver, str(configured), configured.rts) == (INSTRUMENTS[case][0], str(line), line.rts)


@pytest.mark.parametrize(
    ("stream", "line", "driver"),
    [
        (b"DT10000+00000011.88M\r", LineSettings(57600), "uwave"),
        (b"+012.345\r", LineSettings(9600), "line"),
        (b"ST,+00127.35  g\r\n", LineSettings(2400, 7, "E", 2), "line"),
    ],
)
def test_what_sends_by_itself_is_sent_nothing(tmp_path, stream, line, driver):
    sent = []
    found = probe_real(line, stream=stream, sent=sent)
    assert (found.driver, pasted(tmp_path, found).line, sent) == (driver, line, [])


def test_a_silent_port_gets_only_reads_and_is_given_up_in_time():
    sent = []
    with pytest.raises(NothingFound, match="nothing answered on COM3"):
        probe_real(LineSettings(), sent=sent, patience=0.3)
    assert sent[0] == b"A"
    assert_only_reads(b"".join(sent))
    assert sum(RealPort.waited) < 35


def test_bytes_that_make_no_sense_are_shown():
    with pytest.raises(NothingFound, match="f8 80 00 fe"):
        probe_real(LineSettings(300), stream=b"1.5\r")


@pytest.mark.parametrize(
    ("line", "other", "values", "kind"),
    [
        (b"    12:    60.5HRC   OK\r\n", b"   113:     9.5HRC   OK\r\n", [9.5], "hardness"),
        (b"N    12,50 kg\r\n", b"N-  112,50 kg\r\n", [-112.5], "other"),
        (b"M0,+001.2345,-000.0100\r\n", b"M0,-001.2345,+000.0100\r\n", [-1.2345, 0.01], "other"),
        (b"\x02T=21.5\xb0C\x03", b"\x02T=-3.5\xb0C\x03", [-3.5], "temperature"),
        (b'it\'s "911"\r', b'it\'s "-5"\r', [-5], "other"),
    ],
)
def test_the_suggested_pattern_reads_other_lines_too(tmp_path, line, other, values, kind):
    assert recognise(line, None) is None
    found = describe(line)
    talk = Session(pasted(tmp_path, found).new_protocol(), ScriptedPort())
    assert [value for _, value in talk.hear(other)] == values
    assert f'kind = "{kind}"' in found.config("COM3")


@given(st.text("0123456789+-.,eE mg'\\\"°\x02\t#(", min_size=1, max_size=16))
def test_any_text_gives_a_config_that_loads(tmp_path_factory, text):
    data = f"x{text}\r\n".encode()
    assert pasted(tmp_path_factory.getbasetemp(), recognise(data, None) or describe(data)).channels


def test_the_output_is_a_config_and_claims_no_settings_for_a_socket(tmp_path):
    with SocketWire([simulator(*INSTRUMENTS[3][:3])]) as wire:
        done = gaugeline(tmp_path, "probe", wire.port, "--listen", 0)
        facts = json.loads(gaugeline(tmp_path, "probe", wire.port, "--listen", 0, "--json").stdout)
    assert "data key" in done.stderr
    assert "9600 7E2 (the driver's default" in done.stdout
    assert (facts["driver"], facts["settings_tested"]) == ("mahr-c1202", False)
    assert done.stdout.endswith(facts["config"])
    write_config(tmp_path, done.stdout)
    assert "mahr_c1202_3" in gaugeline(tmp_path, "check").stdout


def test_no_port_and_no_instrument_are_one_message_each(tmp_path):
    (message,) = gaugeline(tmp_path, "probe", tmp_path / "ttyUSB9", status=2).stderr.splitlines()
    assert "there is no port" in message
    tap = Tap(echo=True)
    with open_wire([tap]) as wire:
        assert (
            "nothing was heard"
            in gaugeline(tmp_path, "probe", wire.port, "--listen-only", "--listen", 0.1, status=2).stderr
        )
        assert tap.sent == b""
        done = gaugeline(tmp_path, "probe", wire.port, "--listen", 0, status=2)
    assert (done.stdout, "nothing answered" in done.stderr) == ("", True)
