"""A simulated SR830 on a two-coil bridge. Its signal is the part's departure from the reference, in volts."""

import cmath
import math
import random
import re
from collections.abc import Mapping
from typing import Any

from drivers.protocols.sr830 import STATUS_BITS
from drivers.simulators.base import Signal, Simulator

_NOISE_VOLTS = 4e-6


class Sr830Simulator(Simulator):
    faults = STATUS_BITS

    def __init__(self, options: Any, channels: Mapping[str, Any], signal: Signal) -> None:
        super().__init__(options, channels, signal)
        self._settings = {"OUTX": 1.0, "FREQ": 1000.0, "HARM": 1.0}  # as after power-on: replies go to GPIB
        self._status = 0
        self._part: float | str = 0.0
        self._noise = random.Random(830)

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").replace(" ", "").upper()
        if found := re.fullmatch(r"([A-Z]{4})(\d+\.?\d*)", text):
            self._settings[found[1]] = float(found[2])
            if found[1] == "OUTX":  # opens every sweep, so the next part is in the coil
                self._part = self.signal("1")
            if found[1] == "FREQ":
                self._status |= 0b1000  # the reference unlocks for a moment
            return b""
        if self._settings["OUTX"] != 0:
            return b""
        if text == "LIAS?":
            status, self._status = self._status, 0
            return b"%d\r" % status
        if text == "SNAP?1,2":
            return self._snap()
        return b"Stanford_Research_Systems,SR830,s/n00000,ver1.07\r" if text == "*IDN?" else b""

    def _snap(self) -> bytes:
        if isinstance(self._part, str):
            self._status |= 1 << STATUS_BITS.index(self._part)
        departure = 1e-3 if isinstance(self._part, str) else self._part
        frequency, harmonic = self._settings["FREQ"], self._settings["HARM"]
        # Eddy currents turn the phase as the frequency rises, and harmonics are weaker.
        phasor = cmath.rect(departure / harmonic, 0.9 * math.log10(frequency) + 0.6 * harmonic)
        x, y = (part + self._noise.gauss(0, _NOISE_VOLTS) for part in (phasor.real, phasor.imag))
        return re.sub(r"e([+-])(\d\d)\b", r"e\g<1>0\2", f"{x:.6g},{y:.6g}\r").encode()
