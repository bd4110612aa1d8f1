"""The config keys that describe a text instrument to the `line` driver."""

import re
from typing import Any, Literal

from pydantic import Field, field_validator

from drivers.protocols.base import OK, Options

BARE_NUMBER = r"\s*(?P<value>\S.*?)\s*"  # what counts as a number is the driver's business
_GROUP = re.compile(r"channel|(?:value|sign|unit)(?:_\w+)?")


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.ASCII)
    except (re.error, ValueError, OverflowError, RecursionError) as error:
        raise ValueError(
            f"is no regular expression ({error}). Write it in single quotes, as in '(?P<value>\\S+) kg'."
        ) from None


class LineOptions(Options):
    request: str | None = Field(default=None, min_length=1)
    terminator: str | None = Field(default=None, min_length=1)  # None: CR, LF or both
    pattern: str = BARE_NUMBER
    decimal: Literal[".", ","] = "."
    faults: dict[str, str] = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)
    units: dict[str, str] = Field(default_factory=dict)
    scale: float = 1
    example: str | None = None

    @field_validator("request", "terminator")
    @classmethod
    def _can_be_sent(cls, text: str | None) -> str | None:
        if text and max(text) > "\xff":
            raise ValueError(f'{max(text)} is no single byte. Write a byte as in "\\u0002".')
        if text and re.search(r"\\[rn]", text):
            raise ValueError('holds a backslash. Only in double quotes are "\\r" and "\\n" line ends.')
        return text

    @field_validator("pattern")
    @classmethod
    def _has_its_groups(cls, pattern: str) -> str:
        names = set(_compile(pattern).groupindex)
        several = {name for name in names if name.startswith("value_")}
        if "value" not in names and not several:
            raise ValueError("has no group named value. Mark the number, as in '(?P<value>\\S+) kg'.")
        for name in sorted(names):
            if not _GROUP.fullmatch(name):
                raise ValueError(f"has a group named {name}. The names are value, sign, unit and channel.")
            if "_" in name and (partner := "value_" + name.partition("_")[2]) not in names:
                raise ValueError(f"has a group {name}, but none named {partner}.")
        if several and names & {"value", "channel"}:
            raise ValueError(f"cannot have a group value or channel beside {min(several)}.")
        return pattern

    @field_validator("faults", mode="before")
    @classmethod
    def _words_with_statuses(cls, faults: Any) -> Any:
        if isinstance(faults, list) and all(isinstance(word, str) for word in faults):
            faults = dict.fromkeys(faults, "instrument_error")
        if not isinstance(faults, dict):
            raise ValueError('must be words, as in ["ERR"], or words with statuses: { OL = "overload" }.')
        for word, status in faults.items():
            if not word.strip():
                raise ValueError("has an empty word.")
            if status == OK or not (isinstance(status, str) and re.fullmatch(r"[a-z][a-z\d_]*", status)):
                raise ValueError(f'{status!r} is no status of a fault. Write one such as "over_range".')
        return faults

    @field_validator("ignore")
    @classmethod
    def _are_patterns(cls, patterns: list[str]) -> list[str]:
        for pattern in patterns:
            _compile(pattern)
        return patterns

    @field_validator("scale")
    @classmethod
    def _keeps_the_value(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("must not be 0.")
        return scale
