"""Mahr Millimar C1202, a display of up to three features.

`?` returns all three in one line, `1 +012.34 mm;2 ERR6;3 -000.05 mm =`, and `M2?` returns one. `ERR6` stands
for a feature that is switched off. The marks after the unit are the display's own verdicts and are not used.
An angle in degrees, minutes and seconds becomes decimal degrees.
"""

import re
from fractions import Fraction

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

DISABLED = "feature_disabled"
_AMOUNT = rb"[+-]\d{1,7}(?:(?:\.\d{1,7})? (?:mm|um|inch|deg|rad)|:[0-5]\d:[0-5]\d dms)"
_FIELD = rb"[123] (?:ERR\d|%b(?: [<=>]){0,2})" % _AMOUNT
_FIELDS = rb"%b(?:;%b){0,2}" % (_FIELD, _FIELD)
_LINE = re.compile(_FIELDS + b"\r")
_REFUSAL = re.compile(rb"ERR\d\r")


class MahrC1202(Protocol[Options]):
    line = LineSettings(9600, 7, "E", 2)
    channel_names = ("1", "2", "3")

    def framer(self) -> LineFramer:
        return LineFramer(whole=_FIELDS)

    def decode(self, frame: bytes) -> list[Sample]:
        if _REFUSAL.fullmatch(frame):
            return [fault("", _error(frame), frame)]
        if not _LINE.fullmatch(frame):
            return [fault("", MALFORMED, frame)]
        samples = [_sample(field, frame) for field in frame.split(b";")]
        features = [sample.channel for sample in samples]
        if features != sorted(set(features)):  # a damaged feature number would credit another's value
            return [fault("", MALFORMED, frame)]
        # Every line holds all three features, wanted or not.
        return [sample for sample in samples if sample.channel in self.channels] or samples

    def measure(self, in_doubt: bool) -> Dialogue[None]:
        first, *others = self.channels
        reply = yield Ask(b"?\r" if others else b"M%b?\r" % first.encode(), self._is_reply)
        yield self.fault_everywhere(_error(reply), reply) if _REFUSAL.fullmatch(reply) else self.decode(reply)

    def _is_reply(self, frame: bytes) -> bool:
        return bool(_REFUSAL.fullmatch(frame)) or self.decode(frame)[0].channel in self.channels


def _error(word: bytes) -> str:
    return DISABLED if word.startswith(b"ERR6") else "instrument_error"


def _sample(field: bytes, frame: bytes) -> Sample:
    feature, number, *rest = field.decode().split()
    if not rest:
        return fault(feature, _error(number.encode()), frame)
    if rest[0] != "dms":
        return Sample(feature, float(number), OK, frame, "in" if rest[0] == "inch" else rest[0])
    degrees, minutes, seconds = map(int, number[1:].split(":"))
    angle = float(degrees + Fraction(minutes, 60) + Fraction(seconds, 3600))
    return Sample(feature, -angle if number[0] == "-" else angle, OK, frame, "deg")
