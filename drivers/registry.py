"""The drivers by the name that a config gives them."""

from dataclasses import dataclass
from typing import Any

from drivers.protocols.base import Protocol
from drivers.protocols.dcon import Dcon
from drivers.protocols.mitutoyo import Mitutoyo
from drivers.protocols.sr830 import Sr830
from drivers.simulators.base import Simulator
from drivers.simulators.dcon import DconSimulator
from drivers.simulators.mitutoyo import MitutoyoSimulator
from drivers.simulators.sr830 import Sr830Simulator


@dataclass(frozen=True)
class Driver:
    protocol: type[Protocol[Any]]
    simulator: type[Simulator] | None = None


DRIVERS = {
    "mitutoyo": Driver(Mitutoyo, MitutoyoSimulator),
    "dcon": Driver(Dcon, DconSimulator),
    "sr830": Driver(Sr830, Sr830Simulator),
}
