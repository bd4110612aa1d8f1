"""What happens in the demo's shift. All of it is simulated, from a fixed seed.

The grinder's wheel wears, so shafts grow until it is dressed. Four loads of high-speed steel punches are
tempered; the third is pulled early. Such steel gains hardness in tempering, so that lot comes out soft.
"""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from drivers.protocols.dcon import OPEN_WIRE
from drivers.simulators.base import Signal
from pipeline.ingest.context import Context

TEACHING_LOT = "MASTERS"
SHORT_LOT = "T-2407"
_LOTS = ("T-2405", "T-2406", SHORT_LOT, "T-2408")
_POLL_MINUTES = 0.5
_DRESSED_AT = 20  # the subgroup before which the wheel is dressed


class Step(NamedTuple):
    minute: float
    instrument: str
    values: dict[str, float | str]  # by channel
    context: Context
    by_key: bool  # the operator presses the data key; otherwise the collector asks


class Shift:
    """`signal` gives the simulators the values of the step that is `current`."""

    def __init__(self, minutes: float) -> None:
        self._chance = random.Random(1)
        steps = [*self._grinding(minutes), *self._furnace(minutes), *self._inspection()]
        self.steps = sorted((step for step in steps if step.minute < minutes), key=lambda step: step.minute)
        self.current = {step.instrument: step for step in reversed(self.steps)}

    def signal(self, instrument: str) -> Signal:
        return lambda channel: self.current[instrument].values[channel]

    def _grinding(self, minutes: float) -> Iterator[Step]:
        gauss = self._chance.gauss
        for subgroup in range(25):
            worn = subgroup if subgroup < _DRESSED_AT else subgroup - _DRESSED_AT
            for piece in range(5):
                minute, number = 6 + subgroup * (minutes - 20) / 25 + piece * 0.6, subgroup * 5 + piece + 1
                shaft, bore = gauss(60.0168 + 0.00038 * worn, 0.0015), gauss(60.0135, 0.0028)
                yield Step(minute, "bench", {"1": shaft}, Context("S-118", f"S{number:03}", "grinder"), True)
                yield Step(
                    minute + 0.3, "bench", {"2": bore}, Context("B-093", f"B{number:03}", "grinder"), True
                )

    def _furnace(self, minutes: float) -> Iterator[Step]:
        gauss = self._chance.gauss
        for poll in range(1, int(minutes / _POLL_MINUTES)):
            minute = poll * _POLL_MINUTES
            lot, load = None, 24.0
            for name, (charged, pulled) in _load_times().items():
                if charged <= minute < pulled + 8:
                    heated = 560 - 536 * math.exp(-(min(minute, pulled) - charged) / 6)
                    lot, load = name, 24 + (heated - 24) * math.exp(-max(0, minute - pulled) / 2)
            oil = 35 + 2 * math.sin(minute / 17) + gauss(0, 0.15)
            values: dict[str, float | str] = {
                "0": load + gauss(0, 0.7),
                "1": OPEN_WIRE if 150 <= minute < 156 else oil,
            }
            yield Step(minute, "furnace", values, Context(lot), False)

    def _inspection(self) -> Iterator[Step]:
        gauss = self._chance.gauss
        for number in range(40):
            context = Context(TEACHING_LOT, f"M{number + 1:02}", "inspector")
            yield Step(10 + number, "bridge", {"1": gauss(0, 2e-5)}, context, False)
        for lot, (_, pulled) in _load_times().items():
            for number in range(8):
                hardness = gauss(60.4 if lot == SHORT_LOT else 63.3, 0.3)
                minute, context = pulled + 16 + 2 * number, Context(lot, f"{lot}-{number + 1}", "inspector")
                yield Step(minute, "rockwell", {"1": hardness}, context, True)
                yield Step(minute + 1, "bridge", {"1": (63.3 - hardness) * 6.5e-5}, context, False)


def _load_times() -> dict[str, tuple[float, float]]:
    """The minutes at which each lot goes in and comes out. It reaches the band 24 minutes after going in."""
    times, charged = {}, 5.0
    for lot in _LOTS:
        times[lot] = (charged, charged + 24 + (34 if lot == SHORT_LOT else 66))
        charged = times[lot][1] + 16
    return times
