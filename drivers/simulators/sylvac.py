"""A simulated Sylvac indicator on a duplex cable."""

from drivers.protocols.sylvac import ERRORS
from drivers.simulators.base import Simulator

_CODES = {status: code for code, status in ERRORS.items()}


class SylvacSimulator(Simulator):
    faults = tuple(_CODES)

    def answer(self, request: bytes) -> bytes:
        return self.press("1") if request == b"?" else b"ERR1\r"

    def press(self, channel: str) -> bytes:
        value = self.signal(channel)
        if isinstance(value, str):
            return b"ERR%b\r" % _CODES[value]
        if abs(value) >= 999_999:
            return b"ERR3\r"
        return b"%+08.*f\r" % (5 if self.channels[channel].unit == "in" else 3, value)
