"""A simulated Millimar C1202. Features that the config does not list are switched off."""

import re

from drivers.protocols.mahr import DISABLED
from drivers.simulators.base import Simulator

_FORMATS = {"mm": "+09.4f", "um": "+07.2f", "in": "+09.6f", "deg": "+09.4f", "rad": "+09.6f"}


class MahrC1202Simulator(Simulator):
    faults = (DISABLED,)

    def answer(self, request: bytes) -> bytes:
        if request == b"?":
            return self._line("123")
        found = re.fullmatch(rb"M([123])\?", request)
        return self._line(found[1].decode()) if found else b""

    def press(self, channel: str) -> bytes:
        return self._line(channel)

    def _line(self, features: str) -> bytes:
        return ";".join(map(self._field, features)).encode() + b"\r"

    def _field(self, feature: str) -> str:
        value = self.signal(feature) if feature in self.channels else DISABLED
        if isinstance(value, str):
            return f"{feature} ERR6"
        unit = self.channels[feature].unit if self.channels[feature].unit in _FORMATS else "mm"
        return f"{feature} {value:{_FORMATS[unit]}} {'inch' if unit == 'in' else unit}"
