"""Importing a CSV file's readings: all or nothing, and never twice."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from db.database import Database, take_setup_lock
from db.definitions import stored_units
from db.entries import OK, Reading, Source
from db.queries import Selection, select_readings
from db.times import now_micros, to_micros
from db.writes import Writer, source_lengths
from pipeline.config.workshop import Config, find_zone
from pipeline.errors import GaugelineError, suggest
from pipeline.ingest import cells
from pipeline.ingest.context import Context, clean_label
from pipeline.ingest.csv_table import CsvTable, read_csv
from pipeline.times import local_text, to_utc
from pipeline.units import UNITS_BY_KIND, converter, spell

_INSTRUMENT = "import"
_TIME_NAMES = ("time", "timestamp", "datetime", "date time", "date/time", "date_time", "date")
_NOT_VALUES = (*_TIME_NAMES, *Context._fields, "unit", "status", "characteristic")


@dataclass(frozen=True)
class ImportOptions:
    characteristic: str | None = None
    column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    dry_run: bool = False


def import_file(config: Config, database: Database, file: Path, options: ImportOptions) -> dict[str, Any]:
    if options.date_order not in (None, *cells.DATE_ORDERS) or options.decimal not in (None, ".", ","):
        raise GaugelineError('--date-order takes dmy, mdy or ymd, and --decimal takes "." or ",".')
    table = read_csv(file)
    with database.reading() as connection:
        reader = _RowReader(config, stored_units(connection), file, table, options)
    readings = reader.readings()
    content = (reader.name, reader.value_column, table.columns, [row for _, row in table.rows])
    key = "import:" + hashlib.sha256(repr(content).encode()).hexdigest()
    with database.reading() if options.dry_run else database.writing() as connection:
        take_setup_lock(connection)
        new = [] if source_lengths(connection, key) else readings
        if new and reader.timed:
            new = _not_imported_before(connection, reader.name, new)
        if new and not options.dry_run:
            source = Source(key, "import", file.name, {reader.name: (reader.kind, reader.unit)})
            Writer(source).store(connection, 0, new)
    times = [reading.time for reading in readings]
    return {
        "file": str(file),
        "characteristic": reader.name,
        "unit": reader.unit,
        "column": table.columns[reader.value_column],
        "time_column": " + ".join(table.columns[column] for column in reader.time_columns) or None,
        "from": local_text(min(times), config.zone),
        "to": local_text(max(times), config.zone),
        "rows": len(readings),
        "faults": sum(reading.status != OK for reading in readings),
        "in_the_future": sum(time > now_micros() for time in times),
        "imported_before": len(readings) - len(new),
        "added": 0 if options.dry_run else len(new),
    }


def _not_imported_before(connection: sa.Connection, name: str, readings: list[Reading]) -> list[Reading]:
    """Exports of one log overlap. Equal rows can all be real, so they are matched one for one."""
    fields, times = ("time", "value", "status", *Context._fields), [reading.time for reading in readings]
    earlier = Counter(
        tuple(row)
        for voided in (False, True)
        for row in select_readings(
            connection,
            Selection([name], min(times), max(times) + 1, instrument=_INSTRUMENT, voided=voided),
            fields,
        )
    )
    new = []
    for reading in readings:
        identity = tuple(getattr(reading, field) for field in fields)
        if earlier[identity]:
            earlier[identity] -= 1
        else:
            new.append(reading)
    return new


class _RowReader:
    def __init__(
        self, config: Config, units: dict[str, str], file: Path, table: CsvTable, options: ImportOptions
    ) -> None:
        self._file, self._table, self._options = file, table, options
        self._zone = find_zone(options.timezone) if options.timezone else config.zone
        self._names = [name.lower() for name in table.columns]
        if not table.rows:
            raise GaugelineError(f"{file} has a header but no rows.")
        if re.fullmatch(r"[-+]?[\d.,]+", table.columns[-1]) and not options.column:
            raise GaugelineError(f"{file} starts with a number. Add a first line that names the columns.")
        self.time_columns = self._find_time_columns()
        self.timed = bool(self.time_columns)
        self.value_column = self._find_value_column()
        heading = table.columns[self.value_column]
        listed = (
            {row[self._column("characteristic")] for _, row in table.rows}
            if self._has("characteristic")
            else set()
        )
        if len(listed) > 1:
            raise GaugelineError(f"{file} holds several characteristics. Import one file for each.")
        self.name = clean_label(
            "characteristic", options.characteristic or (listed.pop() if listed else heading)
        )
        self._file_unit = spell(options.unit) if options.unit else cells.unit_in(heading)
        unit = units.get(self.name) or (options.characteristic and options.unit and spell(options.unit))
        if not unit:
            raise GaugelineError(
                f'There is no characteristic "{self.name}". {suggest(self.name, units)} '
                "Name one with --characteristic; a new one needs --unit too."
            )
        self.unit = unit
        self.kind = next((kind for kind, kin in UNITS_BY_KIND.items() if unit in kin), "other")

    def _has(self, name: str) -> bool:
        return name.lower() in self._names

    def _column(self, name: str) -> int:
        if self._names.count(name.lower()) > 1:
            raise GaugelineError(f'{self._file} has two columns called "{name}". Rename one.')
        if not self._has(name):
            raise GaugelineError(f'{self._file} has no column "{name}". {suggest(name, self._table.columns)}')
        return self._names.index(name.lower())

    def _find_time_columns(self) -> list[int]:
        if self._options.time_column:
            return [self._column(self._options.time_column)]
        if self._has("date") and self._has("time"):
            return [self._column("date"), self._column("time")]
        first = self._table.rows[0][1]
        found = [
            place
            for place, name in enumerate(self._names)
            if name in _TIME_NAMES or re.match(r"\d+[./-]\d+[./-]\d+|\d+:\d\d", first[place])
        ]
        if len(found) > 1:
            raise GaugelineError(f"{self._file} has several columns of times. Name one with --time-column.")
        return found

    def _find_value_column(self) -> int:
        if self._options.column:
            return self._column(self._options.column)
        for name in (self._options.characteristic, "value"):
            if name and self._has(name):
                return self._column(name)
        places = [
            p for p, name in enumerate(self._names) if name not in _NOT_VALUES and p not in self.time_columns
        ]
        if len(places) != 1:
            names = ", ".join(self._table.columns)
            raise GaugelineError(
                f"Which column of {self._file} holds the values? Add --column, one of: {names}."
            )
        return places[0]

    def readings(self) -> list[Reading]:
        rows = self._table.rows
        moments = [" ".join(row[column] for column in self.time_columns) for _, row in rows]
        optional = {
            name: self._column(name) for name in (*Context._fields, "unit", "status") if self._has(name)
        }
        converters: dict[str, Callable[[float], float] | None] = {}
        found, now, place = [], now_micros(), ""
        try:
            mark = self._options.decimal or cells.decimal_mark([row[self.value_column] for _, row in rows])
            order = self._options.date_order or cells.date_order(moments)
            for (number, row), moment in zip(rows, moments, strict=True):
                place = f", line {number}"
                extra = {name: clean_label(name, row[column]) for name, column in optional.items()}
                status = extra.get("status", "").lower()
                value = cells.parse_value(row[self.value_column], mark)
                if status not in ("", OK):
                    if not isinstance(value, str):  # "NOK" is a verdict on a real value, "overload" is not
                        raise GaugelineError(f'is a value with status "{status}" real? Empty one of the two.')
                    value = status
                unit = spell(extra.get("unit") or self._file_unit or self.unit)
                if self.kind == "temperature" and not isinstance(value, str):
                    value = cells.temperature_or_fault(value, unit)
                if unit not in converters:
                    converters[unit] = converter(unit, self.unit)
                if not isinstance(value, str) and (convert := converters[unit]):
                    value = convert(value)
                time = to_micros(to_utc(cells.parse_moment(moment, order), self._zone)) if self.timed else now
                number_read, status = (None, value) if isinstance(value, str) else (value, OK)
                raw = self._table.delimiter.join(row).encode()
                lot, serial, operator = (extra.get(name) or None for name in Context._fields)
                found.append(
                    Reading(time, _INSTRUMENT, "", self.name, number_read, status, raw, lot, serial, operator)
                )
        except GaugelineError as error:
            raise GaugelineError(f"{self._file}{place}: {error} Nothing was imported.") from None
        return found
