"""Sylvac and Käfer gauges on an Opto-RS232 cable, which takes its power from DTR and RTS.

A reading is a sign, a number of any width and CR. It has neither header nor unit, and the sign may be a
blank, so a stray blank in front of the tail of -12.345 would be a plausible 2.345. Hence a line counts only
if all of it is one frame, and one whose start is in doubt only if it opens with + or -.
"""

import re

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

ERRORS = {b"0": "sensor_error", b"1": "bad_command", b"2": "parity_error", b"3": "out_of_range"}
_NUMBER = rb"\d{1,6}\.\d{1,6}"
_READING = re.compile(rb"[-+ ]%b\r" % _NUMBER)
_ERROR = re.compile(rb"ERR(\d)\r")
_GREETING = rb"SY\d+(?:\.\w+)+"
# What a cable sends as its power comes up. Unlike other noise, it cannot be the start of a broken frame.
_AFTER_GLITCH = re.compile(rb"([^ -~]+)([-+]%b\r)" % _NUMBER)


class Sylvac(Protocol[Options]):
    line = LineSettings(4800, 7, "E", 2, dtr=True, rts=False)

    def framer(self) -> LineFramer:
        return LineFramer(whole=rb"\A[-+]%b|ERR\d|%b" % (_NUMBER, _GREETING))

    def decode(self, frame: bytes) -> list[Sample]:
        if _READING.fullmatch(frame):
            return [Sample("1", float(frame), OK, frame)]
        if found := _ERROR.fullmatch(frame):
            return [fault("1", ERRORS.get(found[1], "instrument_error"), frame)]
        if found := _AFTER_GLITCH.fullmatch(frame):
            return [fault("", MALFORMED, found[1]), *self.decode(found[2])]
        return [] if re.fullmatch(_GREETING + b"\r", frame) else [fault("", MALFORMED, frame)]

    def measure(self, in_doubt: bool) -> Dialogue[None]:
        reply = yield Ask(b"?\r", lambda frame: any(sample.channel for sample in self.decode(frame)))
        yield self.decode(reply)
