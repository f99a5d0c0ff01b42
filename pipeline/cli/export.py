"""`tamp export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import warn
from pipeline.cli.options import parse_point

SHOWN_FILES = 20


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A plan folder.")],
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="qgc (ArduPilot), px4, waypoints, dji, litchi, isoxml, nav2, opennav, fields2cover, "
            "kml, gpx, gpkg or shapefile. Repeat for several.",
        ),
    ] = None,
    max_waypoints: Annotated[
        int | None, typer.Option(metavar="N", help="Items the controller holds; longer missions are split.")
    ] = None,
    accept_radius: Annotated[
        float | None, typer.Option(metavar="METRES", help="How near a waypoint counts as reached.")
    ] = None,
    tool: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="On for work legs: camera, sprayer, relay, servo, actuator or none."
        ),
    ] = None,
    tool_channel: Annotated[
        int | None, typer.Option(metavar="N", help="The number of the relay, servo or actuator.")
    ] = None,
    tool_on: Annotated[float | None, typer.Option(metavar="VALUE", help="Its value when on.")] = None,
    tool_off: Annotated[float | None, typer.Option(metavar="VALUE", help="Its value when off.")] = None,
    fence: Annotated[
        bool | None, typer.Option("--fence/--no-fence", help="Put a geofence in .plan files.")
    ] = None,
    fence_margin: Annotated[
        float | None, typer.Option(metavar="METRES", help="How far outside the area the geofence may lie.")
    ] = None,
    max_fence_points: Annotated[
        int | None, typer.Option(metavar="N", help="Fence points the controller holds.")
    ] = None,
    dji_model: Annotated[
        str | None, typer.Option(metavar="NAME", help="m3e (the default), m30, m350-h20t, fly and others.")
    ] = None,
    export_crs: Annotated[
        str | None, typer.Option(metavar="CRS", help="For gpkg and shapefile: 'input', or any CRS.")
    ] = None,
    origin: Annotated[
        str | None, typer.Option(metavar="LON,LAT", help="Where 0,0 of a plan in local metres lies.")
    ] = None,
    basemap: Annotated[
        str | None, typer.Option(metavar="TILES", help="For report.html: osm, a {z}/{x}/{y} address or none.")
    ] = None,
) -> None:
    """Add mission and map files to a plan folder, with no replanning.

    Example: tamp export out/farm --format px4 --format gpkg --export-crs input
    """
    import json

    from pipeline.base.errors import InputError
    from pipeline.io.export.formats import FORMATS
    from pipeline.io.store.save import export_plan

    if not formats and basemap is None:
        table = (f"  {name:<13}{each.description}" for name, each in FORMATS.items())
        raise InputError("\n".join(["Say what to write with --format:", *table]))
    files = export_plan(
        folder,
        formats or (),
        origin=None if origin is None else parse_point(origin, "--origin"),
        max_waypoints=max_waypoints,
        accept_radius=accept_radius,
        tool=tool,
        tool_channel=tool_channel,
        tool_on=tool_on,
        tool_off=tool_off,
        fence=fence,
        fence_margin=fence_margin,
        max_fence_points=max_fence_points,
        dji_model=dji_model,
        export_crs=export_crs,
        basemap=basemap,
    )
    shown = files or [folder / "report.html"]
    for path in shown[:SHOWN_FILES]:
        typer.echo(path)
    if len(files) > SHOWN_FILES:
        typer.echo(f"... and {len(files) - SHOWN_FILES} more.")
    exports = json.loads((folder / "summary.json").read_bytes())["exports"].values()
    fresh = (each for each in exports if any(folder / name in files for name in each["files"][:1]))
    warn(dict.fromkeys(note for each in fresh for note in each["warnings"]))
