"""A simulated Mitutoyo multiplexer."""

from drivers.simulators.base import Simulator

_CODES = {"no_data": 1, "format_error": 2, "system_error": 9}
_DECIMALS = {"mm": 3, "in": 5, "HRC": 1, "HRB": 1, "HRA": 1}


class MitutoyoSimulator(Simulator):
    faults = tuple(_CODES)

    def answer(self, request: bytes) -> bytes:
        return self.press(request.decode()) if len(request) == 1 and request.isdigit() else b""

    def press(self, channel: str) -> bytes:
        value = self.signal(channel) if channel in self.channels else "no_data"
        if isinstance(value, str):
            return f"9{channel}{_CODES[value]}\r".encode()
        for decimals in range(_DECIMALS.get(self.channels[channel].unit, 2), -1, -1):
            number = f"{value:+09.{decimals}f}"
            if len(number) == 9:
                return f"0{channel}A{number}\r".encode()
        return f"9{channel}{_CODES['format_error']}\r".encode()
