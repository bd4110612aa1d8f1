"""Mitutoyo's ASCII format: MUX-10, IT-007R, IT-016U, USB-ITN and QM-Height.

A reading is `01A+0012.345` and CR. It has no unit, so millimetres and inches look alike. `911` is error 1
on channel 1, not a number.
"""

import re

from drivers.protocols.base import MALFORMED, OK, Ask, Dialogue, NoReply, Options, Protocol, Sample, fault
from drivers.protocols.framing import LineFramer

_READING = re.compile(rb"0(\d)A([+-](?=[\d.]{8}\r)\d*\.?\d*)\r")
_ERROR = re.compile(rb"9(\d)(\d)\r")
ERRORS = {b"1": "no_data", b"2": "format_error", b"9": "system_error"}


class Mitutoyo(Protocol[Options]):
    channel_names = tuple("123456789")
    timeout_seconds = 2.0

    def framer(self) -> LineFramer:
        # An error line counts as whole only after noise, since 911 is also the tail of 0012.911.
        return LineFramer(whole=rb"0\dA[+-][\d.]{8}|(?<=[^ -~])9\d\d")

    def decode(self, frame: bytes) -> list[Sample]:
        if found := _READING.fullmatch(frame):
            return [Sample(found[1].decode(), float(found[2]), OK, frame)]
        if found := _ERROR.fullmatch(frame):
            return [fault(found[1].decode(), ERRORS.get(found[2], "instrument_error"), frame)]
        return [fault("", MALFORMED, frame)]

    def measure(self, in_doubt: bool) -> Dialogue[None]:
        answered = False
        for channel in self.channels:
            digit = channel.encode()
            try:
                reply = yield Ask(digit + b"\r", re.compile(b"0%bA|9%b" % (digit, digit)).match)
            except NoReply:
                continue  # one empty socket of a multiplexer must not stop the others being read
            answered = True
            yield self.decode(reply)
        if not answered:
            raise NoReply
