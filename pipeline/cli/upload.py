"""`tamp upload`: send a mission to a vehicle."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import print_table, warn


def upload(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The plan folder that holds the mission.")],
    *,
    robot: Annotated[str, typer.Option(metavar="NAME", help="The name of the robot whose mission is sent.")],
    link: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="The vehicle's MAVLink address. Write it as udpin:HOST:PORT, udpout:HOST:PORT, "
            "tcp:HOST:PORT or /dev/PORT,BAUD.",
        ),
    ],
    sortie: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The sortie to send, counted from 1. It is needed if the robot has several."
        ),
    ] = None,
    part: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The part to send, counted from 1. It is needed if the sortie is split into files.",
        ),
    ] = None,
    set_params: Annotated[
        bool,
        typer.Option(
            "--set-params",
            help="Set the vehicle's parameters that differ from the plan's. Otherwise they are only listed.",
        ),
    ] = False,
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
