"""The `tamp` command: one thin file a subcommand.

Command files import the library inside their function, so that `tamp --help` starts at once.
"""

import gc
import importlib
import io
import sys
from typing import Annotated

import typer

from pipeline.base.cores import use_all_cores
from pipeline.base.version import VERSION
from pipeline.cli.console import guarded
from pipeline.cli.options import GroupedCommand

COMMANDS = (
    "plan",
    "serve",
    "inspect",
    "init",
    "decompose",
    "check",
    "export",
    "upload",
    "compare",
    "replan",
    "fleet_size",
    "batch",
    "partition",
)
_SHOWN_AS = {"serve": "app", "fleet_size": "fleet-size"}
"""A file called app would take the place of the `app` below."""

app = typer.Typer(
    help="Plan how a fleet of robots covers an area, and write a mission file for each.",
    epilog="Example: tamp plan farm.shp --robots 4 --swath 6 --out out/farm",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

for _name in COMMANDS:
    _module = importlib.import_module(f"pipeline.cli.{_name}")
    app.command(_SHOWN_AS.get(_name, _name), cls=GroupedCommand)(guarded(getattr(_module, _name)))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"tamp {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit."),
    ] = False,
) -> None:
    """Keep `tamp` a group of commands."""


def main() -> None:
    # Importing the GIS libraries makes objects by the million, which the collector would keep walking.
    gc.set_threshold(100_000)
    use_all_cores()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not fail a run that has written its files.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="tamp")
    finally:
        gc.freeze()  # Spares the last collections at exit, which take most of a second.
