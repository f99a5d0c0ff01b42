"""The table and the GeoPackage that sum up a batch."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas
import pandas as pd
import pyogrio
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.api.batch.manifest import Manifest, Record
from pipeline.api.batch.task import FIGURES, PLANNED
from pipeline.geometry.shapes import polygonal
from pipeline.io.files.atomic import write_whole
from pipeline.io.files.gdal import repeatably
from pipeline.io.files.markup import inert
from pipeline.model.site import Site

COLUMNS = ("parcel", "status", *FIGURES, "warnings", "folder", "message")


_WGS84 = 4326


def sum_up(
    manifest: Manifest,
    parcels: Sequence[tuple[str, geopandas.GeoDataFrame]],
    stems: Sequence[str],
    records: Mapping[int, Record],
    outlines: Mapping[int, Site],
) -> geopandas.GeoDataFrame:
    """Write `parcels.csv` and `parcels.gpkg`, in the register's order, and return the parcels."""
    is_local = any(site.frame.crs is None for site in outlines.values())
    rows = []
    shapes = []
    regions = []
    for index, ((name, as_read), stem) in enumerate(zip(parcels, stems, strict=True)):
        record = records[index]
        site = outlines.get(index)
        area_m2 = None if site is None else round(site.outline.area, 2)
        row = {"area_m2": area_m2} | record | {"parcel": name, "folder": ""}
        if record["status"] == PLANNED:
            folder = manifest.plan_folder(stem)
            row["folder"] = folder.relative_to(manifest.folder).as_posix()
            regions += _region_features(folder, name)
        rows.append(row)
        if site is None:
            shapes.append(_unreadable(as_read))
        else:
            shapes.append(site.outline if is_local else site.frame.shape_lonlat(site.outline))

    types = dict.fromkeys(FIGURES, "float64") | {"warnings": "Int64"}
    table = pd.DataFrame(rows, columns=COLUMNS).astype(types)
    crs = None if is_local else _WGS84
    layers = {"parcels": geopandas.GeoDataFrame(table, geometry=shapes, crs=crs)}
    if regions:
        layers["regions"] = geopandas.GeoDataFrame.from_features(regions, crs=crs)
    write_whole(manifest.folder / "parcels.csv", _csv(table))
    write_whole(manifest.folder / "parcels.gpkg", _geopackage(layers))
    # A column holds only text. The command needs the notices whole, to spell their settings as flags.
    layers["parcels"].attrs["notices"] = [
        row.get("notice", row["message"]) for row in rows if row["status"] != PLANNED
    ]
    return layers["parcels"]


def _region_features(folder: Path, parcel: str) -> list[dict[str, Any]]:
    """Return the GeoJSON features of a parcel's regions, each with the parcel's name."""
    features = json.loads((folder / "regions.geojson").read_bytes())["features"]
    return [feature | {"properties": {"parcel": parcel, **feature["properties"]}} for feature in features]


def _csv(table: pd.DataFrame) -> bytes:
    safe = table.assign(**{column: table[column].map(inert) for column in ("parcel", "message")})
    # The byte-order mark makes spreadsheets read names as UTF-8.
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")


def _unreadable(parcel: geopandas.GeoDataFrame) -> BaseGeometry | None:
    """Return the outline of a parcel that could not be read as a site, if it has a place on the Earth."""
    if parcel.crs is None:
        return None
    shape = parcel.geometry.iloc[:1].to_crs(_WGS84).iloc[0]
    return polygonal(shapely.make_valid(shape)) if abs(sum(shape.bounds)) < 1000 else None


def _geopackage(layers: Mapping[str, geopandas.GeoDataFrame]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="tamp-") as scratch, repeatably():
        path = Path(scratch, "parcels.gpkg")
        for name, layer in layers.items():
            pyogrio.write_dataframe(layer, path, name, geometry_type="MultiPolygon", promote_to_multi=True)
        return path.read_bytes()
