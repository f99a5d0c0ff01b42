"""Read Excel and OpenDocument workbooks. Each sheet is a table, as `corners` reads one."""

import tempfile
from pathlib import Path

from pipeline.base.errors import InputError
from pipeline.io.files import archive
from pipeline.io.files.table import from_rows
from pipeline.io.read.formats import corners, ogr
from pipeline.io.read.layer import Layer


def read(path: Path) -> list[Layer]:
    """Return the layers of every sheet that has columns of coordinates or shapes."""
    # A workbook is a zip, so it is held to the same limits before GDAL opens it.
    with tempfile.TemporaryDirectory(prefix="tamp-") as folder:
        archive.unpack(path, Path(folder), archive.Budget())
    layers = []
    for name, rows in ogr.sheet_rows(path).items():
        table = from_rows(rows, path.name, corners.is_header)
        if table is not None:
            layers += corners.from_table(table, name, path)
    if not layers:
        raise InputError(
            f"No sheet of {path.name} has columns named lon and lat, x and y, or wkt. Name them."
        )
    return layers
