"""Excel and OpenDocument workbooks: each sheet is read as a table of corners."""

import tempfile
from pathlib import Path

from pipeline.base.errors import InputError
from pipeline.io.files import archive
from pipeline.io.files.table import from_rows
from pipeline.io.read.formats import corners, ogr
from pipeline.io.read.layer import Layer


def read(path: Path) -> list[Layer]:
    # A workbook is a zip, so it is held to the same limits before GDAL opens it.
    with tempfile.TemporaryDirectory(prefix="tamp-") as folder:
        archive.unpack(path, Path(folder), archive.Budget())
    layers = []
    for name, rows in ogr.sheet_rows(path).items():
        if table := from_rows(rows, path.name, corners.is_header):
            layers += corners.from_table(table, name, path)
    if not layers:
        raise InputError(
            f"No sheet of {path.name} has columns named lon and lat, x and y, or wkt. Name them."
        )
    return layers
