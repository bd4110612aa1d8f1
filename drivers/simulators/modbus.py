"""A simulated Modbus device that has the registers of its config or profile, and refuses all others.

A fault that the channel's register map cannot show, such as a NaN in an integer, is a `device_failure`.
"""

import math
import struct
from collections.abc import Mapping
from typing import Any

from drivers.protocols.modbus_map import (
    ADAM_ENABLED,
    ADAM_RANGES,
    ADAM_TYPE_CODES,
    FORMATS,
    NOT_A_NUMBER,
    OPEN_WIRE,
    SENSOR_BREAK,
    AdamPoint,
    Point,
    register_map,
)
from drivers.protocols.modbus_rtu import BAD_CRC, REFUSALS, is_intact, sealed
from drivers.simulators.base import Signal, Simulator

_CODES = {status: code for code, status in REFUSALS.items()}
_TYPE_K = 0x0F


class ModbusSimulator(Simulator):
    faults = (SENSOR_BREAK, OPEN_WIRE, NOT_A_NUMBER, BAD_CRC, *_CODES)

    def __init__(self, options: Any, channels: Mapping[str, Any], signal: Signal) -> None:
        super().__init__(options, channels, signal)
        self._points = register_map(options.profile, channels)
        self._words = {
            (block.function, block.start + word): 0
            for point in self._points.values()
            for block in point.needs
            for word in range(block.words)
        }
        if options.profile == "adam4118":
            for channel in range(8):
                self._words |= {(3, channel): 0xFFFF, (3, ADAM_TYPE_CODES + channel): _TYPE_K}
            self._words |= {(3, 210): 0x4118, (3, ADAM_ENABLED): 0xFF}
        if options.profile == "eurotherm":
            self._words |= {(3, register): 0 for register in (1, 2, 75, *range(0x8002, 0x8006))}

    def feed(self, data: bytes) -> bytes:
        replies = b""
        for byte in data:
            self._unfinished = request = self._unfinished[-7:] + bytes([byte])
            if len(request) == 8 and is_intact(request):
                self._unfinished = b""
                replies += self.answer(request)
        return replies

    def answer(self, request: bytes) -> bytes:
        address, function, start, count = struct.unpack(">BBHH", request[:6])
        if address != self.options.address:
            return b""
        wanted = [(function, start + word) for word in range(min(count, 126))]
        trouble: list[str | None] = []
        if function not in (3, 4):
            trouble.append("illegal_function")
        elif not 1 <= count <= 125:
            trouble.append("illegal_value")
        elif not all(register in self._words for register in wanted):
            trouble.append("illegal_address")
        else:
            for name, point in self._points.items():
                if point.block[:2] in wanted:
                    trouble.append(self._take_reading(point, self.signal(name)))
        for status in trouble:
            if status in _CODES:
                return sealed(bytes([address, function | 0x80, _CODES[status]]))
        words = [self._words[register] for register in wanted]
        reply = sealed(struct.pack(f">BBB{count}H", address, function, 2 * count, *words))
        return reply[:-1] + bytes([reply[-1] ^ 0x55]) if BAD_CRC in trouble else reply

    def _take_reading(self, point: Point, value: float | str) -> str | None:
        """Set the channel's registers. Returns a fault that concerns the whole reply."""
        keys = point.keys
        if keys.status_bit is not None:
            word, bit = point.needs[1][:2], 1 << keys.status_bit
            self._words[word] = self._words[word] & ~bit | (bit if value == SENSOR_BREAK else 0)
            if value == SENSOR_BREAK:
                return None  # the last good value stays in its register
        if isinstance(value, str) and (value == BAD_CRC or value in _CODES):
            return value
        try:
            data = point.in_order(_encoded(point, value))
        except (ValueError, OverflowError, struct.error):
            return "device_failure"
        for place, (content,) in enumerate(struct.iter_unpack(">H", data)):
            self._words[keys.function, point.block.start + place] = content
        return None


def _encoded(point: Point, value: float | str) -> bytes:
    keys = point.keys
    if isinstance(point, AdamPoint):
        low, high = ADAM_RANGES[_TYPE_K]
        share = 1 if isinstance(value, str) else (value - low) / (high - low)
        return round(min(max(share, 0), 1) * 0xFFFF).to_bytes(2)
    if not isinstance(value, str):
        number = (value - keys.intercept) / keys.scale
    elif value == OPEN_WIRE and keys.fault_values:
        number = keys.fault_values[0]
        if keys.type != "float32" and number >= 0:
            return round(number).to_bytes(2 * point.block.words)
    else:
        number = math.nan
    return struct.pack(FORMATS[keys.type], number if keys.type == "float32" else round(number))
