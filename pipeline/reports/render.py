"""Sections into one self-contained HTML file."""

import base64
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.reports.front import OVERVIEW_COLUMNS, STATUS_LABELS, Front
from pipeline.reports.section import Picture, Section
from pipeline.reports.wording import full_time
from pipeline.version import VERSION


def render_report(front: Front, missing: Sequence[str] = ()) -> str:
    """`missing` says which of the report's other files could not be made."""
    template = _environment().get_template("report.html")
    return template.render(front=front, columns=OVERVIEW_COLUMNS, missing=missing)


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
    environment.filters.update(data_address=_data_address)
    environment.globals.update(labels=STATUS_LABELS, version=VERSION)
    return environment
