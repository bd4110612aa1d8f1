"""Commands for who may use the page."""

import typer

commands = typer.Typer()
