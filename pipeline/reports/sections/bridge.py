"""The section for the magnetic bridge: which parts differ from the good ones it was taught on."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from pipeline.analysis.arrays import Flags, Floats, runs
from pipeline.analysis.bridge import BridgeModel, distances
from pipeline.reports import common, drawing
from pipeline.reports.section import Finding, Picture, Row, Section, Table
from pipeline.reports.subject import Subject
from pipeline.reports.wording import ABSENT, as_written, counted, lot_name, number

_BLUNT_WIDENING = 2.0
_LEAST_DRAWN = 0.1  # T² can be 0, which a logarithmic axis cannot show


@dataclass(frozen=True)
class _Parts:
    """What became of each measurement. Distance and limit are NaN for one that was not judged."""

    distance: Floats
    limit: Floats
    teaching: Flags
    untaught: Flags
    models: dict[int, BridgeModel]  # those that held in the window, by baseline id

    @property
    def rejected(self) -> Flags:
        return self.distance > self.limit

    @property
    def accepted(self) -> Flags:
        return self.distance <= self.limit

    @property
    def unjudged(self) -> Flags:
        return np.isnan(self.distance) & ~self.teaching


@dataclass(frozen=True)
class _Lot:
    lot: str | None
    accepted: int
    rejected: int
    teaching: int
    not_judged: int


def analyse(subject: Subject) -> Section:
    good = common.good_readings(subject)
    parts = _judge_parts(subject, good)
    lots = _by_lot(parts, common.labels(good, "lot"))
    result = _result(subject, parts, lots)
    if good.empty:
        return common.empty_section(subject, result)
    judged = result["accepted"] + result["rejected"]
    summary = [f"{result['rejected']:,} of {counted(judged, 'part')} rejected"] if judged else []
    summary += [counted(result["teaching"], "teaching part")] if result["teaching"] else []
    summary += [f"{result['not_judged']:,} not judged"] if result["not_judged"] else []
    failing = [lot for lot in lots if lot.rejected]
    columns = ("Lot", "Accepted", "Rejected", "Teaching parts", "Not judged")
    return Section(
        characteristic=subject.name,
        analysis="bridge",
        summary="; ".join(summary) + ".",
        result=result,
        findings=(
            *common.capped_findings(failing, _lot_finding, _share_rejected, "Lots with rejected parts"),
            *_teaching_findings(subject, parts),
            *common.fault_findings(subject),
        ),
        count=len(good),
        judged=judged > 0,
        requirement="like the taught parts" if subject.baselines else "not taught",
        pictures=(_picture(parts, common.labels(good, "lot")),) if judged else (),
        tables=(
            *common.capped_table("Lots", columns, lots, _lot_row, _share_rejected),
            *_rejects_table(subject, parts, good),
        ),
        method=(
            common.readings_note(result),
            "A part is rejected when its distance from the teaching parts (Hotelling's T²) exceeds the F "
            "prediction limit. That says it differs, not why. Teaching parts are not judged.",
            *(_model_note(model) for model in parts.models.values()),
        ),
    )


def _judge_parts(subject: Subject, good: pd.DataFrame) -> _Parts:
    clock = common.clock_of(subject)
    seconds = common.seconds_of(good, clock)
    holding = np.full(len(good), -1)
    for index, baseline in enumerate(subject.baselines):
        since = (
            -np.inf if baseline.holds_from is None else (baseline.holds_from - clock.start).total_seconds()
        )
        holding[seconds >= since] = index
    taught_on = [reading for baseline in subject.baselines for reading in baseline.model.get("taught_on", ())]
    teaching = good["id"].isin(taught_on).to_numpy(dtype=bool)
    distance, limit, models = np.full(len(good), np.nan), np.full(len(good), np.nan), {}
    for index in np.unique(holding[holding >= 0]).tolist():
        baseline, chosen = subject.baselines[index], (holding == index) & ~teaching
        model = models[baseline.id] = BridgeModel.from_json(baseline.model)
        signatures = [each if isinstance(each, dict) else {} for each in good["components"][chosen].tolist()]
        distance[chosen], limit[chosen] = distances(model, signatures), model.limit
    return _Parts(distance, limit, teaching, (holding < 0) & ~teaching, models)


def _by_lot(parts: _Parts, lots: list[str | None]) -> list[_Lot]:
    codes, names = pd.factorize(np.asarray(lots, dtype=object), use_na_sentinel=False)
    kinds = (parts.accepted, parts.rejected, parts.teaching, parts.unjudged)
    counts = [np.bincount(codes[kind], minlength=len(names)).tolist() for kind in kinds]
    return list(map(_Lot, [None if pd.isna(name) else str(name) for name in names], *counts))


def _result(subject: Subject, parts: _Parts, lots: list[_Lot]) -> dict[str, Any]:
    method = "Hotelling T2 against the F prediction limit"
    return common.provenance(subject, "bridge", method, "sample covariance of the teaching parts") | {
        "taught": bool(subject.baselines),
        "accepted": int(parts.accepted.sum()),
        "rejected": int(parts.rejected.sum()),
        "teaching": int(parts.teaching.sum()),
        "not_judged": int(parts.unjudged.sum()),
        "lots": [asdict(lot) for lot in common.worst(lots, _share_rejected, common.MOST_STORED)],
        "lot_count": len(lots),
        "baselines": [
            {
                "id": key,
                "parts": model.parts,
                "limit": model.limit,
                "false_reject_rate": model.false_reject_rate,
            }
            for key, model in parts.models.items()
        ],
    }


def _share_rejected(lot: _Lot) -> float:
    return lot.rejected / max(lot.accepted + lot.rejected, 1)


def _lot_finding(lot: _Lot) -> Finding:
    where = "with no lot" if lot.lot is None else f"of lot {lot.lot}"
    text = f"The bridge rejected {lot.rejected:,} of {counted(lot.accepted + lot.rejected, 'part')} {where}"
    return Finding("act", f"{text} as unlike the good parts.", _share_rejected(lot))


def _teaching_findings(subject: Subject, parts: _Parts) -> list[Finding]:
    untaught, changed = int(parts.untaught.sum()), int((parts.unjudged & ~parts.untaught).sum())
    command = f"`gaugeline teach {subject.name} --lot LOT`"
    findings = []
    if not subject.baselines:
        text = f"{counted(untaught, 'part')} not judged: the bridge is not taught."
        findings.append(Finding("watch", f"{text} {command} teaches it on a good lot.", 1.0))
    elif untaught:
        text = f"{counted(untaught, 'part')} not judged: measured before the bridge was taught."
        findings.append(Finding("watch", text, untaught / len(parts.distance)))
    if changed:
        text = f"{counted(changed, 'part')} not judged: the components differ from those taught."
        text += f" Restore the bridge's settings, or teach it again with {command}."
        findings.append(Finding("watch", text, changed / len(parts.distance)))
    for model in list(parts.models.values())[-1:]:
        if model.widening > _BLUNT_WIDENING:
            text = f"Taught on only {model.parts} parts for {counted(len(model.components), 'component')}, "
            findings.append(Finding("watch", text + "the bridge sees only gross faults. Teach it on more."))
    return findings


def _model_note(model: BridgeModel) -> str:
    return (
        f"Taught on {model.parts:,} good parts with {counted(len(model.components), 'component')}; "
        f"the limit of {number(model.limit, 2)} rejects {as_written(100 * model.false_reject_rate)} % "
        "of good parts by chance, if they scatter normally."
    )


def _lot_row(lot: _Lot) -> Row:
    counts = (lot.accepted, lot.rejected, lot.teaching, lot.not_judged)
    return Row((lot_name(lot.lot), *(f"{count:,}" for count in counts)), flagged=lot.rejected > 0)


def _rejects_table(subject: Subject, parts: _Parts, good: pd.DataFrame) -> tuple[Table, ...]:
    rejects, clock = good[parts.rejected], common.clock_of(subject)
    distance, limit = parts.distance[parts.rejected], parts.limit[parts.rejected]
    seconds, lots, serials = (
        common.seconds_of(rejects, clock),
        *(common.labels(rejects, n) for n in ("lot", "serial")),
    )

    def row(index: int) -> Row:
        shown = number(distance[index], 2, limit[index])
        figures = shown, number(limit[index], 2, float(shown))
        return Row((clock.at(seconds[index]), lots[index] or ABSENT, serials[index] or ABSENT, *figures))

    columns = ("Time", "Lot", "Serial", "Distance (T²)", "Limit")
    return common.capped_table("Rejected parts", columns, range(len(rejects)), row, (distance / limit).item)


def _picture(parts: _Parts, lots: list[str | None]) -> Picture:
    judged = np.isfinite(parts.distance)
    distance, rejected = np.maximum(parts.distance[judged], _LEAST_DRAWN), parts.rejected[judged]
    order = np.arange(1.0, len(distance) + 1)
    names = np.array([lot_name(lot) for lot in lots], dtype=object)[judged]
    with drawing.canvas(1.5) as (figure, (panel,)):
        panel.set_title("Distance of each judged part from the good parts (T², logarithmic)")
        panel.set_yscale("log")
        drawing.series(panel, order, distance)
        drawing.limit_line(panel, order, parts.limit[judged], "limit")
        drawing.crosses(panel, order[rejected], distance[rejected])
        low, high = panel.get_ylim()
        panel.set_ylim(min(low, 1), max(high, 10, 1.3 * parts.limit[judged].max()))
        panel.yaxis.set_major_locator(LogLocator(numticks=6))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        panel.yaxis.set_minor_locator(NullLocator())
        drawing.count_axis(panel, 1, len(order))
        first, last = runs(names)
        if len(first) <= 8 and any(lots):
            panel.set_xticks((first + last) / 2 + 1, [drawing.printable(name, 12) for name in names[first]])
            for border in last[:-1]:
                panel.axvline(border + 1.5, color=drawing.GREY, lw=0.4, ls=":")
        return drawing.picture(figure, "Bridge distances in order. A cross marks a rejected part.")
