"""The keys that every driver's channels.N has."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from pipeline.config.characteristic import Characteristic
from pipeline.config.table import KeyMistake, Table, Unit
from pipeline.errors import GaugelineError, suggest
from pipeline.units import converter


def _is_number(value: object) -> bool:
    return type(value) in (int, float) and isinstance(value, int | float) and math.isfinite(value)


class Channel(Table):
    """In a sequence, `offset` and `plausible` may be tables with an entry for each characteristic."""

    characteristic: str | None = None
    sequence: list[str] | None = Field(default=None, min_length=1)
    unit: Unit | None = None
    offset: Any = 0.0
    plausible: Any = None
    double_press_seconds: float | None = Field(default=None, gt=0, le=3600)

    @property
    def names(self) -> list[str]:
        return self.sequence or [self.characteristic or ""]

    def offset_for(self, name: str) -> float:
        return float(self.offset.get(name, 0) if isinstance(self.offset, dict) else self.offset)

    def plausible_for(self, name: str) -> tuple[float, float]:
        bounds = self.plausible.get(name) if isinstance(self.plausible, dict) else self.plausible
        return (bounds[0], bounds[1]) if bounds else (-math.inf, math.inf)

    @field_validator("offset")
    @classmethod
    def _numbers(cls, offset: object) -> object:
        if not all(map(_is_number, offset.values() if isinstance(offset, dict) else [offset])):
            raise ValueError("must be a number without quotes, such as 60.020.")
        return offset

    @field_validator("plausible")
    @classmethod
    def _pairs(cls, plausible: object) -> object:
        for pair in plausible.values() if isinstance(plausible, dict) else [plausible]:
            if not (
                isinstance(pair, list) and len(pair) == 2 and all(map(_is_number, pair)) and pair[0] < pair[1]
            ):
                raise ValueError("must be the lowest and the highest value, such as [59, 61].")
        return plausible

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.characteristic is None) == (self.sequence is None):
            raise KeyMistake("characteristic", 'give either characteristic = "..." or sequence = [...].')
        for key in ("offset", "plausible"):
            for name in table if isinstance(table := getattr(self, key), dict) else ():
                if name not in self.names:
                    raise KeyMistake(f"{key}.{name}", f"is not on this channel. {suggest(name, self.names)}")
        return self


def unit_sent(
    key: str, channel: Channel, default: str | None, characteristics: Mapping[str, Characteristic]
) -> str:
    """What the instrument sends on the channel, having checked the channel against its characteristics."""
    for name in channel.names:
        if name not in characteristics:
            where = f"{key}.{'sequence' if channel.sequence else 'characteristic'}"
            raise KeyMistake(where, f"there is no [characteristics.{name}]. {suggest(name, characteristics)}")
    units = {characteristics[name].unit for name in channel.names}
    unit = channel.unit or default or (units.pop() if len(units) == 1 else None)
    if unit is None:
        raise KeyMistake(f"{key}.unit", "is needed, because the sequence's characteristics differ in theirs.")
    for name in channel.names:
        try:
            converter(unit, characteristics[name].unit)
        except GaugelineError as error:
            raise KeyMistake(f"{key}.unit", f"does not suit {name}: {error}") from None
        limits, (lowest, highest) = characteristics[name].limits, channel.plausible_for(name)
        if limits and not all(
            lowest < limit < highest for limit in (limits.lower, limits.upper) if limit is not None
        ):
            raise KeyMistake(
                f"{key}.plausible", f"must be wider than the limits of {name}, or it would hide bad parts."
            )
    return unit
