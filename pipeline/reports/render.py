"""Sections into one self-contained HTML file."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.reports.section import NO_READINGS, Picture, Section, Status
from pipeline.reports.subject import Heading
from pipeline.reports.wording import counted, full_time
from pipeline.version import VERSION

_MOST_AT_THE_TOP = 12
_MOST_NAMES = 10
# Worst first. Each has a sign and a word, so that none depends on colour.
_STATUS_LABELS: dict[Status, str] = {
    "failed": "✕ Failed",
    "act": "✕ Act",
    "watch": "▲ Watch",
    "empty": "○ No data",
    "unjudged": "○ Not judged",
    "ok": "✓ OK",
}
_RANK = {status: rank for rank, status in enumerate(_STATUS_LABELS)}


@dataclass(frozen=True)
class _Item:
    """A line under "needs attention"."""

    status: Status
    name: str
    text: str
    weight: float = 0.0
    anchor: str = ""


def render_report(heading: Heading, sections: Sequence[Section]) -> str:
    ordered = sorted(sections, key=_urgency)
    items = _attention(heading, ordered)
    # A failure must be named at the top, and instrument trouble is told nowhere else, so neither is cut.
    others = [item for item in items if item.anchor and item.status != "failed"]
    cut = set(others[_MOST_AT_THE_TOP:])
    shown = [item for item in items if item not in cut]
    status, headline = _headline(ordered, items)
    return (
        _environment()
        .get_template("report.html")
        .render(
            heading=heading,
            start=full_time(heading.start, heading.zone),
            end=full_time(heading.end, heading.zone),
            made_at=full_time(heading.made_at, heading.zone),
            status=status,
            headline=headline,
            items=shown,
            items_cut=len(items) - len(shown),
            sections=ordered,
        )
    )


def render_trace(
    workshop: str,
    zone: ZoneInfo,
    verdict: str,
    summary: Section,
    sections: Sequence[Section],
    certificate: bool,
    simulated: bool,
) -> str:
    return (
        _environment()
        .get_template("trace.html")
        .render(
            workshop=workshop,
            made_at=full_time(datetime.now(UTC), zone),
            verdict=verdict,
            summary=summary,
            sections=sections,
            certificate=certificate,
            simulated=simulated,
        )
    )


def render_study(section: Section) -> str:
    return _environment().get_template("study.html").render(section=section)


def _urgency(section: Section) -> tuple[int, float]:
    weights = [finding.weight for finding in section.findings if finding.level == section.status]
    return _RANK[section.status], -max(weights, default=0)


def _attention(heading: Heading, sections: Sequence[Section]) -> list[_Item]:
    items = [
        _Item(
            "failed" if section.failed else each.level,
            section.characteristic,
            each.text,
            each.weight,
            f"c{place}",
        )
        for place, section in enumerate(sections, start=1)
        for each in section.findings
        if each != NO_READINGS
    ]
    items += [_Item("watch", note.instrument, note.text, 1.0) for note in heading.instrument_notes]
    if silent := [section.characteristic for section in sections if NO_READINGS in section.findings]:
        more = f" and {len(silent) - _MOST_NAMES:,} more" if len(silent) > _MOST_NAMES else ""
        items.append(_Item("empty", ", ".join(silent[:_MOST_NAMES]) + more, NO_READINGS.text))
    return sorted(items, key=lambda item: (_RANK[item.status], -item.weight))


def _headline(sections: Sequence[Section], items: Sequence[_Item]) -> tuple[Status, str]:
    def having(*statuses: Status) -> int:
        return sum(section.status in statuses for section in sections)

    noun = "item" if any(section.is_study for section in sections) else "characteristic"
    total, unchecked = counted(len(sections), noun), having("failed", "empty", "unjudged")
    rest = f" {unchecked:,} could not be judged." if unchecked else ""
    if having("act"):
        return "act", f"Action needed on {having('act'):,} of {total}.{rest}"
    if having("failed"):
        return "failed", f"This report is incomplete: {having('failed'):,} of {total} could not be analysed."
    if not any(section.count for section in sections):
        return "empty", "No readings in this window. Nothing was checked."
    if not any(section.judged for section in sections):
        return "unjudged", "There are readings, but nothing could be judged."
    if watched := sum(item.status == "watch" for item in items):
        return (
            "watch",
            f"No action called for, but {counted(watched, 'point')} to watch.{rest}",
        )
    if unchecked:
        return "unjudged", f"{having('ok'):,} of {total} in order.{rest}"
    return "ok", f"Nothing needs attention: {total} checked and in order."


def _data_address(picture: Picture) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(picture.svg.encode("utf-8")).decode("ascii")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pipeline.reports", encoding="utf-8"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(data_address=_data_address, counted=counted)
    environment.globals.update(labels=_STATUS_LABELS, version=VERSION)
    return environment
