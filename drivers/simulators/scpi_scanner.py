"""A simulated 34970A or 2700. An open wire reads as a believable temperature unless the check is on."""

import re
from collections.abc import Mapping
from typing import Any

from drivers.protocols.scpi_scanner import FRONT
from drivers.simulators.base import Signal, Simulator

_TO_SENT = {"degF": (32, 1.8), "K": (273.15, 1), "mV": (0, 1000)}  # zero and step, against °C or V


class ScpiScannerSimulator(Simulator):
    faults = ("overload",)

    def __init__(self, options: Any, channels: Mapping[str, Any], signal: Signal) -> None:
        super().__init__(options, channels, signal)
        self.power_cycle()

    def power_cycle(self) -> None:
        self._scan = [] if self.options.model == "34970A" else [FRONT]
        self._checked: set[str] = set()

    def answer(self, request: bytes) -> bytes:
        text = request.decode("latin-1").upper()
        listed = re.findall(r"\d{3}", text.partition("(@")[2])
        keysight = self.options.model == "34970A"
        end = b"\r\n" if keysight else b"\r"
        if text.startswith(("CONF:", "ROUT:SCAN ", "ROUT:CLOS ")):
            self._scan = sorted(listed) if keysight else listed
        if text.startswith("CONF:"):
            self._checked -= set(listed)
        elif text.startswith("TEMP:TRAN:TC:CHEC ON" if keysight else "TEMP:TC:ODET ON"):
            self._checked |= set(listed or self.channels)
        elif text == "*IDN?":
            maker = b"HEWLETT-PACKARD,34970A" if keysight else b"KEITHLEY INSTRUMENTS INC.,MODEL 2700"
            return maker + b",0,1.0" + end
        elif text == "READ?" and self._scan:
            return ",".join(f"{self._reading(name):+.8E}" for name in self._scan).encode() + end
        return b""

    def _reading(self, name: str) -> float:
        if name not in self.channels:
            return 9.9e37
        value, unit = self.signal(name), self.channels[name].unit
        if isinstance(value, str):
            return 9.9e37 if name in self._checked or unit in ("V", "mV") else 1100.0
        zero, step = _TO_SENT.get(unit, (0, 1))
        return (value - zero) / step
