"""A study's data: columns of a file or frame, or a stored characteristic's readings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline.analysis.arrays import Floats, Ints
from pipeline.analysis.limits import Limits
from pipeline.errors import GaugelineError, suggest
from pipeline.ingest import cells
from pipeline.reports import common
from pipeline.reports.subject import Subject
from pipeline.version import VERSION

# Columns that number or label the rows, and so are not the values unless they are named.
_LABELS = re.compile(
    r"(subgroup|group|phase|batch|sample|part|operator|appraiser|trial|run|obs|observation|occasion"
    r"|lot|serial|id|index|no|nr|number|i|#|time|date|timestamp|unit|status|characteristic)"
)


class Sample(NamedTuple):
    values: Floats  # without faults; the members of a subgroup are next to each other
    sizes: Ints  # of the subgroups, in order; all 1 for individuals
    rows: Ints  # where each value stands in the data
    unfinished: int  # how many of the last values fall short of a subgroup of the fixed size; not in `sizes`


@dataclass(frozen=True)
class Data:
    """Stored readings have the columns of Subject.readings, with `part` as another name for `serial`."""

    name: str
    frame: pd.DataFrame  # a file's cells are text, and its index holds their line numbers
    subject: Subject | None = None
    decimal: str | None = None

    @property
    def limits(self) -> Limits | None:
        return self.subject.limits if self.subject else None

    def unit(self, column: str | None = None) -> str:
        """Empty where it is not known."""
        if self.subject:
            return self.subject.settings.unit
        return cells.unit_in(self.value_column(column)) or ""

    def find(self, *names: str) -> str | None:
        """The first of these columns that there is, in any letter case."""
        for name in names:
            wanted = "serial" if self.subject and name.lower() == "part" else name.lower().strip()
            found = [str(column) for column in self.frame.columns if str(column).lower() == wanted]
            if len(found) > 1:
                raise GaugelineError(f'{self.name} has two columns called "{name}". Rename one.')
            if found:
                return found[0]
        return None

    def column(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise GaugelineError(
                f'{self.name} has no column "{name}". {suggest(name, map(str, self.frame.columns))}'
            )
        return found

    def value_column(self, name: str | None = None, besides: Iterable[str | None] = ()) -> str:
        """The named column, or else the one candidate."""
        if name is not None:
            return self.column(name)
        if found := self.find("value"):
            return found
        taken = {each.lower() for each in besides if each}
        left = [str(each) for each in self.frame.columns if str(each).lower() not in taken]
        left = [each for each in left if not _LABELS.fullmatch(each.lower())] or left
        if len(left) > 1:
            left = [each for each in left if self._looks_numeric(each)]
        if len(left) != 1:
            names = ", ".join(map(str, self.frame.columns))
            raise GaugelineError(
                f"Which column of {self.name} holds the values? Add --column, one of: {names}."
            )
        return left[0]

    def _looks_numeric(self, column: str) -> bool:
        return any(
            re.fullmatch(r"[-+−]?[\d.,]+(?:[eE][-+]?\d+)?", str(cell)) for cell in self.frame[column].head(20)
        )

    def numbers(self, name: str | None = None, besides: Iterable[str | None] = ()) -> Floats:
        """One for each row, NaN for a fault or an empty cell."""
        column = self.frame[self.value_column(name, besides)]
        if pd.api.types.is_numeric_dtype(column):
            values = np.array(column.to_numpy(dtype=np.float64, na_value=np.nan))
            values[~(np.abs(values) < 1e30)] = np.nan
            return values
        texts, found, place = column.fillna("").astype(str).tolist(), [], ""
        try:
            mark = self.decimal or cells.decimal_mark(texts)
            for line, text in zip(column.index, texts, strict=True):
                place = f", line {line}"
                value = cells.parse_value(text, mark)
                found.append(np.nan if isinstance(value, str) else value)
        except GaugelineError as error:
            raise GaugelineError(f"{self.name}{place}, column {column.name}: {error}") from None
        return np.array(found, dtype=np.float64)

    def labels(self, name: str) -> list[str | None]:
        """One for each row, None where it is empty."""
        column = self.frame[self.column(name)]
        return [None if pd.isna(cell) or cell == "" else str(cell) for cell in column.tolist()]

    def sample(
        self, column: str | None, subgroup_by: str | None = None, subgroup: int | None = None
    ) -> Sample:
        """Values in subgroups: by a column, of a fixed size, or as the characteristic is configured."""
        if subgroup_by and subgroup:
            raise GaugelineError("Give either --subgroup-by or --subgroup, but not both.")
        values = self.numbers(column, [subgroup_by])
        rows = np.flatnonzero(~np.isnan(values))
        if subgroup_by is None:
            size = subgroup or (self.subject.settings.subgroup if self.subject else 1)
            return Sample(values[rows], np.full(len(rows) // size, size), rows, len(rows) % size)
        groups, _ = pd.factorize(np.array(self.labels(subgroup_by), dtype=object)[rows])
        if (groups < 0).any():
            raise GaugelineError(
                f"{(groups < 0).sum()} values have no {subgroup_by}. Fill it in, or use --subgroup."
            )
        rows = rows[np.argsort(groups, kind="stable")]
        return Sample(values[rows], np.bincount(groups), rows, 0)

    def provenance(
        self, analysis: str, method: str, used: int, estimator: str | None = None
    ) -> dict[str, Any]:
        """The part of a result that says how it was made. `used` counts the rows that had a value."""
        if self.subject:
            return {"source": self.name} | common.provenance(self.subject, analysis, method, estimator)
        faults = {"no_value": len(self.frame) - used} if used < len(self.frame) else {}
        return {
            "source": self.name,
            "analysis": analysis,
            "window": None,
            "count": used,
            "left_out": {"faults": faults, "voided": 0},
            "method": method,
            "sigma_estimator": estimator,
            "version": VERSION,
        }
