"""The lookout for new readings: each goes to the judges of its characteristic."""

import logging
from collections.abc import Callable

import pandas as pd
import sqlalchemy as sa

from db import arrivals
from db.selection import Selection
from db.times import SECOND
from pipeline.alarms.control import judge_control
from pipeline.alarms.episodes import Look
from pipeline.alarms.parts import judge_bridge, judge_tolerance
from pipeline.alarms.temperatures import judge_temperature
from pipeline.config.characteristic import Characteristic
from pipeline.reports.gather import readings_frame

_MOST_AT_ONCE = 20_000
_TYPED_KEPT = 86400 * SECOND

Judge = Callable[[Look, str, Characteristic, pd.DataFrame], None]
_OF_PARTS: dict[str, Judge] = {"out_of_tolerance": judge_tolerance, "control_rule": judge_control}
_JUDGES: dict[str, dict[str, Judge]] = {
    "temperature": {"furnace": judge_temperature, "control_rule": judge_control},
    "bridge": {"bridge_reject": judge_bridge},
}

log = logging.getLogger(__name__)


def look_at_readings(look: Look) -> None:
    connection, place = look.connection, look.place
    look.end_voided()
    if (total := arrivals.live_total(connection)) == place.get("total"):
        return
    lengths = arrivals.live_lengths(connection, place.setdefault("typed", 0))
    if "read" not in place:
        recent = arrivals.first_seqs(connection, look.since)
        place["read"] = {str(source): recent.get(source, length) for source, length in lengths.items()}
    for source, length in lengths.items():
        if (first := place["read"].get(str(source), 0)) < length:
            stop = place["read"][str(source)] = min(length, first + _MOST_AT_ONCE)
            look.behind |= stop < length
            found: dict[str, dict[int, int]] = {}
            for name, reading_id, time in arrivals.arrived_readings(connection, source, first, stop):
                found.setdefault(name, {})[reading_id] = time
            for name, times in found.items():
                _judge(look, name, times)
    place["total"] = None if look.behind else total
    if not look.behind:  # old typed values leave the bookmark, or it would grow with each one
        place["typed"] = arrivals.last_typed_source(connection, place["typed"], look.now - _TYPED_KEPT)
        place["read"] = {
            str(each): lengths[each] for each in arrivals.live_lengths(connection, place["typed"])
        }


def _judge(look: Look, name: str, times: dict[int, int]) -> None:
    """`times` are those of the new readings, by id."""
    settings = look.config.characteristics.get(name) or _of_another_pc(look, name)
    first, last = min(times.values()), max(times.values())
    frame = readings_frame(look.config, look.connection, name, Selection([name], first, last + 1))
    fresh = frame[frame["id"].isin(list(times))]
    for kind, judge in _JUDGES.get(settings.kind, _OF_PARTS).items() if len(fresh) else ():
        try:
            judge(look, name, settings, fresh)
        except sa.exc.SQLAlchemyError:
            raise
        except Exception as error:  # such as a damaged baseline; the other judges must go on
            if not look.lasts(kind, name):
                log.warning("%s cannot be judged: %r", name, error)
            look.bad(kind, name, last, f"{name} cannot be judged: {error}")


def _of_another_pc(look: Look, name: str) -> Characteristic:
    kind, unit = arrivals.kind_and_unit(look.connection, name)
    return Characteristic.model_construct(kind=kind, unit=unit)
