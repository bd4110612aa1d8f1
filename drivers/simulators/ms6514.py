"""A simulated MS6514. It sends a frame of both channels whenever the first configured one is pressed."""

from drivers.protocols.ms6514 import END, NEGATIVE, OVERLOAD, START, TENTHS, UNITS
from drivers.protocols.thermometer import DIFFERENCE, FROM_MEMORY, HOLD, MIN_MAX, OPEN_WIRE
from drivers.simulators.base import Simulator


class Ms6514Simulator(Simulator):
    faults = (OPEN_WIRE, HOLD, DIFFERENCE, MIN_MAX, FROM_MEMORY)

    def press(self, channel: str) -> bytes:
        if channel != next(iter(self.channels)):
            return b""
        values = [self.signal(name) if name in self.channels else OPEN_WIRE for name in ("T1", "T2")]
        swapped = values[0] == MIN_MAX  # only the second display can show an extreme
        main, second = reversed(values) if swapped else values
        (main_count, main_flags), (second_count, second_flags) = _display(main), _display(second)
        unit = next((code for code, name in UNITS.items() if name == self.channels[channel].unit), 1)
        settings = [
            0,
            unit | (0x40 if HOLD in values else 0),
            main_flags | (2 if DIFFERENCE in values else swapped),
            second_flags | (second == MIN_MAX),
        ]
        head = START + bytes([FROM_MEMORY in values, 0, 0])
        return head + main_count.to_bytes(2) + second_count.to_bytes(2) + bytes([*settings, 0, 0, 0]) + END


def _display(value: float | str) -> tuple[int, int]:
    if isinstance(value, str):
        return (0, OVERLOAD) if value == OPEN_WIRE else (200, TENTHS)
    if abs(value) > 3300:
        return 0, OVERLOAD
    sign = NEGATIVE if value < 0 else 0
    return (round(abs(value) * 10), sign | TENTHS) if abs(value) < 1000 else (round(abs(value)), sign)
