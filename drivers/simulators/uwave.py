"""A simulated U-WAVE-R. Its signal may also give a notice, or `data_cancel` for a key that is held down."""

from drivers.protocols.base import WITHDRAWN
from drivers.protocols.uwave import FAULTS, NOTICES
from drivers.simulators.base import Simulator

_CODES = {status: code.decode() for code, status in (FAULTS | NOTICES).items()}
_FORMATS = {"mm": (3, "M"), "um": (1, "0"), "in": (5, "I")}


class UwaveSimulator(Simulator):
    faults = tuple(status for status in FAULTS.values() if status != WITHDRAWN)

    def press(self, channel: str) -> bytes:
        sender = f"{self.options.group or 0:02}{channel}"
        value = self.signal(channel)
        if not isinstance(value, str):
            decimals, letter = _FORMATS.get(self.channels[channel].unit, (2, "0"))
            if len(number := f"{value:+012.{decimals}f}") == 12:
                return f"DT1{sender}{number}{letter}\r".encode()
            value = "no_data"
        return f"ST1{sender}10000000{channel}{_CODES[value]}\r".encode()
