"""Commands that load files."""

from pathlib import Path
from typing import Annotated

import typer

from gaugeline.cli.options import HERE, Folder, Json, workshop
from gaugeline.cli.output import say, show_facts

commands = typer.Typer()


@commands.command("import")
def import_file(
    file: Path,
    characteristic: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default the column's name.")
    ] = None,
    column: Annotated[str | None, typer.Option(metavar="COL", help="The column of values.")] = None,
    time_column: Annotated[str | None, typer.Option(metavar="COL", help="The column of times.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="U", help="The unit that the file is in.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="TZ", help="By default the workshop's.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="ORDER", help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="MARK", help='The decimal mark, "." or ",".')] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the file is understood; store nothing.")
    ] = False,
    folder: Folder = HERE,
    as_json: Json = False,
) -> None:
    """Load readings from a CSV file, all or nothing. A second time adds none.

    Example: gaugeline import old.csv --characteristic shaft_diameter --column diameter
    """
    summary = workshop(folder).import_file(
        file,
        characteristic=characteristic,
        column=column,
        time_column=time_column,
        unit=unit,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        dry_run=dry_run,
    )
    if summary["time_column"] is None:
        say("The file has no times, so its readings get the time of the import, in the file's order.")
    show_facts(summary, as_json)
