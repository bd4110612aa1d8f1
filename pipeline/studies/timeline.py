"""The times of a study's rows."""

import re
from datetime import UTC, datetime
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from pipeline.analysis.arrays import Floats
from pipeline.config.workshop import FILE_NAME, find_zone
from pipeline.errors import GaugelineError
from pipeline.ingest import cells
from pipeline.reports import common
from pipeline.studies.data import Data
from pipeline.studies.inputs import Inputs
from pipeline.studies.study import Timed
from pipeline.times import to_utc

_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_TIME_HEADING = re.compile(
    r"(time|timestamp|date|datetime|elapsed|seconds|minutes|hours)(?![a-z]).*|t[ _(\[]+(s|min|h)\W*"
)


class Timeline(NamedTuple):
    seconds: Floats  # from `origin`, one for each row, never falling
    origin: datetime | None  # in UTC; None where the file has only elapsed time
    zone: ZoneInfo
    columns: tuple[str, ...]  # those that the times came from, and so hold no values


def timeline(data: Data, options: Timed, inputs: Inputs) -> Timeline:
    """Stored readings count from the start of their window."""
    if data.subject:
        seconds = common.seconds_of(data.frame, common.clock_of(data.subject))
        return Timeline(seconds, data.subject.start, data.subject.zone, ("time",))
    in_workshop = (inputs.folder / FILE_NAME).exists()
    zone = (
        find_zone(options.timezone)
        if options.timezone
        else inputs.config.zone
        if in_workshop
        else ZoneInfo("UTC")
    )
    columns = _time_columns(data, options)
    texts = [" ".join(filter(None, row)) for row in zip(*map(data.labels, columns), strict=True)]
    origin = None
    if not texts:
        return Timeline(np.empty(0), origin, zone, columns)
    if "" in texts:
        raise GaugelineError(f"{data.name}, line {data.frame.index[texts.index('')]}: the time is missing.")
    if not re.fullmatch(r"[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)?", texts[0]):
        try:
            order = options.date_order or cells.date_order(texts)
            moments = _in_utc([cells.parse_moment(text, order) for text in texts], zone)
        except GaugelineError as error:
            raise GaugelineError(f"{data.name}: {error}") from None
        origin = moments[0].astimezone(UTC)
        elapsed = np.array([(moment - origin).total_seconds() for moment in moments])
    else:
        unit = options.time_unit or re.split(r"[\s_(\[,/]+", columns[0].lower().rstrip(")] "))[-1]
        if unit not in _SECONDS:
            raise GaugelineError(
                f'Is "{columns[0]}" in seconds, minutes or hours? Add --time-unit s, min or h.'
            )
        elapsed = data.numbers(columns[0]) * _SECONDS[unit]
    wrong = np.flatnonzero(np.isnan(elapsed) | (np.diff(elapsed, prepend=-np.inf) < 0))
    if len(wrong):
        raise GaugelineError(
            f"{data.name}, line {data.frame.index[wrong[0]]}: the time is missing or runs backwards."
        )
    return Timeline(elapsed, origin, zone, columns)


def _in_utc(moments: list[datetime], zone: ZoneInfo) -> list[datetime]:
    """The hour that comes twice in autumn is told apart where the file's times step back within it."""

    def comes_twice(moment: datetime) -> bool:
        first, second = moment.replace(tzinfo=zone, fold=0), moment.replace(tzinfo=zone, fold=1)
        return moment.tzinfo is None and first.timestamp() < second.timestamp()

    found = []
    for twice, group in groupby(moments, comes_twice):
        run = list(group)
        back = [place for place in range(1, len(run)) if twice and run[place] < run[place - 1]]
        if len(back) == 1:
            run = [each.replace(tzinfo=zone, fold=int(place >= back[0])) for place, each in enumerate(run)]
        found += [to_utc(each, zone) for each in run]
    return found


def _time_columns(data: Data, options: Timed) -> tuple[str, ...]:
    if options.time_column:
        return (data.column(options.time_column),)
    if (date := data.find("date")) and (time := data.find("time")):
        return date, time
    found = tuple(str(name) for name in data.frame.columns if _TIME_HEADING.fullmatch(str(name).lower()))
    if len(found) != 1:
        names = ", ".join(map(str, data.frame.columns))
        raise GaugelineError(
            f"Which column of {data.name} holds the times? Add --time-column, one of: {names}."
        )
    return found
