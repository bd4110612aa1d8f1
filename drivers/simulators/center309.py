"""A simulated Center 309. A display mode on any channel holds for all, as on the instrument."""

import struct

from drivers.protocols.center309 import LENGTH, MODE_BITS, Center309
from drivers.protocols.thermometer import OPEN_WIRE
from drivers.simulators.base import Simulator


class Center309Simulator(Simulator):
    faults = (OPEN_WIRE, *MODE_BITS)

    def feed(self, data: bytes) -> bytes:
        return b"".join(self.answer(bytes([byte])) for byte in data)

    def answer(self, request: bytes) -> bytes:
        if request != b"A":
            return b"309\r" if request == b"K" else b""
        frame = bytearray(LENGTH)
        frame[0], frame[-1] = 2, 3
        frame[1] = 0 if any(keys.unit == "degF" for keys in self.channels.values()) else 0x80
        for place, channel in enumerate(Center309.channel_names):
            value = self.signal(channel) if channel in self.channels else OPEN_WIRE
            if isinstance(value, str) and value in MODE_BITS:
                frame[1] |= MODE_BITS[value]
                count = 200
            elif isinstance(value, str) or abs(value) > 2500:
                frame[39] |= 1 << place
                count = 0x7FFF
            elif abs(value) < 200:
                count = round(value * 10)
            else:
                frame[43] |= 1 << place
                count = round(value)
            struct.pack_into(">h", frame, 7 + 2 * place, count)
        return bytes(frame)
