"""The section for hardness: which lots are accepted."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from pipeline.analysis.hardness import LotHardness, hardness_by_lot
from pipeline.reports import common, drawing
from pipeline.reports.section import Finding, Picture, Row, Section
from pipeline.reports.subject import Subject
from pipeline.reports.wording import (
    as_written,
    counted,
    decimals_in,
    limits_text,
    lot_name,
    number,
    with_unit,
)

_VERDICTS = {True: "accepted", False: "REJECTED", None: "no verdict"}
_MOST_NAMED_LOTS = 12


def analyse(subject: Subject) -> Section:
    good, unit = common.good_readings(subject), subject.settings.unit
    values, lower, upper = (common.column(good, name) for name in ("value", "lower", "upper"))
    lots = hardness_by_lot(values, common.labels(good, "lot"), lower, upper)
    rejected = [lot for lot in lots if lot.accepted is False]
    unjudged = sum(lot.accepted is None for lot in lots)
    result = common.provenance(
        subject, "hardness", "every reading of a lot must conform", "sample sd (n - 1)"
    ) | {
        "lots": [asdict(lot) for lot in common.worst(lots, _share_outside, common.MOST_STORED)],
        "lot_count": len(lots),
        "lots_rejected": len(rejected),
        "lots_not_judged": unjudged,
    }
    if not lots:
        return common.empty_section(subject, result)
    places, judged = decimals_in(values, most=2), len(lots) - unjudged
    summary = f"{judged - len(rejected):,} of {counted(judged, 'lot')} accepted"
    summary += f"; {unjudged:,} without limits." if unjudged else "."
    findings = common.capped_findings(
        rejected, lambda lot: _finding(lot, unit, places), _share_outside, "Rejected lots"
    )
    columns = ("Lot", "Readings", "Mean", "sd", "Lowest", "Highest", "Below", "Above", "Verdict")
    return Section(
        characteristic=subject.name,
        analysis="hardness",
        summary=summary if judged else "No limits are set, so there is no verdict.",
        result=result,
        findings=(*findings, *common.fault_findings(subject)),
        count=len(values),
        judged=judged > 0,
        requirement=limits_text(subject.limits, unit),
        cautions=("Only this window's readings count: a lot may have others before or after it.",),
        pictures=(_picture(lots, unit),),
        tables=common.capped_table("Lots", columns, lots, lambda lot: _row(lot, places), _share_outside),
        method=(
            common.readings_note(result),
            "A lot is accepted only when every reading meets the limits that held when it was taken. "
            "A reading on a limit conforms. Readings with no lot are one group. The sd divides by n − 1.",
        ),
    )


def _share_outside(lot: LotHardness) -> float:
    return (lot.below + lot.above) / lot.count


def _finding(lot: LotHardness, unit: str, places: int) -> Finding:
    parts = []
    for count, word, name, limit, end, extreme in (
        (lot.below, "below", "lower", lot.lower, "lowest", lot.min),
        (lot.above, "above", "upper", lot.upper, "highest", lot.max),
    ):
        if count:
            mark = f"the {name} limit" if limit is None else with_unit(as_written(limit), unit)
            parts.append(f"{count:,} of {counted(lot.count, 'reading')} {word} {mark}")
            parts[-1] += "" if limit is None else f" ({end} {number(extreme, places, limit)})"
    who = "Work with no lot" if lot.lot is None else f"Lot {lot.lot}"
    state = "uneven" if lot.below and lot.above else "soft" if lot.below else "too hard"
    return Finding("act", f"{who} is {state}: {' and '.join(parts)}.", _share_outside(lot))


def _row(lot: LotHardness, places: int) -> Row:
    cells = (
        lot_name(lot.lot),
        f"{lot.count:,}",
        number(lot.mean, places + 1),
        number(lot.sd, places + 1, 0),
        *(number(extreme, places, lot.lower, lot.upper) for extreme in (lot.min, lot.max)),
        f"{lot.below:,}",
        f"{lot.above:,}",
        _VERDICTS[lot.accepted],
    )
    return Row(cells, flagged=lot.accepted is False)


def _picture(lots: Sequence[LotHardness], unit: str) -> Picture:
    order = np.arange(1.0, len(lots) + 1)
    mean, lowest, highest, lower, upper = np.array(
        [(lot.mean, lot.min, lot.max, lot.lower, lot.upper) for lot in lots], dtype=float
    ).T
    with drawing.canvas(1.5) as (figure, (panel,)):
        panel.set_title(f"Lowest, mean and highest of each lot ({unit})")
        kept = np.union1d(drawing.thinned(order, lowest), drawing.thinned(order, highest))
        named = len(lots) <= _MOST_NAMED_LOTS
        bars = np.column_stack([lowest[kept], highest[kept], np.full(len(kept), np.nan)]).ravel()
        panel.plot(np.repeat(order[kept], 3), bars, color=drawing.INK, lw=1.5 if named else 0.5)
        panel.plot(order[kept], mean[kept], color=drawing.INK, ls="", marker="o", ms=4 if named else 1)
        for name, limit, extreme, failed in (
            ("lower", lower, lowest, np.array([lot.below > 0 for lot in lots])),
            ("upper", upper, highest, np.array([lot.above > 0 for lot in lots])),
        ):
            drawing.limit_line(panel, order, limit, f"{name} limit")
            drawing.crosses(panel, order[failed], extreme[failed])
        drawing.count_axis(panel, 1, len(lots))
        if named:
            panel.set_xticks(order, [drawing.printable(lot_name(lot.lot), 90 // len(lots)) for lot in lots])
        return drawing.picture(figure, "Hardness by lot, in order. A cross marks a reading beyond a limit.")
