"""Where a running study gets its data, whoever started it."""

import contextlib
import os
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from db import queries
from db.database import Database
from db.definitions import stored_units
from db.entries import MARK_NAMES
from db.times import from_micros, to_micros
from pipeline.config.workshop import FILE_NAME, Config, load_config
from pipeline.errors import GaugelineError, suggest
from pipeline.ingest.csv_table import read_csv
from pipeline.reports.gather import gather_subject
from pipeline.reports.windows import Window
from pipeline.store import open_up_to_date
from pipeline.studies.data import Data
from pipeline.studies.study import Reads
from pipeline.times import parse_time


class Inputs:
    """The workshop is opened only if a study asks for stored readings.

    In a report, `window` is the default span of stored readings, and files are relative to the workshop.
    `draw` says whether pictures are wanted.
    """

    def __init__(self, folder: Path, window: Window | None = None, draw: bool = False) -> None:
        self.folder = folder
        self.window = window
        self.draw = draw
        self.cautions: list[str] = []  # about the data, whatever the study
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @cached_property
    def config(self) -> Config:
        return load_config(self.folder)

    @cached_property
    def database(self) -> Database:
        return self._stack.enter_context(open_up_to_date(self.config))

    def is_stored(self, source: object) -> bool:
        if not isinstance(source, str) or not (self.folder / FILE_NAME).exists():
            return False
        return source in self.config.characteristics or source in self._stored_names()

    def is_data(self, source: object) -> bool:
        """Whether `data` could load it, as opposed to its being a tolerance or a typing mistake."""
        return not isinstance(source, str) or self._file(source) is not None or self.is_stored(source)

    def data(self, source: Any, options: Reads) -> Data:
        if not isinstance(source, str | os.PathLike):
            return self._filtered(Data("the data", _frame_of(source), decimal=options.decimal), options)
        if file := self._file(source):
            table = read_csv(file)
            lines, rows = [line for line, _ in table.rows], [row for _, row in table.rows]
            frame = pd.DataFrame(rows, index=lines, columns=table.columns, dtype=object)
            return self._filtered(Data(str(source), frame, decimal=options.decimal), options)
        if not self.is_stored(source):
            names = self._stored_names() if (self.folder / FILE_NAME).exists() else []
            hint = f", nor a stored characteristic. {suggest(str(source), names)}" if names else "."
            raise GaugelineError(f'"{source}" is not a file{hint}')
        return self._stored(str(source), options)

    def _file(self, source: str | os.PathLike[str]) -> Path | None:
        file = (self.folder if self.window else Path()) / source
        # A file that only happens to have a characteristic's name does not hide it.
        return file if os.path.isfile(file) and (file.suffix or not self.is_stored(source)) else None

    def _stored_names(self) -> list[str]:
        with self.database.reading() as connection:
            return list(stored_units(connection))

    def _filtered(self, data: Data, options: Reads) -> Data:
        if options.start is not None or options.end is not None:
            raise GaugelineError("--from and --to choose among stored readings. Import the file first.")
        if options.lot is None:
            return data
        wanted = np.array([lot == options.lot for lot in data.labels("lot")], dtype=bool)
        return Data(data.name, data.frame[wanted], decimal=data.decimal)

    def _stored(self, name: str, options: Reads) -> Data:
        with self.database.reading() as connection:
            span = queries.time_span(connection, queries.Selection([name], lot=options.lot))
            now = datetime.now(UTC)
            whole = Window(from_micros(span[0]), from_micros(span[1] + 1)) if span else Window(now, now)
            start, end = self.window or whole
            if options.start is not None:
                start = parse_time(options.start, self.config.zone)
            if options.end is not None:
                end = parse_time(options.end, self.config.zone)
            if start > end and options.start is not None and options.end is not None:
                raise GaugelineError(f"The start ({options.start}) is after the end ({options.end}).")
            window = Window(start, max(start, end))
            subject = gather_subject(self.config, connection, name, window, options.lot)
            for bit, mark in MARK_NAMES.items():
                marked = queries.Selection(
                    [name], to_micros(window.start), to_micros(window.end), options.lot, marked=bit
                )
                if count := queries.count_readings(connection, marked):
                    self.cautions.append(f"{count:,} readings of {name} are marked {mark.replace('_', ' ')}.")
        self.cautions += subject.notes
        return Data(name, subject.readings, subject)


def _frame_of(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.rename(columns=str)
    try:
        values = np.asarray(source, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise GaugelineError(
            "A source is a file, a characteristic's name, a DataFrame or a flat list of numbers."
        )
    return pd.DataFrame({"value": values})
