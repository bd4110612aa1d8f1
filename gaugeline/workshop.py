"""A workshop folder, and all that can be done with it. The commands are thin calls into this class."""

import contextlib
import getpass
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from db import writes
from db.database import Database
from db.errors import DatabaseError
from pipeline import history
from pipeline.config.workshop import load_config
from pipeline.errors import GaugelineError
from pipeline.files import is_held
from pipeline.ingest.context import EVERY_INSTRUMENT, Context, ContextFile, clean_label
from pipeline.ingest.importer import ImportOptions, import_file
from pipeline.ingest.replay import spool_folder, store_spooled
from pipeline.ingest.spool import spool_files
from pipeline.ingest.triggers import TriggerBox, collector_lock
from pipeline.store import open_database
from pipeline.teaching import bridge_verdict, teach_bridge
from pipeline.times import When

if TYPE_CHECKING:
    import pandas as pd


class Workshop:
    """The workshop in `folder`. Bad input raises GaugelineError.

    A time is a datetime, a date, or text as the commands take it; without an offset it is on the workshop's
    clock. A span includes `start` and excludes `end`.
    """

    def __init__(self, folder: str | os.PathLike[str] = ".") -> None:
        self._config = load_config(folder)

    @property
    def folder(self) -> Path:
        return self._config.folder

    @contextlib.contextmanager
    def _database(self) -> Iterator[Database]:
        data = self._config.data
        try:
            with open_database(self._config) as database:
                if spool_files(spool_folder(data)) and not is_held(collector_lock(data)):
                    store_spooled(database, data)  # what a collector that was killed left behind
                yield database
        except DatabaseError as error:
            raise GaugelineError(str(error)) from error

    def readings(
        self,
        *names: str,
        start: When | None = None,
        end: When | None = None,
        lot: str | None = None,
        serial: str | None = None,
        every: str | None = None,
    ) -> Iterator[dict[str, Any]]:
        """The rows of `gaugeline query --json`, one at a time, oldest first."""
        with self._database() as database, database.reading() as connection:
            selection = history.select(self._config, connection, names, start, end, lot, serial)
            if every is None:
                yield from history.readings(self._config, connection, selection)
            else:
                yield from history.summaries(self._config, connection, selection, every)

    def query(
        self,
        *names: str,
        start: When | None = None,
        end: When | None = None,
        lot: str | None = None,
        serial: str | None = None,
        every: str | None = None,
    ) -> "pd.DataFrame":
        """The same rows as a DataFrame, with times in the workshop's zone and NaN as a fault's value."""
        import pandas as pd

        rows = self.readings(*names, start=start, end=end, lot=lot, serial=serial, every=every)
        frame = pd.DataFrame(rows, columns=history.READING_KEYS if every is None else history.SUMMARY_KEYS)
        frame["time"] = pd.to_datetime(frame["time"], utc=True, format="ISO8601").dt.tz_convert(
            self._config.zone
        )
        return frame.astype({name: float for name in ("value", "mean", "min", "max") if name in frame})

    def context(
        self,
        *,
        lot: str | None = None,
        serial: str | None = None,
        operator: str | None = None,
        instrument: str | None = None,
        clear: bool = False,
    ) -> dict[str, dict[str, str | None]]:
        """Set what new readings are labelled with, and return each instrument's labels. "" blanks one."""
        contexts, changes = ContextFile(self._config.data), Context(lot, serial, operator)
        if instrument is not None:
            self._config.instrument(instrument)
        if clear or changes != Context():
            contexts.change(instrument or EVERY_INSTRUMENT, changes, clear)
        return {name: contexts.of(name)._asdict() for name in self._config.instruments}

    def trigger(self, instrument: str | None = None) -> list[dict[str, Any]]:
        """Have the running collector measure now. Returns the readings, each with a `verdict`."""
        names = list(self._config.instruments)
        if instrument is None and len(names) != 1:
            raise GaugelineError(
                f"Name the instrument that is to measure: {', '.join(names) or 'there is none'}."
            )
        name = self._config.instrument(names[0] if instrument is None else instrument).name
        return [
            taken | {"verdict": self._verdict(taken)} for taken in TriggerBox(self._config.data).ask(name)
        ]

    def _verdict(self, reading: dict[str, Any]) -> str | None:
        settings = self._config.characteristics.get(reading["characteristic"])
        if settings is None or reading["value"] is None:
            return None
        if settings.kind == "bridge":
            with (
                contextlib.suppress(GaugelineError),
                self._database() as database,
                database.reading() as connection,
            ):
                return bridge_verdict(connection, reading)
            return None  # the reading is safe on the spool, but the teaching is out of reach
        if settings.limits is None:
            return None
        return "accept" if settings.limits.conforms(reading["value"]) else "reject"

    def void(self, reading_id: int, *, reason: str, by: str | None = None) -> None:
        """Withdraw a reading. It stays stored, with who withdrew it, when and why."""
        why, who = clean_label("reason", reason), clean_label("name", by or getpass.getuser())
        if not why:
            raise GaugelineError("Give the reason for voiding the reading.")
        with self._database() as database, database.writing() as connection:
            writes.void(connection, reading_id, who, why)

    def teach(
        self,
        characteristic: str,
        *,
        lot: str | None = None,
        start: When | None = None,
        end: When | None = None,
        false_reject_rate: float = 0.001,
    ) -> dict[str, Any]:
        """Teach a bridge on stored measurements of good parts."""
        with self._database() as database:
            with database.reading() as connection:
                good = history.select(self._config, connection, [characteristic], start, end, lot)
            return teach_bridge(self._config, database, good, false_reject_rate)

    def import_file(self, file: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
        """Load a CSV file. `options` are the flags of `gaugeline import`, spelled with underscores."""
        with self._database() as database:
            try:
                return import_file(self._config, database, Path(file), ImportOptions(**options))
            except OSError as error:
                raise GaugelineError(f"{file} cannot be read: {error.strerror}.") from error

    def report(self, name: str, *, start: When | None = None, end: When | None = None) -> dict[str, Any]:
        """Make a configured report now. Returns its `files`, `from`, `to`, `findings` and `results`."""
        self._config.report(name)
        from pipeline.reports.make import make_now

        with self._database() as database:
            file, window, sections = make_now(self._config, database, name, start, end)
        return {
            "files": [str(file)],
            "from": window.start.astimezone(self._config.zone).isoformat(),
            "to": window.end.astimezone(self._config.zone).isoformat(),
            "readings": sum(section.count for section in sections),
            "findings": [
                {"characteristic": section.characteristic, "level": finding.level, "text": finding.text}
                for section in sections
                for finding in section.findings
            ],
            "results": {section.characteristic: section.result for section in sections},
        }

    def status(self) -> dict[str, Any]:
        """What `gaugeline status --json` prints."""
        from pipeline.status import workshop_status

        return workshop_status(self._config)
