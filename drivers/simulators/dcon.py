"""A simulated ADAM-4018+ thermocouple module."""

from drivers.protocols.dcon import OPEN_WIRE, checksum
from drivers.simulators.base import Simulator

# An open wire reads as a believable temperature here, and shows only in the diagnosis.
_FIELDS = {"over_range": "+9999", "under_range": "-0000", OPEN_WIRE: "+1100.0"}


class DconSimulator(Simulator):
    faults = tuple(_FIELDS)
    _open_wires = 0

    def answer(self, request: bytes) -> bytes:
        if self.options.checksum:
            request, given = request[:-2], request[-2:]
            if given != checksum(request):
                return b""
        address = f"{self.options.address:02X}"
        text = request.decode("latin-1")
        if text[1:3] != address or text[0] not in "#$":
            return b""
        match text[0] + text[3:]:
            case "#":
                self._open_wires = 0
                count = max(8, *(int(channel) + 1 for channel in self.channels))
                reply = ">" + "".join(self._field(number) for number in range(count))
            case "$2":
                reply = f"!{address}0F06{0x40 if self.options.checksum else 0:02X}"
            case "$B":
                reply = f"!{address}{self._open_wires & 0xFF:02X}"
            case "$M":
                reply = f"!{address}4018P"
            case _:
                reply = f"?{address}"
        return reply.encode() + (checksum(reply.encode()) if self.options.checksum else b"") + b"\r"

    def _field(self, number: int) -> str:
        value = self.signal(str(number)) if str(number) in self.channels else OPEN_WIRE
        if isinstance(value, str):
            self._open_wires |= 1 << number
            return _FIELDS[value]
        unit = self.channels[str(number)].unit
        for decimals in (1,) if unit.startswith("deg") else (4, 3, 2, 1):
            if len(field := f"{value:+07.{decimals}f}") == 7:
                return field
        return _FIELDS["over_range" if value > 0 else "under_range"]
