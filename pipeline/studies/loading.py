"""Loading a study's data from a file, from Python's memory or from the database."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from db import queries
from db.entries import MARK_NAMES
from db.times import from_micros, to_micros
from pipeline.errors import GaugelineError
from pipeline.ingest.csv_table import read_csv
from pipeline.reports.gather import gather_subject
from pipeline.reports.windows import Window
from pipeline.studies.data import Data
from pipeline.studies.inputs import Inputs
from pipeline.studies.study import Reads
from pipeline.times import parse_time


def from_memory(source: Any, options: Reads) -> Data:
    return _filtered(Data("the data", _frame_of(source), decimal=options.decimal), options)


def from_file(name: str, file: Path, options: Reads) -> Data:
    table = read_csv(file)
    lines, rows = [line for line, _ in table.rows], [row for _, row in table.rows]
    frame = pd.DataFrame(rows, index=lines, columns=table.columns, dtype=object)
    return _filtered(Data(name, frame, decimal=options.decimal), options)


def _filtered(data: Data, options: Reads) -> Data:
    if options.start is not None or options.end is not None:
        raise GaugelineError("--from and --to choose among stored readings. Import the file first.")
    if options.lot is None:
        return data
    wanted = np.array([lot == options.lot for lot in data.labels("lot")], dtype=bool)
    return Data(data.name, data.frame[wanted], decimal=data.decimal)


def from_store(inputs: Inputs, name: str, options: Reads) -> Data:
    with inputs.database.reading() as connection:
        span = queries.time_span(connection, queries.Selection([name], lot=options.lot))
        now = datetime.now(UTC)
        whole = Window(from_micros(span[0]), from_micros(span[1] + 1)) if span else Window(now, now)
        start, end = inputs.window or whole
        if options.start is not None:
            start = parse_time(options.start, inputs.config.zone)
        if options.end is not None:
            end = parse_time(options.end, inputs.config.zone)
        if start > end and options.start is not None and options.end is not None:
            raise GaugelineError(f"The start ({options.start}) is after the end ({options.end}).")
        window = Window(start, max(start, end))
        subject = gather_subject(inputs.config, connection, name, window, options.lot)
        for bit, mark in MARK_NAMES.items():
            marked = queries.Selection(
                [name], to_micros(window.start), to_micros(window.end), options.lot, marked=bit
            )
            if count := queries.count_readings(connection, marked):
                inputs.cautions.append(f"{count:,} readings of {name} are marked {mark.replace('_', ' ')}.")
    inputs.cautions += subject.notes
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
