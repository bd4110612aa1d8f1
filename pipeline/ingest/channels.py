"""From an instrument's samples to readings of the workshop's characteristics."""

import json
from collections.abc import Callable

from db.entries import OK, WRONG_UNIT, Entry, Reading
from drivers.protocols.base import MALFORMED, Sample
from pipeline.config.instrument import Instrument
from pipeline.config.workshop import Config
from pipeline.errors import GaugelineError
from pipeline.ingest.context import Context
from pipeline.units import converter, spell

UNMAPPED = "unmapped"  # a value on a channel that the config does not list
_LARGEST = 1e30  # instruments say "overload" with 9.9E37

Convert = Callable[[float], float | None] | None


class ChannelMap:
    def __init__(self, config: Config, instrument: Instrument) -> None:
        self._config = config
        self._instrument = instrument
        self._routes: dict[tuple[str, str | None], tuple[str | None, Convert]] = {}

    def readings(self, samples: list[Sample], time: int, context: Context, marks: int) -> list[Entry]:
        found: list[Entry] = []
        name, routes, (lot, serial, operator) = self._instrument.name, self._routes, context
        for channel, value, status, raw, unit, components, waveform in samples:
            characteristic, convert = routes.get((channel, unit)) or self._route(channel, unit)
            if status != OK:
                value = None
            elif value is None or not -_LARGEST < value < _LARGEST:
                value, status = None, MALFORMED
            elif characteristic is None:
                value, status = None, UNMAPPED
            elif convert is not None and (value := convert(value)) is None:
                status = WRONG_UNIT
            reading = Reading(
                time, name, channel, characteristic, value, status, raw, lot, serial, operator, marks
            )
            if components and status == OK:
                reading = reading._replace(
                    components=json.dumps(components), waveform=json.dumps(waveform) if waveform else None
                )
            found.append(reading)
        return found

    def _route(self, channel: str, unit: str | None) -> tuple[str | None, Convert]:
        settings = self._instrument.channels.get(channel)
        if settings is None:
            return None, None
        sent = spell(unit) if unit else self._instrument.channel_options[channel].unit
        convert: Convert
        try:
            convert = converter(sent, self._config.characteristics[settings.characteristic].unit)
        except GaugelineError:
            return settings.characteristic, lambda _: None
        self._routes[channel, unit] = settings.characteristic, convert
        return settings.characteristic, convert
