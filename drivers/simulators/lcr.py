"""A simulated LCR meter on a coil of 12 mH. Its signal is the part's departure from that, in henry."""

import math
import random
import re
from collections.abc import Mapping
from typing import Any

from drivers.protocols.lcr import STATUSES
from drivers.simulators.base import Signal, Simulator

_COIL_HENRY, _COIL_OHM = 0.012, 4.5
_NOISE = 1e-4  # relative
_CODES = {status: code for code, status in STATUSES.items()}


class LcrSimulator(Simulator):
    faults = tuple(_CODES)

    def __init__(self, options: Any, channels: Mapping[str, Any], signal: Signal) -> None:
        super().__init__(options, channels, signal)
        self._hertz = 1000.0
        self._part: float | str = "no_data"
        self._noise = random.Random(2829)
        self._result = self._measure()

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").upper().lstrip(":")
        if found := re.fullmatch(r"FREQ(?::CW)? ([1-9]\d{0,7}(?:\.\d+)?)", text):
            self._hertz = float(found[1])
        elif text == "TRIG:SOUR BUS":  # opens every sweep, so the next part is in the coil
            self._part = self.signal("1")
        elif text in ("TRIG", "TRIG:IMM"):
            self._result = self._measure()
        elif text == "FETC?":
            return self._result
        return b"Tonghui,TH2829,0,1.0\n" if text == "*IDN?" else b""

    def _measure(self) -> bytes:
        code, departure = (_CODES[self._part], 0.0) if isinstance(self._part, str) else (0, self._part)
        # Eddy currents lower the inductance and raise the loss as the frequency rises.
        ratio = self._hertz / 1000
        henry = (_COIL_HENRY + departure) * ratio**-0.05 * self._noise.gauss(1, _NOISE)
        ohm = (_COIL_OHM + 300 * departure) * math.sqrt(ratio) * self._noise.gauss(1, _NOISE)
        if code in (-1, 1, 2):
            henry = ohm = 9.9e37
        return f"{henry:+.5E},{ohm:+.5E},{code:+d}\n".encode()
