"""Cells and their graph as a GeoPackage."""

from __future__ import annotations

from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from pipeline.cells import Cells
from pipeline.errors import InputError
from pipeline.export.gdal import repeatably
from pipeline.export.single import check_file_target, replacing
from pipeline.report.frames import cells_frame, graph_frame


def check_cells_target(path: Path, overwrite: bool) -> None:
    check_file_target(path, overwrite, (".gpkg",))


def write_cells(cells: Cells, path: Path, *, overwrite: bool = False) -> None:
    """Write the layers `cells` and `graph`, in the site's own metric CRS."""
    check_cells_target(path, overwrite)
    try:
        with replacing(path) as scratch, repeatably():
            cells_frame(cells).to_file(scratch, layer="cells", promote_to_multi=True)
            graph_frame(cells).to_file(scratch, layer="graph")
    except (DataLayerError, DataSourceError) as error:
        raise InputError(f"Could not write '{path}': {error}. Make room or choose another --out.") from error
