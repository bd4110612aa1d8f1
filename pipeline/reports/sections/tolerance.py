"""The section for a dimension, or any other figure with limits: conformance, stability and capability."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from pipeline.analysis.charts import Chart, NoChart, Panel
from pipeline.analysis.conformance import Side
from pipeline.analysis.tolerance import ToleranceStudy, study_tolerance
from pipeline.reports import common, drawing
from pipeline.reports.section import Finding, Picture, Row, Section, Table
from pipeline.reports.subject import Subject
from pipeline.reports.wording import (
    ABSENT,
    as_written,
    counted,
    decimals_for,
    decimals_in,
    limits_text,
    number,
    percent,
    with_unit,
)

_FEWEST_TO_JUDGE_CAPABILITY = 10


def analyse(subject: Subject) -> Section:
    good = common.good_readings(subject)
    values, lower, upper = (common.column(good, name) for name in ("value", "lower", "upper"))
    study = study_tolerance(values, lower, upper, subject.settings.subgroup)
    result = _result(subject, study)
    if good.empty:
        return common.empty_section(subject, result)
    return Section(
        characteristic=subject.name,
        analysis="tolerance",
        summary=_summary(subject, study),
        result=result,
        findings=(
            *_conformance_findings(subject, study, good),
            *_capability_findings(subject, study),
            *_stability_findings(subject, study, good),
            *common.fault_findings(subject),
        ),
        count=len(good),
        judged=study.conformance.judged > 0,
        requirement=limits_text(subject.limits, subject.settings.unit),
        facts=_facts(subject, study, good),
        cautions=_cautions(study),
        pictures=(_picture(subject, study, good),),
        tables=(*_limits_table(study.chart), *_outside_table(subject, study, good)),
        method=(common.readings_note(result), *_method(study.chart)),
    )


def _result(subject: Subject, study: ToleranceStudy) -> dict[str, Any]:
    chart, found = study.chart, study.conformance
    drawn: dict[str, Any]
    if isinstance(chart, Chart):
        result = common.provenance(subject, "tolerance", f"{chart.name}; normal capability", chart.estimator)
        drawn = _panel_result(chart.location) | {
            "name": chart.name,
            "subgroup": chart.subgroup,
            "sigma": chart.sigma,
            "left_over": chart.left_over,
            "stable": chart.stable,
            "spread": _panel_result(chart.spread),
        }
    else:
        result = common.provenance(subject, "tolerance", "no control chart; normal capability")
        drawn = {"center": None, "lcl": None, "ucl": None, "signals": [], "reason": chart.reason}
    indices = asdict(study.capability) | {"warnings": list(study.capability.warnings)}
    return result | {
        "conformance": asdict(found) | {"outside": found.outside, "share_outside": found.share_outside},
        "before_last_change_of_limits": study.skipped,
        "chart": drawn,
        "capability": indices | {"min_cpk": subject.settings.min_cpk},
    }


def _panel_result(panel: Panel) -> dict[str, Any]:
    return {
        "statistic": panel.statistic,
        "points": len(panel.points),
        "center": panel.center,
        "lcl": panel.lcl,
        "ucl": panel.ucl,
        "signals": [signal._asdict() for signal in panel.signals[: common.MOST_STORED]],
        "signal_count": len(panel.signals),
    }


def _summary(subject: Subject, study: ToleranceStudy) -> str:
    found, figures = study.conformance, study.capability
    if not found.judged:
        return "No limits are set, so there is no verdict."
    text = f"{found.outside:,} of {found.judged:,} out of tolerance"
    if figures.n < _FEWEST_TO_JUDGE_CAPABILITY:
        return f"{text}; too few to judge capability."
    for name, index in (("Cpk", figures.cpk), ("Ppk", figures.ppk)):
        text += "" if index is None else f"; {name} {number(index, 3, subject.settings.min_cpk)}"
    return f"{text}; not steady." if isinstance(study.chart, Chart) and not study.chart.stable else f"{text}."


def _conformance_findings(subject: Subject, study: ToleranceStudy, good: pd.DataFrame) -> list[Finding]:
    found, unit = study.conformance, subject.settings.unit
    if not found.outside:
        return []
    values = common.column(good, "value")
    parts = []
    for side, word, name, end in (
        (Side.ABOVE, "above", "upper", "highest"),
        (Side.BELOW, "below", "lower", "lowest"),
    ):
        beyond, limits = values[study.side == side], np.unique(common.column(good, name)[study.side == side])
        if len(beyond):
            limit = with_unit(as_written(limits[0]), unit) if len(limits) == 1 else f"the {name} limit"
            extreme = float(beyond.max() if side == Side.ABOVE else beyond.min())
            parts.append(
                f"{len(beyond):,} {word} {limit} ({end} {number(extreme, decimals_in(values), *limits)})"
            )
    share = found.outside / found.judged
    text = f"{found.outside:,} of {counted(found.judged, 'reading')} out of tolerance ({percent(share)})"
    return [Finding("act", f"{text}: {' and '.join(parts)}.", share)]


def _capability_findings(subject: Subject, study: ToleranceStudy) -> list[Finding]:
    figures, needed = study.capability, subject.settings.min_cpk
    if figures.n < _FEWEST_TO_JUDGE_CAPABILITY:
        return []
    if figures.sd_overall == 0:
        return [Finding("watch", f"All {figures.n:,} readings are equal. Is the gauge stuck, or too coarse?")]
    for name, index in (("Cpk", figures.cpk), ("Ppk", figures.ppk)):
        if index is not None and index < needed:
            text = f"Too little margin to the limits: {name} is {number(index, 3, needed)}"
            return [Finding("watch", f"{text}, and {as_written(needed)} is required.", 0.5)]
    return []


def _stability_findings(subject: Subject, study: ToleranceStudy, good: pd.DataFrame) -> list[Finding]:
    chart = study.chart
    if isinstance(chart, NoChart) or chart.stable:
        return []
    moved = not chart.location.stable
    panel = chart.location if moved else chart.spread
    clock = common.clock_of(subject)
    closing = study.skipped + panel.signals[-1].point * chart.subgroup - 1
    count, total = len(panel.signals), len(panel.points)
    text = (
        f"{_movement(panel) if moved else 'The scatter is not steady'}: "
        f"{count:,} of {counted(total, panel.statistic)} beyond the control limits, "
        f"last at {clock.at(common.seconds_of(good.iloc[[closing]], clock)[0])}."
    )
    return [Finding("watch", text, count / total)]


def _movement(panel: Panel) -> str:
    high = [bool(panel.points[signal.point - int(panel.numbers[0])] > panel.center) for signal in panel.signals]
    if min(sum(high), len(high) - sum(high)) >= 2 and high == sorted(high, reverse=high[0]):
        return f"The process has moved {'down' if high[0] else 'up'}"
    return "The process is not steady"


def _facts(subject: Subject, study: ToleranceStudy, good: pd.DataFrame) -> tuple[tuple[str, str], ...]:
    figures, share, needed = study.capability, study.conformance.share_outside, subject.settings.min_cpk
    sd = figures.sd_overall
    places = decimals_for(sd, 3) if sd else decimals_in(common.column(good, "value"))
    return (
        ("Out of tolerance", ABSENT if share is None else percent(share)),
        ("Mean", number(figures.mean, places, study.limits.lower, study.limits.upper)),
        ("Overall sd", number(sd, places)),
        ("Within sigma", number(figures.sigma_within, places, 0)),
        ("Cp", number(figures.cp, 3, needed)),
        ("Cpk", number(figures.cpk, 3, needed)),
        ("Pp", number(figures.pp, 3, needed)),
        ("Ppk", number(figures.ppk, 3, needed)),
    )


def _cautions(study: ToleranceStudy) -> tuple[str, ...]:
    chart, cautions = study.chart, []
    if study.skipped:
        cautions.append(
            "The limits changed in this window. Each reading is judged by the limits of its time, but the "
            f"control chart, mean and indices use only the {counted(study.capability.n, 'reading')} since."
        )
    if study.conformance.no_limits and study.conformance.judged:
        cautions.append(f"Not judged, for want of limits: {counted(study.conformance.no_limits, 'reading')}.")
    if isinstance(chart, NoChart):
        cautions.append(chart.reason)
    elif chart.left_over:
        cautions.append(
            f"The last subgroup is unfinished ({chart.left_over} of {chart.subgroup} readings). It is "
            "left out of the control chart and the within sigma, and counts in every other figure."
        )
    return (*cautions, *study.capability.warnings)


def _method(chart: Chart | NoChart) -> list[str]:
    notes = ["A reading on a limit conforms. Pp and Ppk use the overall standard deviation (n − 1)."]
    if isinstance(chart, Chart):
        groups = f", in subgroups of {chart.subgroup} consecutive readings" if chart.subgroup > 1 else ""
        notes.append(
            f"Chart: {chart.name}{groups}, with 3-sigma limits from this window's own readings. "
            f"A signal is a point beyond them. The chart, Cp and Cpk use the within sigma: {chart.estimator}."
        )
    return [*notes, "The indices assume a normal distribution, which was not tested."]


def _limits_table(chart: Chart | NoChart) -> tuple[Table, ...]:
    if isinstance(chart, NoChart):
        return ()
    places = decimals_for(3 * chart.sigma / chart.subgroup**0.5, 4)
    rows = []
    for panel in (chart.location, chart.spread):
        beyond = ", ".join(str(signal.point) for signal in panel.signals[:12]) or "none"
        beyond += f" … ({len(panel.signals):,} in all)" if len(panel.signals) > 12 else ""
        if panel.signals and panel.signals_by_chance >= 1:
            beyond += f"; chance alone gives about {panel.signals_by_chance:,.0f}"
        figures = (number(figure, places) for figure in (panel.center, panel.lcl, panel.ucl))
        rows.append(Row((panel.statistic.capitalize(), *figures, beyond)))
    return (Table("Control limits", ("Chart", "Centre", "LCL", "UCL", "Points beyond"), tuple(rows)),)


def _outside_table(subject: Subject, study: ToleranceStudy, good: pd.DataFrame) -> tuple[Table, ...]:
    outside = good[(study.side == Side.BELOW) | (study.side == Side.ABOVE)]
    values, lower, upper = (common.column(outside, name) for name in ("value", "lower", "upper"))
    excess = np.fmax(lower - values, values - upper)
    clock, places = common.clock_of(subject), decimals_in(common.column(good, "value"))
    seconds, lots, serials = (
        common.seconds_of(outside, clock),
        *(common.labels(outside, n) for n in ("lot", "serial")),
    )

    def row(index: int) -> Row:
        word, limit = ("above", upper[index]) if values[index] > upper[index] else ("below", lower[index])
        value, verdict = number(values[index], places, limit), f"{word} {as_written(limit)}"
        return Row(
            (clock.at(seconds[index]), lots[index] or ABSENT, serials[index] or ABSENT, value, verdict)
        )

    columns = ("Time", "Lot", "Serial", "Reading", "Limit")
    return common.capped_table("Out of tolerance", columns, range(len(outside)), row, excess.item)


def _picture(subject: Subject, study: ToleranceStudy, good: pd.DataFrame) -> Picture:
    values, chart = common.column(good, "value"), study.chart
    order = np.arange(1.0, len(values) + 1)
    panels = [chart.location, chart.spread] if isinstance(chart, Chart) else []
    unit = drawing.printable(with_unit("", subject.settings.unit).strip())
    with drawing.canvas(1.25, *(1.0, 0.65)[: len(panels)]) as (figure, (top, *others)):
        top.set_title(f"Readings in order, against the tolerance{f' ({unit})' if unit else ''}")
        drawing.series(top, order, values)
        for name in ("lower", "upper"):
            drawing.limit_line(top, order, common.column(good, name), f"{name} limit")
        outside = (study.side == Side.BELOW) | (study.side == Side.ABOVE)
        drawing.crosses(top, order[outside], values[outside])
        drawing.count_axis(top, 1, len(values))
        for axes, panel in zip(others, panels, strict=True):
            axes.set_title(f"{panel.statistic.capitalize()}s against the control limits")
            points = np.arange(len(panel.points), dtype=float) + int(panel.numbers[0])
            drawing.series(axes, points, panel.points)
            drawing.level(axes, panel.center, "centre", style=":")
            drawing.level(axes, panel.ucl, "UCL")
            if panel is panels[0] or panel.lcl > 0:
                drawing.level(axes, panel.lcl, "LCL")
            beyond = np.array([signal.point for signal in panel.signals], dtype=int) - int(panel.numbers[0])
            drawing.crosses(axes, points[beyond], panel.points[beyond], drawing.AMBER)
            drawing.count_axis(axes, 1, int(points[-1]))
        return drawing.picture(figure, "Readings and control charts. A cross marks a point beyond a limit.")
