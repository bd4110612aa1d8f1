"""Process capability and performance indices, for a normal process."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from pipeline.analysis.arrays import finite, mean, sample_sd
from pipeline.analysis.charts import Chart, NoChart
from pipeline.analysis.limits import Limits

SMALL_SAMPLE = 100


@dataclass(frozen=True)
class Capability:
    """A figure that the readings cannot support is None, and `warnings` says why."""

    n: int
    mean: float | None
    sd_overall: float | None
    sigma_within: float | None
    cp: float | None
    cpk: float | None
    pp: float | None
    ppk: float | None
    warnings: tuple[str, ...]


def indices(center: float, sigma: float, limits: Limits) -> tuple[float | None, float | None]:
    """Cp and Cpk, or Pp and Ppk, according to the sigma. A single limit gives only the second."""
    rooms = [] if limits.lower is None else [center - limits.lower]
    rooms += [] if limits.upper is None else [limits.upper - center]
    width = None if limits.lower is None or limits.upper is None else limits.upper - limits.lower
    return None if width is None else width / (6 * sigma), min(rooms) / (3 * sigma) if rooms else None


def capability(values: ArrayLike, limits: Limits, chart: Chart | NoChart) -> Capability:
    """`chart` is that of the same readings: it gives the short-term sigma, and tells if they are stable."""
    readings = finite(values)
    center = mean(readings) if len(readings) else None
    sd = sample_sd(readings)
    sigma = chart.sigma if isinstance(chart, Chart) else None
    cp, cpk = indices(center, sigma, limits) if center is not None and sigma else (None, None)
    pp, ppk = indices(center, sd, limits) if center is not None and sd else (None, None)
    warnings = _warnings(len(readings), sd, limits, chart)
    return Capability(len(readings), center, sd, sigma, cp, cpk, pp, ppk, tuple(warnings))


def _warnings(count: int, sd: float | None, limits: Limits, chart: Chart | NoChart) -> list[str]:
    if sd is None:
        return [f"{'One reading' if count else 'No readings'}: capability cannot be worked out."]
    if sd == 0:
        return [f"All {count:,} readings are equal: with no spread, capability cannot be worked out."]
    if limits.lower is None and limits.upper is None:
        return ["There are no limits, so there is no capability."]
    warnings = []
    if limits.lower is None or limits.upper is None:
        warnings.append("With only one limit there is no Cp or Pp.")
    if isinstance(chart, NoChart):
        warnings.append("Without a control chart there is no short-term sigma, and so no Cp or Cpk.")
    elif not chart.stable:
        warnings.append(
            "The process is not stable, so the indices describe these parts and not the next ones."
        )
    if count < SMALL_SAMPLE:
        warnings.append(
            f"Small sample: from {count} readings, not {SMALL_SAMPLE} or more, the indices are rough."
        )
    return warnings
