"""`tamp upload`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import print_table, warn


def upload(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A plan folder.")],
    *,
    robot: Annotated[str, typer.Option(metavar="NAME", help="Whose mission to send.")],
    link: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/PORT,BAUD."
        ),
    ],
    sortie: Annotated[int | None, typer.Option(metavar="N", help="Which one, if it has several.")] = None,
    part: Annotated[int | None, typer.Option(metavar="N", help="Which one, if the sortie is split.")] = None,
    set_params: Annotated[bool, typer.Option("--set-params", help="Set the parameters that differ.")] = False,
) -> None:
    """Send a mission and its fence to ArduPilot or PX4, and read them back. It never arms.

    Example: tamp upload out/farm --robot robot-1 --link /dev/ttyUSB0,57600
    """
    from pipeline.link.upload import upload_plan

    sent = upload_plan(folder, robot, link, sortie=sortie, part=part, set_params=set_params)
    typer.echo(
        f"Uploaded {sent.file.name}: {sent.items} items and {sent.fence_points} fence points "
        "read back the same. It is at its first item, and is not armed."
    )
    if sent.differences:
        rows = [
            (
                each.name,
                "missing" if each.held is None else f"{each.held:g}",
                f"{each.needed:g}",
                "set" if each.is_set else "",
            )
            for each in sent.differences
        ]
        print_table(("Parameter", "Vehicle had", "Plan needs", ""), rows)
    elif sent.parameters:
        typer.echo("Its parameters are as the plan needs them.")
    warn(sent.warnings)
