"""Write a partition: a label a line for a graph file, a `part` column for a layer, and a picture."""

from __future__ import annotations

import csv
import itertools
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipeline.base.errors import InputError
from pipeline.io.files.atomic import check_file_target, replacing, write_figure
from pipeline.io.files.markup import inert
from pipeline.io.graphs.network import Network

if TYPE_CHECKING:
    import geopandas

    from tamp_core import Partition

LAYER_SUFFIXES = (".gpkg", ".geojson", ".shp")
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_OPTIONAL_SIDECARS = (".prj", ".qix", ".sbn", ".sbx")
"""A shapefile's CRS and indexes. Those of an earlier shapefile would describe the wrong one."""
_GEOPACKAGE_COLUMNS = {"FID": "fid", "GEOMETRY_NAME": "geom"}
"""The column names that a GeoPackage keeps for itself, each by the option that gives it another."""

PathName = str | os.PathLike[str]


def check_targets(
    network: Network, out: PathName, *, picture: PathName | None = None, overwrite: bool = False
) -> Path | None:
    """Raise an `InputError` now if `write_parts` could not write these files later.

    Return where the picture would go, if there is to be one. A layer gets one beside `out` by default.
    """
    out = Path(out)
    is_layer = network.table is not None
    suffix = out.suffix.lower()
    allowed_suffixes = LAYER_SUFFIXES if is_layer else (suffix,)
    check_file_target(out, overwrite, allowed_suffixes)
    if out.exists() and out.samefile(network.path):
        raise InputError(f"'{out}' is the input.", "Give another name for `out`.")
    if not is_layer and suffix in LAYER_SUFFIXES:
        raise InputError(
            f"{network.path.name} has no shapes to put in '{out}'. Choose a name such as parts.txt."
        )

    if picture is None and not is_layer:
        return None
    if not is_layer and network.points is None:
        raise InputError(f"{network.path.name} has no coordinates to draw.", "Leave out `picture`.")
    picture = out.with_suffix(".png") if picture is None else Path(picture)
    if picture.resolve() == out.resolve():
        raise InputError(
            f"The picture and the parts would both go to '{out}'.",
            "Give `picture` and `out` different names.",
        )
    check_file_target(picture, overwrite, PICTURE_SUFFIXES)
    return picture


def write_parts(
    network: Network,
    result: Partition,
    out: PathName,
    *,
    picture: PathName | None = None,
    names: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write a partition of `network` to `out`, and its picture. Return the paths that were written.

    With `names`, a graph's labels are written as rows of `vertex,part`.
    """
    out = Path(out)
    picture_path = check_targets(network, out, picture=picture, overwrite=overwrite)
    written = [out]
    with replacing(out) as scratch:
        if network.table is not None:
            _write_layer(network.table, result.labels, scratch, out)
        else:
            _write_labels(network, result.labels, scratch, names)
        if picture_path is not None:
            from pipeline.io.graphs.picture import draw_parts

            write_figure(lambda ax: draw_parts(network, result, ax), picture_path)
            written.append(picture_path)
        if out.suffix.lower() == ".shp":
            _replace_sidecars(scratch, out)
    return written


def _write_labels(network: Network, labels: np.ndarray, path: Path, names: bool) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        if names:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("vertex", "part"))
            writer.writerows(zip(map(inert, network.names), labels.tolist(), strict=True))
        else:
            file.writelines(f"{label}\n" for label in labels.tolist())


def _write_layer(table: geopandas.GeoDataFrame, labels: np.ndarray, scratch: Path, out: Path) -> None:
    """Write the features and their parts to `scratch`, which will take the place of `out`."""
    from pyogrio.errors import DataLayerError, DataSourceError

    # The formats do not tell letter cases apart in the names of columns.
    taken = {column.casefold() for column in table.columns}
    table = _with_part_column(table, labels, taken)
    suffix = out.suffix.lower()
    if suffix == ".geojson" and table.crs is not None:
        table = table.to_crs(4326)
    options = {}
    if suffix == ".gpkg":
        options = {option: f"tamp_{name}" for option, name in _GEOPACKAGE_COLUMNS.items() if name in taken}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            table.to_file(scratch, layer_options=options)
    except (DataLayerError, DataSourceError) as error:
        raise InputError(
            f"Could not write '{out}': {error}.",
            "Give another name for `out`, such as a .gpkg.",
            code="write-failed",
        ) from error


def _with_part_column(
    table: geopandas.GeoDataFrame, labels: np.ndarray, taken: set[str]
) -> geopandas.GeoDataFrame:
    """Add the column `part`. An earlier one stays, as the first `part_N` that is not `taken`."""
    numbered_names = (f"part_{number}" for number in itertools.count(1))
    free_names = (name for name in numbered_names if name not in taken)
    renamed = {column: next(free_names) for column in table.columns if column.casefold() == "part"}
    return table.rename(columns=renamed).assign(part=labels)


def _replace_sidecars(scratch: Path, out: Path) -> None:
    """Move the files that were written beside the shapefile `scratch`, such as its .dbf, beside `out`."""
    for suffix in _OPTIONAL_SIDECARS:
        out.with_suffix(suffix).unlink(missing_ok=True)
    for sidecar in sorted(set(scratch.parent.iterdir()) - {scratch}):
        sidecar.replace(out.with_name(sidecar.name))
