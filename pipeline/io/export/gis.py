"""GeoPackage and shapefiles, in WGS 84 or a CRS of the user's choice."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from pipeline.base.errors import InexpressibleError, InputError
from pipeline.geometry.frame import reproject
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.io.export.layers import region_properties
from pipeline.io.files.gdal import DATE, repeatably
from pipeline.io.missions.rounded import Files, RoundedPlan

_SHAPEFILE_COLUMNS = {"heading_deg": "heading"}

Layer = tuple[str, list[Any], list[dict[str, Any]]]
"""The geometry type, the geometries and their attributes."""


def write_gis(rounded: RoundedPlan, notes: list[str], *, shapefile: bool) -> Files:
    import pyogrio.errors
    import pyogrio.raw

    crs = _target_crs(rounded)
    try:
        with tempfile.TemporaryDirectory() as scratch, repeatably():
            folder = Path(scratch)
            for name, (kind, shapes, rows) in _layers(rounded).items():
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


def _target_crs(rounded: RoundedPlan) -> pyproj.CRS | None:
    asked, frame = rounded.settings.export_crs, rounded.plan.site.frame
    as_input = asked is not None and asked.lower() == "input"
    if frame.crs is None:
        if asked is None or as_input:
            return None
        raise InexpressibleError(f"A site in local metres has no place in {asked}.", "Give an `origin`.")
    try:
        crs = pyproj.CRS((frame.source_crs or frame.crs) if as_input else asked or 4326).to_2d()
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InexpressibleError(
            f"{asked!r} is no map CRS.", "Set `export_crs` to input, or to one such as EPSG:25832."
        )
    return crs


def _projected(shapes: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
    if crs is None or crs.equals(4326, ignore_axis_order=True):
        return shapes
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    moved = shapely.transform(shapes, lambda points: reproject(transformer, points))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise InexpressibleError(f"The site lies outside {crs.name}.", "Give another `export_crs`.")
    for index in np.flatnonzero(~shapely.is_valid(moved) & (shapely.get_dimensions(moved) == 2)):
        moved[index] = polygonal(shapely.make_valid(moved[index], method="structure"))
    return moved


def _layers(rounded: RoundedPlan) -> dict[str, Layer]:
    lines, legs = [], []
    for route in rounded.in_files.routes:
        for sortie, seq, leg in route.numbered_legs():
            lines.append(shapely.LineString(leg.points))
            legs.append({"robot": route.robot.name, "sortie": sortie, "seq": seq, "kind": leg.kind})
            legs[-1] |= {"wait_s": float(leg.wait_s), "backwards": leg.backwards}
            legs[-1]["top_m"] = float(leg.heights(route.robot).max())
    regions = [region_properties(rounded, index) for index in range(len(rounded.in_files.regions))]
    layers: dict[str, Layer] = {
        "regions": ("MultiPolygon", list(rounded.in_files.regions), regions),
        "paths": ("LineString", lines, legs),
        "starts": ("Point", list(shapely.points(rounded.starts)), [{"role": "start"}] * len(rounded.starts)),
    }
    areas = {
        "area": rounded.outline,
        "obstacles": rounded.obstacles,
        "unreachable": rounded.in_files.unreachable,
        "done": rounded.in_files.done,
    }
    for name, shape in areas.items():
        parts = list(polygons(shape))
        layers[name] = ("MultiPolygon", parts, [{"role": name.removesuffix("s")}] * len(parts))
    return layers
