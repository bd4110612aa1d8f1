"""A simulated oscilloscope on a 50 Hz bridge. Its signal is the part's departure from the reference.

That is the RMS of the difference's fundamental, in volts. While it runs, every read is of another sweep.
"""

import math
import random
import re
from collections.abc import Mapping
from typing import Any

from drivers.simulators.base import Signal, Simulator

_POINTS, _STEP_SECONDS, _HERTZ = 1000, 1e-4, 50
_NOISE_VOLTS = 4e-6
_Y_ORIGIN_CODES = 5


class ScopeSimulator(Simulator):
    faults = ("clipped", "no_drive")

    def __init__(self, options: Any, channels: Mapping[str, Any], signal: Signal) -> None:
        super().__init__(options, channels, signal)
        self._noise = random.Random(488)
        self._part: float | str = 0.0
        self._phase = 0.0
        self._running = True
        self._source = 1

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").upper().lstrip(":")
        rigol = self.options.family == "rigol"
        if self._running:
            self._phase = self._noise.uniform(0, math.tau)
        if found := re.fullmatch(r"WAV:SOUR CHAN([1-8])", text):
            self._source = int(found[1])
        elif text == "RUN":
            self._running, self._part = True, self.signal("1")
        elif text == "STOP":
            self._running = False
        elif text == "WAV:PRE?":
            gain = self._gain()
            origin = str(-_Y_ORIGIN_CODES) if rigol else f"{_Y_ORIGIN_CODES * gain:+.8E}"
            return f"0,0,{_POINTS},1,{_STEP_SECONDS:+.8E},+0.0E+00,0,{gain:+.8E},{origin},128\n".encode()
        elif text == "WAV:DATA?":
            gain = self._gain()
            codes = (round(self._volts(at) / gain) + 128 - _Y_ORIGIN_CODES for at in range(_POINTS))
            header = b"#9%09d" % _POINTS if rigol else b"#8%08d" % _POINTS
            return header + bytes(min(max(code, 1), 255) for code in codes) + b"\n"
        elif text == "*IDN?":
            return b"RIGOL TECHNOLOGIES,DS1104Z,0,1.0\n" if rigol else b"KEYSIGHT,DSOX1204A,0,1.0\n"
        return b""

    def _gain(self) -> float:
        if self._source == self.options.drive_input:
            return 0.01
        return 1e-6 if isinstance(self._part, str) else max(abs(self._part) / 50, 1e-6)

    def _volts(self, at: int) -> float:
        angle = math.tau * _HERTZ * _STEP_SECONDS * at + self._phase
        noise = self._noise.gauss(0, _NOISE_VOLTS)
        if self._source == self.options.drive_input:
            return noise if self._part == "no_drive" else math.cos(angle) + noise
        departure = (
            {"clipped": 1e-3, "no_drive": 0}[self._part] if isinstance(self._part, str) else self._part
        )
        return math.sqrt(2) * departure * (math.cos(angle - 0.6) + math.cos(3 * angle + 1) / 4) + noise
