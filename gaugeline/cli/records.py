"""Commands on stored history."""

import itertools
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from gaugeline.cli.options import HERE, End, Folder, Json, Lot, Start, workshop
from gaugeline.cli.output import print_json, say, write_csv, write_json, write_table
from pipeline.errors import GaugelineError, suggest

commands = typer.Typer()

_WRITERS = {"table": write_table, "csv": write_csv, "json": write_json}
_TABLE_COLUMNS = (
    "time",
    "characteristic",
    "value",
    "unit",
    "status",
    "lot",
    "serial",
    "operator",
    "marks",
    "id",
)


@commands.command()
def query(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Characteristics; by default all.")
    ] = None,
    start: Start = None,
    end: End = None,
    lot: Lot = None,
    serial: Annotated[str | None, typer.Option(metavar="S", help="Only this part.")] = None,
    every: Annotated[str | None, typer.Option(metavar="SPAN", help="Sum up each 15m, 1h, 1d, ...")] = None,
    form: Annotated[str | None, typer.Option("--format", metavar="F", help="table, csv or json.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write to a file; its ending picks the format.")
    ] = None,
    folder: Folder = HERE,
    as_json: Json = False,
) -> None:
    """Show stored readings, oldest first, with faults and without voided ones.

    Example: gaugeline query shaft_diameter --from yesterday --every 1h
    """
    from pipeline.history import READING_KEYS, SUMMARY_KEYS

    ending = out.suffix.lower().lstrip(".") if out else ""
    form = "json" if as_json else form or ("table" if ending in ("", "txt") else ending)
    if form not in _WRITERS:
        raise GaugelineError(f'There is no format "{form}". {suggest(form, _WRITERS)}')
    rows = workshop(folder).readings(*names or (), start=start, end=end, lot=lot, serial=serial, every=every)
    first = list(itertools.islice(rows, 1))  # a mistake shows now, before anything is written
    if not first:
        say("No readings match.")
    rows = itertools.chain(first, rows)
    if form == "table":
        rows = (row | {"time": re.sub(r"\.\d+", "", row["time"]).replace("T", " ")} for row in rows)
    columns = SUMMARY_KEYS if every else _TABLE_COLUMNS if form == "table" else READING_KEYS
    if out is None:
        _WRITERS[form](rows, columns, sys.stdout)
        return
    # Without the byte-order mark, Excel reads a CSV file in the PC's code page.
    with out.open("w", encoding="utf-8-sig" if form == "csv" else "utf-8") as stream:
        _WRITERS[form](rows, columns, stream)


@commands.command()
def report(
    name: str, start: Start = None, end: End = None, folder: Folder = HERE, as_json: Json = False
) -> None:
    """Make a configured report now and print its file. By default it covers its open window.

    Example: gaugeline report shift --from yesterday --to today
    """
    made = workshop(folder).report(name, start=start, end=end)
    if not made["readings"]:
        say(f"No values from {made['from'][:19]} to {made['to'][:19]}. --from and --to set the window.")
    if as_json:
        print_json(made)
    else:
        print(*made["files"], sep="\n")
