"""Keysight 34970A and Keithley 2700 scanners, reading thermocouples or DC volts.

The open-wire check is off after power-on, and `CONF` switches it off again; without it an open wire reads
as a temperature. Nothing tells of a power cycle, so every scan sets the instrument up afresh. The reply
names no channels, and the 34970A scans in rising order whatever it was told.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

from drivers.protocols.base import (
    MALFORMED,
    OK,
    ChannelOptions,
    Dialogue,
    LineSettings,
    Options,
    Protocol,
    Sample,
    Tell,
    fault,
)
from drivers.protocols.scpi import NUMBER, OVERLOAD, Queries, ScpiFramer, commands

FRONT = "000"  # the 2700's own terminals
VOLTS = "V"
_MOST_CHANNELS = 60  # a longer reply would pass the cap on a line
_SECONDS_A_CHANNEL = 0.25
_SUFFIXES = {b"VDC": "V", b"C": "degC", b"F": "degF", b"K": "K"}
_READING = re.compile(
    rb" ?(?P<number>%b) ?(?P<unit>VDC|C|F|K)?" % NUMBER
    + rb"(?:, ?[+-][\d.]+SECS)?(?:, ?\+\d+RDNG#?)?(?:, ?(?P<channel>\d{3}))?(?:, ?[01]{4}LIMITS)?"
    + rb"(?:,(?!\n)|\n)"
)
_IS_SCAN = re.compile(rb" ?[+-]\d").match


class ScannerOptions(Options):
    model: Literal["34970A", "2700", 2700] = "34970A"


class ScannerChannel(ChannelOptions):
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = "K"


class ScpiScanner(Protocol[ScannerOptions]):
    line = LineSettings(baud=57600, xonxoff=True)
    options_model = ScannerOptions
    channel_model = ScannerChannel
    channel_names = (*(f"{slot}{number:02}" for slot in "123" for number in range(1, 41)), FRONT)
    default_unit = "degC"
    default_poll_seconds = 10.0
    timeout_seconds = 2.0
    sends_unasked = False

    def __init__(self, options: ScannerOptions, channels: Mapping[str, Any]) -> None:
        super().__init__(options, channels)
        keysight = options.model == "34970A"
        self._functions = {
            name: VOLTS if channels[name].unit in ("V", "mV") else channels[name].type
            for name in sorted(channels)
        }
        if len(channels) > _MOST_CHANNELS:
            raise ValueError(f"can scan at most {_MOST_CHANNELS} channels.")
        if FRONT in channels and (keysight or self._functions != {FRONT: VOLTS}):
            raise ValueError('channel 000 is the front input of a 2700: use it alone, with unit = "V".')
        end = "\n" if keysight else "\r"
        self._set_up = commands(*(self._for_34970a() if keysight else self._for_2700()), end=end)
        self._read = commands("READ?", end=end)
        self._queries = Queries(end)

    @classmethod
    def line_for(cls, options: ScannerOptions) -> LineSettings:
        return cls.line if options.model == "34970A" else LineSettings()

    @classmethod
    def channel_name(cls, written: str) -> str:
        if written not in cls.channel_names:
            raise ValueError("a scanner's channel is its slot and two digits: 101 to 140, 201 to 240, ...")
        return written

    def framer(self) -> ScpiFramer:
        return ScpiFramer()

    def measure(self, in_doubt: bool) -> Dialogue[None]:
        yield Tell(self._set_up)
        reply = yield from self._queries.ask(self._read, _IS_SCAN, _SECONDS_A_CHANNEL * len(self.channels))
        yield self._samples(reply)

    def _listed(self, *functions: str) -> str:
        return f"(@{','.join(name for name, function in self._functions.items() if function in functions)})"

    def _for_34970a(self) -> Iterator[str]:
        functions = sorted(set(self._functions.values()))
        for function in functions:
            kind = "VOLT:DC " if function == VOLTS else f"TEMP TC,{function},"
            yield f"CONF:{kind}{self._listed(function)}"
        if types := [function for function in functions if function != VOLTS]:
            yield f"UNIT:TEMP C,{self._listed(*types)}"
            yield f"TEMP:TRAN:TC:CHEC ON,{self._listed(*types)}"
        if len(functions) > 1:  # each CONF has replaced the scan list
            yield f"ROUT:SCAN {self._listed(*functions)}"

    def _for_2700(self) -> Iterator[str]:
        yield from ("INIT:CONT OFF", "ROUT:SCAN:LSEL NONE", "TRAC:CLE", "FORM:ELEM READ", "UNIT:TEMP C")
        functions = sorted(set(self._functions.values()))
        scans = len(self._functions) > 1  # a scan list needs two channels
        if not scans and FRONT not in self._functions:
            yield f"ROUT:CLOS {self._listed(*functions)}"
        for function in functions:
            where = f",{self._listed(function)}" if scans else ""
            if function == VOLTS:
                yield f"FUNC 'VOLT:DC'{where}"
            else:
                settings = (
                    "FUNC 'TEMP'",
                    "TEMP:TRAN TC",
                    f"TEMP:TC:TYPE {function}",
                    "TEMP:TC:RJUN:RSEL INT",
                )
                yield from (setting + where for setting in settings)
        yield from ("TEMP:TC:ODET ON", "TRIG:SOUR IMM", "TRIG:COUN 1", f"SAMP:COUN {len(self._functions)}")
        if scans:
            yield from (f"ROUT:SCAN {self._listed(*functions)}", "ROUT:SCAN:TSO IMM", "ROUT:SCAN:LSEL INT")

    def _samples(self, reply: bytes) -> list[Sample]:
        fields = list(_READING.finditer(reply))
        # A number that has lost a digit is still a number, but narrower than the rest or than the usual 15.
        widths = {len(field["number"]) for field in fields if abs(float(field["number"])) < OVERLOAD}
        if (
            b"".join(field[0] for field in fields) != reply
            or len(fields) != len(self._functions)
            or len(widths | ({15} if len(fields) == 1 else set())) > 1
            or any(
                f["channel"] not in (None, n.encode()) for f, n in zip(fields, self._functions, strict=True)
            )
        ):
            self._queries.doubt()
            return self.fault_everywhere(MALFORMED, reply)
        samples = []
        for (name, function), field in zip(self._functions.items(), fields, strict=True):
            value = float(field["number"])
            unit = _SUFFIXES.get(field["unit"], "V" if function == VOLTS else "degC")
            if abs(value) >= OVERLOAD:
                samples.append(fault(name, "overload", reply))
            elif unit == "degC" and not -270 <= value <= 1820:
                samples.append(fault(name, "out_of_range", reply))
            else:
                samples.append(Sample(name, value, OK, reply, unit))
        return samples
