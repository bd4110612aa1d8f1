"""Commands for alarms and the outbox."""

import typer

commands = typer.Typer()
