"""A made-up gauge. Asked with `R`, it sends micrometres as `<+012345>`, or `<LIFTED>` off the part."""

import re

from gaugeline import driver

FRAME = rb"<([+-]\d{6}|LIFTED)>"


class Acme(driver.Protocol[driver.Options]):
    line = driver.LineSettings(baud=19200)
    default_unit = "um"

    def framer(self) -> driver.Framer:
        return driver.LineFramer(b"\r", whole=FRAME)

    def decode(self, frame: bytes) -> list[driver.Sample]:
        found = re.fullmatch(FRAME + b"\r", frame)
        if not found:
            return [driver.fault("", driver.MALFORMED, frame)]
        if found[1] == b"LIFTED":
            return [driver.fault("1", "probe_lifted", frame)]
        return [driver.Sample("1", float(found[1]), driver.OK, frame, unit="um")]

    def measure(self, in_doubt: bool) -> driver.Dialogue[None]:
        reply = yield driver.Ask(b"R\r", re.compile(FRAME).match)
        yield self.decode(reply)


class AcmeSimulator(driver.Simulator):
    faults = ("probe_lifted",)

    def answer(self, request: bytes) -> bytes:
        return self.press("1") if request == b"R" else b""

    def press(self, channel: str) -> bytes:
        value = self.signal(channel)
        return b"<LIFTED>\r" if isinstance(value, str) else b"<%+07d>\r" % round(value)


DRIVER = driver.Driver(Acme, AcmeSimulator)
