"""Heidenhain ND 281 B position display.

Byte 02 asks for a line of fixed width: sign, number, unit, sorting mark and series mark. A question mark in
the unit's place is a fault, though a number stands before it. During a series of measurements the display
may show the minimum, the maximum or their difference; those count only if the config expects them.
"""

import re
from typing import Literal

from drivers.protocols.base import (
    MALFORMED,
    OK,
    Ask,
    Dialogue,
    LineSettings,
    Options,
    Protocol,
    Sample,
    fault,
)
from drivers.protocols.framing import LineFramer

REQUEST = b"\x02"
SERIES = {b" ": "current", b"A": "current", b"S": "min", b"G": "max", b"D": "difference"}
_LAYOUT = rb'([+-])([ \d.]{10}) ([ "?])[<=>? ]([SAGD ])'
_LINE = re.compile(_LAYOUT + b"\r\n")
_NUMBER = re.compile(rb" *\d+\.\d+")


class HeidenhainOptions(Options):
    series: Literal["current", "min", "max", "difference"] = "current"


class HeidenhainNd(Protocol[HeidenhainOptions]):
    line = LineSettings(9600, 7, "E", 2)
    options_model = HeidenhainOptions

    def framer(self) -> LineFramer:
        return LineFramer(b"\r\n", whole=_LAYOUT)

    def decode(self, frame: bytes) -> list[Sample]:
        found = _LINE.fullmatch(frame)
        if found and found[3] == b"?":
            return [fault("1", "fault", frame)]
        if not found or not _NUMBER.fullmatch(found[2]):
            return [fault("", MALFORMED, frame)]
        if SERIES[found[4]] != self.options.series:
            return [fault("1", "wrong_series", frame)]
        return [
            Sample("1", float(found[1] + found[2].strip()), OK, frame, "mm" if found[3] == b" " else "in")
        ]

    def measure(self, in_doubt: bool) -> Dialogue[None]:
        reply = yield Ask(REQUEST, _LINE.fullmatch)
        yield self.decode(reply)
