"""Write the parts back: a label a line for graph files, a `part` column for layers, and a picture."""

from __future__ import annotations

import csv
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
_SHAPEFILE_INDEXES = (".prj", ".qix", ".sbn", ".sbx")

PathName = str | os.PathLike[str]


def check_targets(
    network: Network, out: PathName, *, picture: PathName | None = None, overwrite: bool = False
) -> Path | None:
    """Fail now if `write_parts` could not write these files; return where the picture would go."""
    out, is_layer = Path(out), network.table is not None
    check_file_target(out, overwrite, LAYER_SUFFIXES if is_layer else (out.suffix.lower(),))
    if out.exists() and out.samefile(network.path):
        raise InputError(f"'{out}' is the input. Choose another --out.")
    if not is_layer and out.suffix.lower() in LAYER_SUFFIXES:
        raise InputError(
            f"{network.path.name} has no shapes to put in '{out}'. Choose a name such as parts.txt."
        )
    if picture is None and not is_layer:
        return None
    if not is_layer and network.points is None:
        raise InputError(f"{network.path.name} has no coordinates to draw. Leave out --picture.")
    picture = out.with_suffix(".png") if picture is None else Path(picture)
    if picture.resolve() == out.resolve():
        raise InputError(f"--picture and --out are both '{out}'. Choose two names.")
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
    """Write a partition of `network`, as the flags of `tamp partition` ask, and return the paths written."""
    out, drawn = Path(out), check_targets(network, out, picture=picture, overwrite=overwrite)
    with replacing(out) as scratch:
        if network.table is not None:
            _write_layer(network.table, result.labels, scratch, out)
        else:
            _write_labels(network, result.labels, scratch, names)
        if drawn is not None:
            from pipeline.io.graphs.picture import draw_parts

            write_figure(lambda ax: draw_parts(network, result, ax), drawn)
        if out.suffix.lower() == ".shp":
            for suffix in _SHAPEFILE_INDEXES:  # those of an earlier file would describe the wrong one
                out.with_suffix(suffix).unlink(missing_ok=True)
            for sidecar in sorted(set(scratch.parent.iterdir()) - {scratch}):
                sidecar.replace(out.with_name(sidecar.name))
    return [out] if drawn is None else [out, drawn]


def _write_labels(network: Network, labels: np.ndarray, path: Path, names: bool) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        if names:
            rows = zip(map(inert, network.names), labels.tolist(), strict=True)
            csv.writer(file, lineterminator="\n").writerows([("vertex", "part"), *rows])
        else:
            file.writelines(f"{label}\n" for label in labels.tolist())


def _write_layer(table: geopandas.GeoDataFrame, labels: np.ndarray, scratch: Path, out: Path) -> None:
    from pyogrio.errors import DataLayerError, DataSourceError

    # An earlier `part` column stays under a new name; the formats do not tell letter cases apart.
    taken = {key.casefold() for key in table.columns}
    free = (name for at in range(1, len(taken) + 2) if (name := f"part_{at}") not in taken)
    table = table.rename(columns={key: next(free) for key in table.columns if key.casefold() == "part"})
    table, options = table.assign(part=labels), {}
    if out.suffix.lower() == ".geojson" and table.crs is not None:
        table = table.to_crs(4326)
    if out.suffix.lower() == ".gpkg":
        # A GeoPackage keeps these two names for itself unless it is given others.
        options = {
            key: f"tamp_{name}" for key, name in (("FID", "fid"), ("GEOMETRY_NAME", "geom")) if name in taken
        }
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            table.to_file(scratch, layer_options=options)
    except (DataLayerError, DataSourceError) as error:
        raise InputError(
            f"Could not write '{out}': {error}. Choose another --out, such as a .gpkg."
        ) from error
