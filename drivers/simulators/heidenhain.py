"""A simulated ND 281 B, set to add one blank line."""

from drivers.protocols.heidenhain import REQUEST
from drivers.simulators.base import Simulator

_MARKS = {"current": " ", "min": "S", "max": "G", "difference": "D"}


class HeidenhainNdSimulator(Simulator):
    faults = ("fault", "wrong_series")

    def feed(self, data: bytes) -> bytes:
        return b"".join(self.press("1") for _ in range(data.count(REQUEST)))

    def press(self, channel: str) -> bytes:
        value, unit, mark = self.signal(channel), self.channels[channel].unit, _MARKS[self.options.series]
        if value == "wrong_series":
            value, mark = 1.0, "G" if mark == " " else " "
        if isinstance(value, str):
            return b"+     0.000 ?  \r\n\n"
        value /= 1000 if unit == "um" else 1  # the display knows only millimetres and inches
        number, letter = (f"{abs(value):10.6f}", '"') if unit == "in" else (f"{abs(value):10.4f}", " ")
        if len(number) > 10:
            number, letter = number[:10], "?"
        return f"{'-' if value < 0 else '+'}{number} {letter} {mark}\r\n\n".encode()
