"""Shapefiles, GeoPackages and all else that GDAL reads, kept from the network and from writing."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.io.files.gdal import OFFLINE
from pipeline.io.read.layer import LOCAL, NUMBER_COLUMN, Layer, is_blank, objects
from pipeline.io.read.roles import keep_out_names, role_of
from pipeline.io.read.units import drawing_unit
from pipeline.io.read.where import Where

_OPTIONS = OFFLINE | {
    "OGR_XLSX_HEADERS": "DISABLE",
    "OGR_ODS_HEADERS": "DISABLE",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
}
_POINTERS = re.compile(rb"<OGRVRTDataSource|<OGRWFSDataSource|WFS_Capabilities|gdal_streamed_alg", re.I)
_FILTER_FIRST_ABOVE = 5_000


def sidecar(path: Path, suffix: str) -> Path | None:
    found = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((other for other in found if other.is_file()), None)


def _check(path: Path) -> None:
    if "!" in str(path):
        raise InputError(f"GDAL takes the '!' in {path} for an archive. Rename the file or its folder.")
    if path.is_dir():
        return
    with path.open("rb") as file:
        head = file.read(65536)
        if _POINTERS.search(head):
            raise InputError(
                f"{path.name} only points to other files or to a server, and such links are never followed. "
                "Give the data file itself."
            )
    if path.suffix.lower() == ".shp":
        # GDAL reads the shapes beyond a cut as empty rows, which would lose obstacles.
        if 2 * int.from_bytes(head[24:28], "big") > path.stat().st_size:
            raise InputError(f"{path.name} is damaged or cut short. Copy or export it again.")
        # Without its .dbf a shapefile opens, but its obstacles have lost their role and read as ground.
        for suffix in (".shx", ".dbf"):
            if not sidecar(path, suffix):
                raise InputError(
                    f"{path.with_suffix(suffix).name} is missing. A shapefile is several files: "
                    f"put its .shx, .dbf and .prj beside {path.name}."
                )


def _crs(text: str | None) -> str | None:
    if not text or re.match(r'\w+\["(Undefined|unknown)[^"]*SRS', text, re.I):
        return None
    is_plain_metres = text.startswith(("LOCAL_CS", "ENGCRS")) and re.search(r'UNIT\["met(re|er)"', text, re.I)
    return LOCAL if is_plain_metres else text


def _layer(path: Path, name: str, where: Where | None) -> Layer:
    from pyogrio import raw, read_info

    def fetch(**choice: Any) -> tuple[Layer, np.ndarray, np.ndarray]:
        meta, ids, wkb, fields = raw.read(
            path, layer=name, return_fids=True, datetime_as_string=True, **choice
        )
        columns = {key: objects(values.tolist()) for key, values in zip(meta["fields"], fields, strict=True)}
        layer = Layer(name, np.full(len(ids), None), columns, _crs(meta["crs"]))
        if layer.column(NUMBER_COLUMN) is None:
            columns[NUMBER_COLUMN] = objects(range(1, len(ids) + 1))
        return layer, ids, wkb

    info = read_info(path, layer=name, force_feature_count=True)
    limits.check_count(info["features"], limits.MAX_FEATURES, "features", path.name, "Clip it to the site.")
    filter_first = where and where.columns and info["features"] > _FILTER_FIRST_ABOVE
    if where and filter_first and "role" not in map(str.lower, info["fields"]):
        # A national register: only the shapes asked for are loaded.
        layer, ids, _ = fetch(read_geometry=False)
        rows = np.flatnonzero(where.matches(layer))
        rows = rows if len(rows) else np.arange(_FILTER_FIRST_ABOVE)
        rows = np.union1d(rows, np.flatnonzero(keep_out_names(layer) != ""))
        layer, wkb = layer.take(rows), fetch(fids=ids[rows])[2]
    else:
        if path.suffix.lower() == ".shp":
            # A vertex takes at most 32 bytes, and a record's header at most 100.
            limits.check_vertices((path.stat().st_size - 100 * info["features"]) / 32, path.name)
        layer, _, wkb = fetch()
    limits.check_vertices(sum(len(shape) for shape in wkb if shape) / 32, path.name)
    layer.shapes = shapely.from_wkb(wkb, on_invalid="fix")
    broken = [row for row, shape in enumerate(wkb) if shape and layer.shapes[row] is None]
    if broken:
        raise InputError(f"Feature {broken[0] + 1} of {path.name} has too few points. Redraw or delete it.")
    return layer


@contextmanager
def _reading(path: Path) -> Iterator[list[warnings.WarningMessage]]:
    """Call GDAL offline, gather its warnings, and put its errors in our words."""
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    _check(path)
    # Left alone, GDAL puts its scratch files in the working folder.
    options = _OPTIONS | {"CPL_TMPDIR": tempfile.gettempdir()}
    before = {key: pyogrio.get_gdal_config_option(key) for key in options}
    pyogrio.set_gdal_config_options(options)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    except (DataSourceError, DataLayerError, UnicodeError, shapely.errors.ShapelyError) as error:
        if "not recognized as" in str(error):
            raise InputError(
                f"{path.name} is damaged, or is not a map format that can be read. "
                "Save it as GeoJSON, a GeoPackage, a shapefile or KML."
            ) from None
        reason = str(error).replace(str(path), path.name).rstrip(".")
        raise InputError(f"{path.name} cannot be read: {reason}. Export it again.") from None
    finally:
        pyogrio.set_gdal_config_options(before)


@contextmanager
def _unshared(path: Path) -> Iterator[Path]:
    """A copy of a database in write-ahead mode, as QGIS leaves one: even a reader writes beside those."""
    head = b""
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(20)
    if not (head.startswith(b"SQLite format 3") and head.endswith(b"\2\2")):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="tamp-") as folder:
        for part in filter(Path.is_file, (path, path.with_name(path.name + "-wal"))):
            shutil.copyfile(part, Path(folder, part.name))
        yield Path(folder, path.name)


def read(path: Path, where: Where | None = None) -> list[Layer]:
    """Every layer that has shapes. `where` lets a large layer be read in part."""
    from pyogrio import list_layers

    with _unshared(path.absolute()) as path, _reading(path) as caught:
        names = [name for name, kind in list_layers(path) if kind]
        layers = [_layer(path, name, None if role_of(name) else where) for name in names]
    said = " ".join(str(warning.message) for warning in caught)
    for layer in layers:
        if path.suffix.lower() == ".dxf" and len(points := shapely.get_coordinates(layer.shapes)):
            layer.unit = drawing_unit(path, np.ptp(points, axis=0).max(), layer.notes)
        if "Non closed ring" in said:
            layer.notes.append("had open rings, now closed.")
        if "Measured (M)" in said:
            layer.notes.append("has Z or M values, which are not used.")
    return layers


def sheet_rows(path: Path) -> dict[str, list[tuple[int, list[str]]]]:
    """Each sheet of a workbook as numbered rows of text."""
    from pyogrio import list_layers, raw

    path = path.absolute()
    with _reading(path):
        sheets = {name: raw.read(path, layer=name, read_geometry=False)[3] for name, _ in list_layers(path)}
    found = {}
    for name, columns in sheets.items():
        rows = [
            ["" if is_blank(cell) else str(cell).strip() for cell in row]
            for row in zip(*columns, strict=True)
        ]
        found[name] = [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]
    return found
