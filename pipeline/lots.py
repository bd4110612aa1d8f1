"""What is known of a lot, joined: its furnace cycles, the hardness to expect, and what was measured."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
import sqlalchemy as sa

from db import queries
from db.queries import Selection
from db.times import to_micros
from pipeline.analysis.limits import Limits
from pipeline.bridge_verdicts import bridge_verdicts
from pipeline.config.workshop import Config
from pipeline.cycles import Cycle, cycles_of_lot, lot_verdict
from pipeline.prediction import Prediction, Predictor
from pipeline.reports import common
from pipeline.reports.gather import readings_frame
from pipeline.reports.sections import hardness


@dataclass(frozen=True)
class Check:
    """One characteristic's readings of a lot or part."""

    characteristic: str
    kind: str
    unit: str
    count: int  # of values; of parts, where a part's indents are averaged
    below: int
    above: int  # for a bridge: rejected
    unjudged: int
    faults: int
    mean: float | None
    lowest: float | None
    highest: float | None
    limits: Limits | None
    failed_parts: frozenset[str]
    passed_parts: frozenset[str]

    @property
    def failed(self) -> int:
        return self.below + self.above


@dataclass(frozen=True)
class Lot:
    name: str | None  # None for a part that has no lot
    cycles: tuple[Cycle, ...]
    treatment: str | None  # the verdict on its whole recipe; None without a cycle
    departures: tuple[str, ...]
    prediction: Prediction
    wanted: Limits | None  # the hardness that the prediction is held against
    checks: tuple[Check, ...]

    @property
    def companions(self) -> list[str]:
        """The other lots that shared a cycle with it."""
        return sorted({lot for cycle in self.cycles for lot in cycle.lots if lot != self.name})

    @property
    def hardness(self) -> Check | None:
        tests = [check for check in self.checks if check.kind == "hardness" and check.count]
        return next(
            (test for test in tests if test.characteristic == self.prediction.characteristic),
            tests[0] if tests else None,
        )

    @property
    def bridge(self) -> Check | None:
        return next(
            (check for check in self.checks if check.kind == "bridge" and check.count > check.unjudged), None
        )

    @property
    def untested(self) -> bool:
        """Its recipe asks for a hardness that has not been measured since."""
        return self.wanted is not None and not (
            self.hardness and self.hardness.characteristic == self.prediction.characteristic
        )

    @property
    def verdict(self) -> str:
        """conforms, fails, or not proven."""
        if self.treatment == "failed" or any(check.failed for check in self.checks):
            return "fails"
        open_points = self.untested or any(check.unjudged or not check.count for check in self.checks)
        proven = self.treatment in (None, "passed") and (self.checks or self.cycles) and not open_points
        return "conforms" if proven else "not proven"


class LotReader:
    """Reads lots as they stood at `until`."""

    def __init__(self, config: Config, connection: sa.Connection, until: datetime) -> None:
        self._config, self._connection, self._until = config, connection, until
        self._predictor = Predictor(config, connection, until)

    def read(self, lot: str | None, serial: str | None = None) -> Lot:
        """With `serial`, the checks are of that part alone."""
        config = self._config
        cycles = cycles_of_lot(config, self._connection, lot, self._until) if lot else []
        treatment, departures = lot_verdict(config, cycles) if cycles else (None, ())
        prediction = (
            self._predictor.predict(lot) if lot and cycles else Prediction(reason="It has no furnace cycle.")
        )
        asked = cycles[-1].rules.hardness if cycles and cycles[-1].rules else None
        wanted = Limits(asked.lower, asked.upper) if asked else None
        checks = []
        for name in queries.characteristics_in(
            self._connection, Selection(end=to_micros(self._until), lot=lot, serial=serial)
        ):
            settings = config.characteristics.get(name)
            if settings and settings.kind in ("temperature", "load"):
                continue  # these describe a machine while the lot was in it, not the parts
            selection = Selection([name], None, to_micros(self._until), lot, serial)
            readings = readings_frame(config, self._connection, name, selection)
            if asked and name == asked.characteristic:
                # Tests from before its last cycle are of another state, and the recipe's limits go first.
                readings = readings[readings["time"] >= cycles[-1].start].copy()
                readings["lower"], readings["upper"] = (
                    np.nan if x is None else x for x in (asked.lower, asked.upper)
                )
            if len(readings):
                checks.append(self._check(name, readings))
        return Lot(lot, tuple(cycles), treatment, departures, prediction, wanted, tuple(checks))

    def _check(self, name: str, readings: pd.DataFrame) -> Check:
        settings = self._config.characteristics.get(name)
        kind = settings.kind if settings else "other"
        good = readings[readings["status"] == "ok"]
        values, lower, upper = (common.column(good, column) for column in ("value", "lower", "upper"))
        serials = common.labels(good, "serial")
        unjudged = np.isnan(lower) & np.isnan(upper)
        if settings and settings.at_20c:
            unjudged |= np.isnan(common.column(good, "temperature_c"))
        if settings and kind == "hardness" and (parts := hardness.judge(good, hardness.Rule.of(settings))[1]):
            last = [part.last for part in parts]
            values, serials = np.array([part.mean for part in parts]), [part.serial for part in parts]
            short = np.array([part.short for part in parts])
            lower, upper = np.where(short, np.nan, lower[last]), np.where(short, np.nan, upper[last])
            unjudged = unjudged[last] | short | np.array([part.beyond_table for part in parts])
        below, above = values < lower, values > upper
        if kind == "bridge":
            verdicts = np.array(
                [each.verdict or "" for each in bridge_verdicts(self._config, self._connection, name, good)]
            )
            below, above, unjudged = (
                np.zeros(len(good), bool),
                verdicts == "reject",
                ~np.isin(verdicts, ("accept", "reject")),
            )
        failed = frozenset(
            serial for serial, bad in zip(serials, below | above, strict=True) if bad and serial
        )
        passed = frozenset(
            serial for serial, unknown in zip(serials, unjudged, strict=True) if serial and not unknown
        )
        low, high = (
            None if pd.isna(limit) else float(limit) for limit in readings[["lower", "upper"]].iloc[-1]
        )
        figures = [
            float(sum_up(values)) if len(values) and kind != "bridge" else None
            for sum_up in (np.mean, np.min, np.max)
        ]
        return Check(
            name,
            kind,
            settings.unit if settings else "",
            len(values),
            int(below.sum()),
            int(above.sum()),
            int((unjudged & ~below & ~above).sum()),
            len(readings) - len(good),
            figures[0],
            figures[1],
            figures[2],
            None if low is None and high is None else Limits(low, high),
            failed,
            passed - failed,
        )
