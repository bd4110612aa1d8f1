"""Readings against the limits that held when each was taken."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from pipeline.analysis.arrays import Ints


class Side(IntEnum):
    INSIDE = 0
    BELOW = 1
    ABOVE = 2
    NO_LIMITS = 3
    FAULT = 4
    GAP = 5  # of a stretch of time, never of a reading


@dataclass(frozen=True)
class Conformance:
    inside: int
    below: int
    above: int
    no_limits: int

    @property
    def outside(self) -> int:
        return self.below + self.above

    @property
    def judged(self) -> int:
        return self.inside + self.outside

    @property
    def share_outside(self) -> float | None:
        return self.outside / self.judged if self.judged else None


def sides(values: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Ints:
    """The Side of each reading. NaN is a fault among the values and an absent limit among the limits."""
    value, low, high = np.broadcast_arrays(*(np.asarray(each, np.float64) for each in (values, lower, upper)))
    return np.select(
        [~np.isfinite(value), value < low, value > high, np.isnan(low) & np.isnan(high)],
        [Side.FAULT, Side.BELOW, Side.ABOVE, Side.NO_LIMITS],
        Side.INSIDE,
    ).astype(np.int64)


def conformance(side: Ints) -> Conformance:
    counts = np.bincount(side, minlength=len(Side)).tolist()
    return Conformance(counts[Side.INSIDE], counts[Side.BELOW], counts[Side.ABOVE], counts[Side.NO_LIMITS])
