"""`tamp app`: serve the page."""

from pathlib import Path
from typing import Annotated

import typer


def serve(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="The map or the job file to open. By default the page starts empty."
        ),
    ] = None,
    *,
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="The port to serve the page on. By default a free one is chosen.",
            show_default=False,
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the page's address without opening a browser.")
    ] = False,
) -> None:
    """Draw or open a map, and plan on it, in a page that only this machine can reach.

    Example: tamp app farm.shp
    """
    import webbrowser
    from threading import Thread

    from pipeline.base.extras import require

    require("web", "tamp app")
    from pipeline.web.server import run

    def ready(address: str) -> None:
        typer.echo(f"The page is at {address}. Ctrl+C ends it, and discards plans that were not downloaded.")
        if not no_browser:
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    run(file, port, ready)
