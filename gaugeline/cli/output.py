"""Results on standard output, streamed; everything else on standard error."""

import csv
import itertools
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from pipeline.text import harmless, no_formula

Rows = Iterable[Mapping[str, Any]]
_SAMPLE = 500  # rows from which a table's column widths are taken


def say(text: str) -> None:
    print(harmless(text), file=sys.stderr, flush=True)


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, list):
        return " ".join(map(str, value))
    return json.dumps(value) if isinstance(value, dict) else str(value)


def write_table(rows: Rows, columns: Sequence[str], out: TextIO | None = None) -> None:
    def shown(value: Any) -> str:
        return f"{value:.10g}" if isinstance(value, float) else harmless(_cell(value))

    lines = ([shown(row.get(column)) for column in columns] for row in rows)
    first = [list(columns), *itertools.islice(lines, _SAMPLE)]
    widths = [min(60, max(len(line[place]) for line in first)) for place in range(len(columns))]
    for line in itertools.chain(first, lines):
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip(), file=out
        )


def write_json(rows: Rows, columns: Sequence[str], out: TextIO) -> None:
    lead = "["
    for row in rows:
        out.write(f"{lead}\n{json.dumps(row, allow_nan=False)}")
        lead = ","
    out.write("[]\n" if lead == "[" else "\n]\n")


def write_csv(rows: Rows, columns: Sequence[str], out: TextIO) -> None:
    def safe(value: Any) -> str:
        text = harmless(_cell(value))
        return no_formula(text) if isinstance(value, str) else text

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([safe(row.get(column)) for column in columns] for row in rows)


def show(rows: Sequence[Mapping[str, Any]], columns: Sequence[str], as_json: bool) -> None:
    if as_json:
        print_json(rows)
    else:
        write_table(rows, columns)


def show_facts(facts: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(facts)
        return
    width = max(map(len, facts))
    for key, value in facts.items():
        text = f"{value:.6g}" if isinstance(value, float) else _cell(value) or "none"
        print(f"{key.replace('_', ' '):<{width}}  {harmless(text)}")
