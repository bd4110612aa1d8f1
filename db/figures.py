"""What is kept of a group of readings, in a form that merges without losing the spread."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

Group = TypeVar("Group", bound=Hashable)


class Figures(NamedTuple):
    """Sums are counted from the least value, so that 60 mm takes no digits from a spread of 1 µm.

    The arithmetic is done here, not in SQL: PostgreSQL refuses a square that overflows or underflows, and one
    absurd value would then hold up a collector for good.
    """

    good: int = 0
    faults: int = 0
    least: float | None = None
    greatest: float | None = None
    excess: float = 0.0  # the sum of value - least
    m2: float = 0.0  # the sum of squared deviations from the mean

    @property
    def total(self) -> float | None:
        return None if self.least is None else self.least * self.good + self.excess


def figures_of(values: Sequence[float | None]) -> Figures:
    """None is a fault."""
    good = [value for value in values if value is not None]
    faults = len(values) - len(good)
    if not good:
        return Figures(faults=faults)
    least = float(min(good))
    above = [value - least for value in good]
    excess = math.fsum(above)
    mean = excess / len(good)
    m2 = sum([(each - mean) * (each - mean) for each in above])
    return Figures(len(good), faults, least, float(max(good)), excess, m2)


def merged(a: Figures, b: Figures) -> Figures:
    """By the pairwise formula of Chan, Golub and LeVeque."""
    if a.least is None or a.greatest is None:
        return b._replace(faults=a.faults + b.faults)
    if b.least is None or b.greatest is None:
        return a._replace(faults=a.faults + b.faults)
    if b.least < a.least:
        return merged(b, a)
    good, rise = a.good + b.good, b.least - a.least
    gap = rise + (b.excess / b.good - a.excess / a.good)
    return Figures(
        good,
        a.faults + b.faults,
        a.least,
        max(a.greatest, b.greatest),
        a.excess + b.excess + rise * b.good,
        a.m2 + b.m2 + gap * gap * (a.good * b.good / good),
    )


def figures_by_interval(
    groups: Iterable[Group], times: Iterable[int], values: Iterable[float | None], step: int
) -> dict[tuple[int, Group], Figures]:
    """By the start of each `step`, counted from 1970, and group."""
    found: defaultdict[tuple[int, Group], list[float | None]] = defaultdict(list)
    members: defaultdict[Group, list[float | None]] = defaultdict(list)
    start = end = 0

    def close() -> None:
        for group, its_values in members.items():
            found[start, group] += its_values
        members.clear()

    # Readings mostly come in order, so most need no arithmetic on their time.
    for group, time, value in zip(groups, times, values, strict=True):
        if not start <= time < end:
            close()
            start = int(time - time % step)
            end = start + step
        members[group].append(value)
    close()
    return {key: figures_of(its_values) for key, its_values in found.items()}
