"""Write a decomposition's cells and their graph as a GeoPackage, for `tamp decompose`."""

from pathlib import Path

import numpy as np
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from scipy.sparse import triu

from pipeline.base.errors import InputError
from pipeline.io.files.atomic import check_file_target, replacing
from pipeline.io.files.gdal import repeatably
from pipeline.model.cells import Cells


def check_cells_target(path: Path, overwrite: bool) -> None:
    """Refuse a path at which the GeoPackage may not be written."""
    check_file_target(path, overwrite, (".gpkg",))


def write_cells(cells: Cells, path: Path, *, overwrite: bool = False) -> None:
    """Write the layers `cells` and `graph`, in the site's own metric CRS."""
    check_cells_target(path, overwrite)
    joins = triu(cells.adjacency, format="coo")
    lines = shapely.linestrings(np.stack([cells.centres[joins.row], cells.centres[joins.col]], axis=1))
    graph = cells.site.frame.table({"source": joins.row, "target": joins.col, "parting_m": joins.data}, lines)
    try:
        with replacing(path) as scratch, repeatably():
            cells.to_geodataframe().to_file(scratch, layer="cells", promote_to_multi=True)
            graph.to_file(scratch, layer="graph")
    except (DataLayerError, DataSourceError) as error:
        raise InputError(
            f"Could not write '{path}': {error}.", "Make room, or choose another name."
        ) from error
