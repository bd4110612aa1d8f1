"""What the author of a driver needs. docs/writing-a-driver.md shows how it fits together."""

from drivers.protocols.base import (
    MALFORMED,
    OK,
    UNEXPECTED,
    WITHDRAWN,
    Ask,
    ChannelOptions,
    Dialogue,
    LineSettings,
    NoReply,
    Options,
    Protocol,
    Sample,
    Tell,
    fault,
)
from drivers.protocols.framing import Framer, Junk, LineFramer
from drivers.registry import Driver
from drivers.simulators.base import Signal, Simulator

__all__ = [
    "MALFORMED",
    "OK",
    "UNEXPECTED",
    "WITHDRAWN",
    "Ask",
    "ChannelOptions",
    "Dialogue",
    "Driver",
    "Framer",
    "Junk",
    "LineFramer",
    "LineSettings",
    "NoReply",
    "Options",
    "Protocol",
    "Sample",
    "Signal",
    "Simulator",
    "Tell",
    "fault",
]
