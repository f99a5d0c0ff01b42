"""`tamp decompose`: write a site's cells and their graph."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import progress_bar, warn
from pipeline.cli.options import Area, Overwrite, Settings, job_flags
from pipeline.settings.keys import CellParams, SourceKeys, keys_of


@job_flags(
    only=["swath", "robots", *keys_of(SourceKeys, CellParams), "clearance", "may_leave", "config", "set"]
)
def decompose(
    area: Area = None,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE.gpkg", help="The GeoPackage to write.")],
    overwrite: Overwrite = False,
    settings: Settings,
) -> None:
    """Cut a site into weighted cells, and write them and their graph to open in QGIS.

    \b
    Example:
      tamp decompose farm.shp --swath 6 --cells morse --out out/cells.gpkg
    """
    from pipeline.api.stages import decompose_site
    from pipeline.io.export.cells import check_cells_target, write_cells

    check_cells_target(out, overwrite)
    with progress_bar() as progress:
        progress("Cutting cells", 0.1)
        cells = decompose_site(area, **settings)
        progress("Writing", 0.6)
        write_cells(cells, out, overwrite=overwrite)
    warn(cells.site.warnings)
    typer.echo(f"{len(cells):,} cells and {cells.adjacency.nnz // 2:,} edges written to {out}.")
