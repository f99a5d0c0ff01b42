"""The table and the GeoPackage that sum up a batch."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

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


def sum_up(
    manifest: Manifest,
    parcels: Sequence[tuple[str, geopandas.GeoDataFrame]],
    stems: Sequence[str],
    records: Mapping[int, Record],
    outlines: Mapping[int, Site],
) -> geopandas.GeoDataFrame:
    """Write `parcels.csv` and `parcels.gpkg`, in the register's order, and return the parcels."""
    local = any(site.frame.crs is None for site in outlines.values())
    rows, shapes, regions = [], [], []
    for index, ((name, as_read), stem) in enumerate(zip(parcels, stems, strict=True)):
        record, site = records[index], outlines.get(index)
        folder = manifest.plan_folder(stem) if record["status"] == PLANNED else None
        row = {"parcel": name, "folder": folder.relative_to(manifest.folder).as_posix() if folder else ""}
        rows.append({"area_m2": site and round(site.outline.area, 2)} | record | row)
        if site is None:
            shapes.append(_unreadable(as_read))
        else:
            shapes.append(site.outline if local else site.frame.shape_lonlat(site.outline))
        for feature in json.loads((folder / "regions.geojson").read_bytes())["features"] if folder else ():
            regions.append(feature | {"properties": {"parcel": name, **feature["properties"]}})
    types = dict.fromkeys(FIGURES, "float64") | {"warnings": "Int64"}
    table = pd.DataFrame(rows, columns=COLUMNS).astype(types)
    crs = None if local else 4326
    layers = {"parcels": geopandas.GeoDataFrame(table, geometry=shapes, crs=crs)}
    if regions:
        layers["regions"] = geopandas.GeoDataFrame.from_features(regions, crs=crs)
    text = table.assign(**{key: table[key].map(inert) for key in ("parcel", "message")})
    # The byte-order mark makes spreadsheets read names as UTF-8.
    write_whole(
        manifest.folder / "parcels.csv", text.to_csv(index=False, lineterminator="\n").encode("utf-8-sig")
    )
    write_whole(manifest.folder / "parcels.gpkg", _geopackage(layers))
    return layers["parcels"]


def _unreadable(parcel: geopandas.GeoDataFrame) -> BaseGeometry | None:
    """What can be shown of a parcel that is no site."""
    if parcel.crs is None:
        return None
    shape = parcel.geometry.iloc[:1].to_crs(4326).iloc[0]
    return polygonal(shapely.make_valid(shape)) if abs(sum(shape.bounds)) < 1000 else None


def _geopackage(layers: Mapping[str, geopandas.GeoDataFrame]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="tamp-") as scratch, repeatably():
        path = Path(scratch, "parcels.gpkg")
        for name, layer in layers.items():
            pyogrio.write_dataframe(layer, path, name, geometry_type="MultiPolygon", promote_to_multi=True)
        return path.read_bytes()
