"""Numbers and times as files spell them. What could mean two things is refused."""

import math
import re
from datetime import datetime

from pipeline.errors import GaugelineError
from pipeline.units import is_known, spell

DATE_ORDERS = ("dmy", "mdy", "ymd")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_DATE = re.compile(r"(\d{1,4})[./-](\d{1,2})[./-](\d{1,4})(?:[ T]+(\d{1,2})(:.*?) ?([AP]M)?)?")
_FAULT_WORDS = {"": "no_data", "nan": "no_data", "n/a": "no_data", "open": "open_wire", "ol": "overload"}


def decimal_mark(cells: list[str]) -> str:
    """The mark that a column's numbers use."""
    commas = [cell for cell in cells if "," in cell]
    if not commas:
        return "."
    if any("." in cell for cell in cells) or all(_GROUPED.fullmatch(cell) for cell in commas):
        raise GaugelineError(
            f'the comma in "{commas[0]}" may mark decimals or thousands. Say which is the decimal mark, '
            'with --decimal "," or --decimal "."'
        )
    return ","


def parse_value(cell: str, mark: str) -> float | str:
    """A number, or the status of a fault."""
    if cell.lower() in _FAULT_WORDS:
        return _FAULT_WORDS[cell.lower()]
    other = "." if mark == "," else ","
    text = cell.replace("−", "-")
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?", text):
        text = text.replace(other, "")
    if other in text or not _NUMBER.fullmatch(text := text.replace(mark, ".")):
        raise GaugelineError(f'"{cell[:40]}" is not a number. Mend it, or leave the cell empty.')
    value = float(text)
    return value if math.fabs(value) < 1e30 else "overload"


def temperature_or_fault(value: float, unit: str) -> float | str:
    """Loggers write an open or overloaded input as 9999.9 or -9999."""
    if value < {"degC": -273.15, "degF": -459.67}.get(unit, 0):
        return "under_range"
    return "over_range" if value >= 9999 else value


def date_order(cells: list[str]) -> str:
    """The order of a column's dates, where the dates themselves prove it."""
    parts = [found for cell in cells if (found := _DATE.fullmatch(cell.upper())) and len(found[1]) < 4]
    if not parts:
        return "ymd"
    day_first, month_first = (any(int(found[place]) > 12 for found in parts) for place in (1, 2))
    if day_first == month_first or len(parts[0][3]) < 4:
        raise GaugelineError(
            f'"{parts[0][0]}" can be read in several ways. Add --date-order dmy, mdy or ymd.'
        )
    return "dmy" if day_first else "mdy"


def parse_moment(cell: str, order: str) -> datetime:
    text = cell.upper()
    try:
        if found := _DATE.fullmatch(text):
            parts = dict(
                zip("ymd" if len(found[1]) == 4 else order, map(int, found.groups()[:3]), strict=True)
            )
            year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
            hour = int(found[4] or 0)
            if found[6] and hour <= 12:
                hour = hour % 12 + 12 * (found[6] == "PM")
            text = f"{year:04}-{parts['m']:02}-{parts['d']:02}T{hour:02}{found[5] or ':00'}"
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise GaugelineError(f'"{cell[:40]}" is not a time. Write it like 2026-03-01 06:00:00.') from None
    if not 1900 <= moment.year <= 2200:
        raise GaugelineError(f'"{cell[:40]}" is not between the years 1900 and 2200.')
    return moment


def unit_in(heading: str) -> str | None:
    """From `°F`, `d (µm)` or `Hardness HV10`; but a bare letter, as in `Oven C`, is a name."""
    word = re.sub(r"(?i)^(HV|HBW?)\d.*", r"\1", re.split(r"[\s_(\[,]+", heading.rstrip(")] "))[-1])
    return spell(word) if is_known(word) and (len(word) > 1 or heading[-1] in ")]") else None
