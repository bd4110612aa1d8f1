"""Reading a plain CSV file: a header line, then rows of text."""

import codecs
import csv
import io
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import GaugelineError

LARGEST_FILE = 100_000_000


@dataclass(frozen=True)
class CsvTable:
    columns: list[str]
    rows: list[tuple[int, list[str]]]  # line number, and one cell for each column
    delimiter: str


def read_csv(file: Path) -> CsvTable:
    text = _decode(file)
    header = next((line for line in io.StringIO(text, newline=None) if line.strip()), "")
    delimiter = max(",;\t", key=lambda mark: len(next(csv.reader([header[:10_000]], delimiter=mark), [])))
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, strict=True, skipinitialspace=True
    )
    try:
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise GaugelineError(f"{file}, line {reader.line_num}: this is not CSV ({error}).") from None
    lines = [(number, cells) for number, cells in lines if any(cells)]
    if not lines:
        raise GaugelineError(f"{file} is empty.")
    (_, columns), *rows = lines
    while not columns[-1]:
        columns.pop()
    for number, cells in rows:
        if any(cells[len(columns) :]):
            raise GaugelineError(
                f"{file}, line {number}: {len(cells)} fields, but the header has {len(columns)}. "
                "The first line must name the columns, and a decimal comma needs semicolons between fields."
            )
        cells[:] = (cells + [""] * len(columns))[: len(columns)]
    return CsvTable(columns, rows, delimiter)


def _decode(file: Path) -> str:
    with file.open("rb") as stream:
        content = stream.read(LARGEST_FILE + 1) if file.stat().st_size <= LARGEST_FILE else None
    if content is None or len(content) > LARGEST_FILE:
        raise GaugelineError(f"{file} is larger than the limit of {LARGEST_FILE // 10**6} MB. Split it.")
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise GaugelineError(f'{file} is not UTF-8 text. Save it as "CSV UTF-8".')
    return text
