"""Shewhart control charts. A chart is a statistic, an estimate of sigma, and limits from the two."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtrc, ndtr

from pipeline.analysis.arrays import Floats, finite, mean
from pipeline.analysis.constants import chance_of_range_above, d2, d3
from pipeline.errors import GaugelineError


class Signal(NamedTuple):
    point: int  # from 1
    rule: int  # Nelson's numbering; 1 is a point beyond a control limit


@dataclass(frozen=True)
class Panel:
    """One plotted statistic with its limits."""

    statistic: str
    points: Floats
    first_point: int  # 2 for moving ranges, which the first reading lacks
    center: float
    lcl: float
    ucl: float
    signals: tuple[Signal, ...]
    false_alarm_rate: float  # for each point of a stable normal process

    @property
    def signals_by_chance(self) -> float:
        return len(self.points) * self.false_alarm_rate

    @property
    def stable(self) -> bool:
        """Any signal counts, until the chart is so long that chance alone must give some."""
        if not self.signals:
            return True
        as_many = bdtrc(len(self.signals) - 1, len(self.points), self.false_alarm_rate)
        return bool(self.signals_by_chance >= 1 and as_many >= 0.01)


@dataclass(frozen=True)
class Chart:
    name: str
    subgroup: int
    estimator: str
    sigma: float  # of single readings
    baseline: int  # how many points gave the limits
    location: Panel
    spread: Panel
    left_over: int  # readings of an unfinished last subgroup, which are not charted

    @property
    def stable(self) -> bool:
        return self.location.stable and self.spread.stable


@dataclass(frozen=True)
class NoChart:
    reason: str


def control_chart(values: ArrayLike, subgroup: int = 1, baseline: int | None = None) -> Chart | NoChart:
    """Individuals and moving range, or X-bar and R of consecutive subgroups.

    The limits come from the first `baseline` points, or from all of them.
    """
    readings = finite(values)
    if not 1 <= subgroup <= 25:
        raise GaugelineError(f"A subgroup has 1 to 25 readings, not {subgroup}.")
    count, left_over = divmod(len(readings), subgroup)
    if baseline is not None and not 2 <= baseline <= count:
        raise GaugelineError(
            f"The baseline needs 2 points or more, of the {count} there are, not {baseline}."
        )
    if count < 2:
        needed = "2 readings" if subgroup == 1 else f"2 full subgroups of {subgroup} readings"
        return NoChart(f"Too few readings for a control chart, which needs {needed}.")
    baseline = baseline or count
    single = subgroup == 1
    points, ranges = _individuals(readings) if single else _means_and_ranges(readings, subgroup)
    span = max(subgroup, 2)
    sigma = _sigma_from_ranges(ranges[: baseline - 1 if single else baseline], span)
    if sigma == 0:
        where = "" if single else " within any subgroup"
        return NoChart(
            f"The readings show no spread{where}, so there are no control limits. "
            "The gauge may be stuck, or too coarse for this work."
        )
    return Chart(
        name="individuals and moving range" if single else "X-bar and R",
        subgroup=subgroup,
        estimator="mean moving range / d2" if single else "mean range / d2",
        sigma=sigma,
        baseline=baseline,
        location=_location_panel(points, mean(points[:baseline]), sigma, subgroup),
        spread=_range_panel(ranges, sigma, span, moving=single),
        left_over=left_over,
    )


def _individuals(readings: Floats) -> tuple[Floats, Floats]:
    return readings, np.abs(np.diff(readings))


def _means_and_ranges(readings: Floats, subgroup: int) -> tuple[Floats, Floats]:
    groups = readings[: len(readings) // subgroup * subgroup].reshape(-1, subgroup)
    return groups.mean(axis=1), np.ptp(groups, axis=1)


def _sigma_from_ranges(ranges: Floats, span: int) -> float:
    return float(ranges.mean()) / d2(span)


def _location_panel(points: Floats, center: float, sigma: float, subgroup: int) -> Panel:
    reach = 3 * sigma / math.sqrt(subgroup)
    lcl, ucl = center - reach, center + reach
    statistic = "reading" if subgroup == 1 else "subgroup mean"
    return Panel(statistic, points, 1, center, lcl, ucl, _beyond(points, 1, lcl, ucl), float(2 * ndtr(-3.0)))


def _range_panel(ranges: Floats, sigma: float, span: int, moving: bool) -> Panel:
    low, high = max(0.0, d2(span) - 3 * d3(span)), d2(span) + 3 * d3(span)
    above_low, above_high = chance_of_range_above(np.array([low, high]), span)
    statistic, first = ("moving range", 2) if moving else ("subgroup range", 1)
    lcl, ucl = low * sigma, high * sigma
    signals = _beyond(ranges, first, lcl, ucl)
    return Panel(statistic, ranges, first, d2(span) * sigma, lcl, ucl, signals, 1 - above_low + above_high)


def _beyond(points: Floats, first_point: int, lcl: float, ucl: float) -> tuple[Signal, ...]:
    beyond = np.flatnonzero((points < lcl) | (points > ucl)) + first_point
    return tuple(Signal(point, 1) for point in beyond.tolist())
