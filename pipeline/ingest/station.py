"""One instrument as the collector sees it: its readings, its state, and when to poll it next."""

import logging
from collections.abc import Callable
from typing import Any

from db.entries import OK, Entry, Reading
from drivers.protocols.base import Sample
from pipeline.config.instrument import Instrument
from pipeline.config.workshop import Config
from pipeline.ingest.channels import ChannelMap
from pipeline.ingest.context import Context, ContextFile
from pipeline.ingest.recorder import Recorder

CONNECTED = "connected"
PORT_LOST = "port_lost"
SILENT = "silent"


class Station:
    def __init__(
        self, config: Config, instrument: Instrument, recorder: Recorder, now: Callable[[], int]
    ) -> None:
        self.instrument = instrument
        self.marks = 0
        self.next_poll = 0.0  # on the monotonic clock
        self._recorder = recorder
        self._now = now
        self._contexts = ContextFile(config.data)
        self._channels = ChannelMap(config, instrument)
        self._state = "starting"
        self._detail = ""
        self._readings = 0
        self._faults = 0

    def context(self) -> Context:
        return self._contexts.of(self.instrument.name)

    def receive(self, samples: list[Sample], context: Context | None = None) -> list[Entry]:
        entries = self._channels.readings(samples, self._now(), context or self.context(), self.marks)
        self._recorder.record(entries)
        good = sum(1 for entry in entries if type(entry) is Reading and entry.status == OK)
        self._readings += good
        self._faults += len(entries) - good
        return entries

    def enter(self, state: str, detail: str) -> None:
        """Record a change of state as an event; staying in one records nothing."""
        if state != self._state:
            self._state, self._detail = state, detail
            level = logging.INFO if state == CONNECTED else logging.WARNING
            self._recorder.event(self.instrument.name, state, detail, level)

    def health(self) -> dict[str, Any]:
        return {
            "state": self._state,
            "detail": self._detail,
            "readings": self._readings,
            "faults": self._faults,
        }
