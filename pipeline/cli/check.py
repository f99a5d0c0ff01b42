"""`tamp check`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import warn


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A plan folder.")],
    faults: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write where it fails to this new GeoJSON file.")
    ] = None,
) -> None:
    """Test the promises on a plan folder as it is now. Exit 1 if one is broken.

    Example: tamp check out/farm --faults faults.geojson
    """
    from pipeline.check import PROMISES, check_plan
    from pipeline.io.export.layers import faults_geojson
    from pipeline.io.store.load import changed_files, load_rounded

    rounded, summary = load_rounded(folder)
    verdict = check_plan(rounded.plan)
    for promise, wording in list(PROMISES.items())[: rounded.plan.promises]:
        broken = [fault for fault in verdict.faults if fault.promise == promise]
        typer.echo(f"{'FAIL' if broken else 'ok  '}  {promise}. {wording}")
        for fault in broken:
            typer.echo(f"         {fault.describe(rounded.plan.site.frame)}")
    typer.echo(
        f"Coverage {verdict.coverage:.2%} of the ground in reach; {verdict.missed.area:,.1f} m² missed."
    )
    typer.echo(f"Swept: {verdict.swept_share:.2%} of all the free ground.")
    warn(verdict.warnings)
    if changed := changed_files(folder, summary):
        warn([f"Changed or removed since the plan was written: {', '.join(changed)}."])
    if not verdict.ok:
        if faults:
            with faults.open("xb") as file:
                file.write(faults_geojson(rounded, verdict))
        raise typer.Exit(1)
