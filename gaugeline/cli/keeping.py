"""Commands that keep the history safe."""

import typer

commands = typer.Typer()
