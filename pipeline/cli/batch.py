"""`tamp batch`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.base.errors import ImpossibleJobError
from pipeline.base.notice import as_notice, with_prefix
from pipeline.cli.console import print_table, progress_bar, warn
from pipeline.cli.options import Overwrite, Settings, job_flags

SHOWN_PROBLEMS = 10


@job_flags()
def batch(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A feature for each parcel.")] = None,
    *,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Names the parcels. [default: their numbers]")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The batch's folder. A rerun resumes it.")],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local workers; 0 needs no dask. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this running dask scheduler's workers.")
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings,
) -> None:
    """Plan every parcel of a register. A bad parcel is recorded, and the rest go on.

    \b
    Examples:
      tamp batch parcels.gpkg --by field_id --robots 3 --swath 3 --out out/parcels
      tamp batch parcels.gpkg --by field_id --config job.toml --scheduler tcp://127.0.0.1:8786 --out out/all
    """
    from pipeline.api.batch.run import plan_batch
    from pipeline.api.batch.task import PLANNED

    with progress_bar() as progress:
        table = plan_batch(
            file,
            by,
            out,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
            **settings,
        )
    totals = table.groupby("status", sort=False)["area_m2"].agg(["size", "sum"])
    rows = [(status, count, f"{area_m2 / 1e4:,.2f}") for status, count, area_m2 in totals.itertuples()]
    print_table(("Status", "Parcels", "Area (ha)"), rows)
    problems = table[table["status"] != PLANNED]
    for parcel, notice in zip(problems["parcel"].head(SHOWN_PROBLEMS), table.attrs["notices"], strict=False):
        warn([with_prefix(f"{parcel!r}: ", as_notice(notice))])
    if len(problems) == len(table):
        raise ImpossibleJobError(f"No parcel could be planned. {out / 'parcels.csv'} says why for each.")
    typer.echo(f"Written to {out}. parcels.csv and parcels.gpkg list every parcel.")
