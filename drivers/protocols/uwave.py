"""Mitutoyo U-WAVE-R, the receiver of wireless gauges.

A reading is `DT1`, group, channel, signed number and a unit letter. `ST1` packets carry a status; with 99
the operator, holding the key down, takes back the channel's last reading. A receiver serves one group, so
the group is checked only where the config names it. Nothing is ever sent to the receiver.
The device id in a status has ten characters by its description, but nine in the one captured packet.
"""

import re

from pydantic import Field

from drivers.protocols.base import (
    MALFORMED,
    OK,
    UNEXPECTED,
    WITHDRAWN,
    Dialogue,
    LineSettings,
    Options,
    Protocol,
    Sample,
    fault,
)
from drivers.protocols.framing import LineFramer

UNITS = {b"M": "mm", b"I": "in", b"0": None}
FAULTS = {b"01": "gauge_not_responding", b"03": "readings_lost", b"05": "no_data", b"99": WITHDRAWN}
NOTICES = {
    b"00": "battery_low",
    b"02": "unknown_transmitter",
    b"04": "transmitter_gone",
    b"50": "bad_request",
}
_SEARCH_FINISHED = b"51"
_READING = re.compile(rb"DT1(\d\d)(\d\d)([+-](?=[\d.]{11}[MI0]\r)\d+\.\d*)([MI0])\r")
_STATUS = re.compile(rb"ST1(\d\d|FF)(\d\d|FF)[\dF]{9,10}(\d\d)\r")  # FF: it belongs to none
_DESCRIPTION = re.compile(rb"[TR]I1[\dF]{12,70}\r")


class UwaveOptions(Options):
    group: int | None = Field(default=None, ge=0, le=99)


class Uwave(Protocol[UwaveOptions]):
    line = LineSettings(baud=57600)
    options_model = UwaveOptions
    channel_names = tuple(f"{number:02}" for number in range(100))
    notices = frozenset(NOTICES.values())
    can_be_asked = False

    def framer(self) -> LineFramer:
        return LineFramer(whole=rb"DT1\d{4}[+-][\d.]{11}[MI0]|ST1[\dF]{13,14}\d\d|[TR]I1[\dF]{12,70}")

    def decode(self, frame: bytes) -> list[Sample]:
        if found := _READING.fullmatch(frame):
            sample = Sample(found[2].decode(), float(found[3]), OK, frame, UNITS[found[4]])
        elif found := _STATUS.fullmatch(frame):
            if found[3] == _SEARCH_FINISHED:
                return []
            channel = "" if found[2] == b"FF" else found[2].decode()
            status = (FAULTS | NOTICES).get(found[3], "instrument_error")
            sample = fault(channel, UNEXPECTED if status == WITHDRAWN and not channel else status, frame)
        else:
            return [] if _DESCRIPTION.fullmatch(frame) else [fault("", MALFORMED, frame)]
        if self.options.group is None or found[1] == b"%02d" % self.options.group:
            return [sample]
        if sample.status in self.notices:
            return [sample._replace(channel="")]
        # The same channel number in another group is another gauge: neither its value nor its undo is ours.
        return [fault("", "other_group", frame)]

    def measure(self, in_doubt: bool) -> Dialogue[None]:
        yield []
