"""GeoPackage and shapefiles, in WGS 84 or a CRS of the user's choice."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from pipeline.base.errors import InputError
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.io.export.layers import region_properties
from pipeline.io.missions.missions import InexpressibleError
from pipeline.io.missions.rounded import Files, Written

_SHAPEFILE_COLUMNS = {"heading_deg": "heading"}

Layer = tuple[str, list[Any], list[dict[str, Any]]]
"""The geometry type, the geometries and their attributes."""


def write_gis(written: Written, *, shapefile: bool) -> Files:
    import pyogrio
    import pyogrio.errors
    import pyogrio.raw

    from pipeline.io.files.gdal import DATE, repeatably

    crs = _target_crs(written)
    try:
        with tempfile.TemporaryDirectory() as scratch, repeatably():
            folder = Path(scratch)
            for name, (kind, shapes, rows) in _layers(written).items():
                if not rows:
                    continue
                pyogrio.raw.write(
                    folder / (f"{name}.shp" if shapefile else "plan.gpkg"),
                    shapely.to_wkb(_projected(np.array(shapes, object), crs)),
                    [_column([row[key] for row in rows]) for key in rows[0]],
                    [_SHAPEFILE_COLUMNS.get(key, key) if shapefile else key for key in rows[0]],
                    layer=name,
                    geometry_type=kind,
                    promote_to_multi=kind.startswith("Multi"),
                    crs=crs and crs.to_wkt(),
                    encoding="UTF-8",
                    layer_options={"DBF_DATE_LAST_UPDATE": DATE} if shapefile else None,
                )
            prefix = "shapefile/" if shapefile else ""
            return {prefix + path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"Could not build the file in the temporary folder: {error}") from error


def _column(values: list[Any]) -> np.ndarray:
    return np.array(values, object if isinstance(values[0], str) else None)


def _target_crs(written: Written) -> pyproj.CRS | None:
    asked, frame = written.plan.job.export_crs, written.plan.site.frame
    as_input = asked is not None and asked.lower() == "input"
    if frame.crs is None:
        if asked is None or as_input:
            return None
        raise InexpressibleError(f"a site in local metres has no place in {asked}. Give --origin LON,LAT")
    try:
        crs = pyproj.CRS((frame.source_crs or frame.crs) if as_input else asked or 4326).to_2d()
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InexpressibleError(
            f"{asked!r} is no map CRS. Give --export-crs input, or one such as EPSG:25832"
        )
    return crs


def _projected(shapes: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
    if crs is None or crs.equals(4326, ignore_axis_order=True):
        return shapes
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    moved = shapely.transform(shapes, lambda p: np.column_stack(transformer.transform(*p.T.tolist())))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InexpressibleError(f"the site lies outside {crs.name}. Give another --export-crs")
    for index in np.flatnonzero(~shapely.is_valid(moved) & (shapely.get_dimensions(moved) == 2)):
        moved[index] = polygonal(shapely.make_valid(moved[index], method="structure"))
    return moved


def _layers(written: Written) -> dict[str, Layer]:
    lines, legs = [], []
    for route in written.routes:
        own = [(number, leg) for number, sortie in enumerate(route.sorties, 1) for leg in sortie]
        for seq, (number, leg) in enumerate(own, 1):
            heights_m = [route.robot.height_m] if leg.heights_m is None else leg.heights_m
            lines.append(shapely.LineString(leg.points))
            legs.append(
                {
                    "robot": route.robot.name,
                    "sortie": number,
                    "seq": seq,
                    "kind": leg.kind,
                    "wait_s": float(leg.wait_s),
                    "backwards": leg.backwards,
                    "top_m": float(max(heights_m)),
                }
            )
    regions = [region_properties(written, index) for index in range(len(written.regions))]
    layers: dict[str, Layer] = {
        "regions": ("MultiPolygon", list(written.regions), regions),
        "paths": ("LineString", lines, legs),
        "starts": ("Point", list(shapely.points(written.starts)), [{"role": "start"}] * len(written.starts)),
    }
    areas = {
        "area": written.outline,
        "obstacles": written.obstacles,
        "unreachable": written.unreachable,
        "done": written.done,
    }
    for name, shape in areas.items():
        parts = list(polygons(shape))
        layers[name] = ("MultiPolygon", parts, [{"role": name.removesuffix("s")}] * len(parts))
    return layers
