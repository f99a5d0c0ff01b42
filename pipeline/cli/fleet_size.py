"""`tamp fleet-size`: find the fewest robots that finish by a deadline."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import explain_compile_wait, print_table, progress_bar, warn
from pipeline.cli.options import Area, Overwrite, Settings, job_flags

_LONGEST_BAR = 30
"""The slowest fleet's bar in the table has so many characters."""


@job_flags(without=("robots", "formats"))
def fleet_size(
    area: Area = None,
    *,
    deadline: Annotated[
        str,
        typer.Option(
            metavar="TIME",
            help="The time within which the last robot must finish, such as 45min, 1.5h or 90s.",
        ),
    ],
    max_robots: Annotated[int, typer.Option(metavar="N", help="The largest fleet to consider.")] = 100,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.png",
            help="Draw the finish time against the fleet's size in this PNG, SVG or PDF file.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the chosen fleet's plan to this folder.")
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings,
) -> None:
    """Find the fewest robots that finish by a deadline.

    \b
    Example:
      tamp fleet-size farm.shp --swath 6 --deadline 45min --plot out/fleet-size.png
    """
    from pipeline.api.fleet_size import fleet_size as fewest_robots
    from pipeline.base.durations import format_duration
    from pipeline.io.files.atomic import check_file_target, write_figure
    from pipeline.io.files.publish import check_target

    if out:
        check_target(out, overwrite)
    if plot:
        check_file_target(plot, overwrite, (".png", ".svg", ".pdf"))
    explain_compile_wait()
    with progress_bar() as progress:
        found = fewest_robots(area, deadline, max_robots=max_robots, progress=progress, **settings)
    longest_s = max(found.makespans_s.values())
    rows = [
        (
            robots,
            format_duration(time_s),
            "yes" if time_s <= found.deadline_s else "no",
            "#" * round(_LONGEST_BAR * time_s / longest_s),
        )
        for robots, time_s in found.makespans_s.items()
    ]
    print_table(("Robots", "Last finish", "In time", ""), rows)
    typer.echo(f"The fewest robots that finish within {format_duration(found.deadline_s)}: {found.robots}.")
    warn((*found.plan.site.warnings, *found.plan.warnings))
    if out:
        typer.echo(f"Their plan is in {found.plan.write(out, overwrite=overwrite)}.")
    if plot:
        write_figure(found.plot, plot)
        typer.echo(f"The plot is in {plot}.")
