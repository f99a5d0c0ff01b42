"""The GeoJSON files of a plan folder."""

from __future__ import annotations

from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check import Verdict
from pipeline.check.tiling import CRUMB_M2
from pipeline.io.export.geojson import area_feature, collection, feature, leg_features, polygon_coordinates
from pipeline.io.missions.rounded import Files, Written


def region_properties(written: Written, robot: int) -> dict[str, Any]:
    region = written.plan.regions[robot]
    return {
        "robot": region.robot.name,
        "area_m2": round(region.shape.area, 2),
        "weight": round(float(region.weight), 2),
        "time_s": round(written.plan.times_s[robot], 2),
        "heading_deg": round(float(region.heading_deg), 4),
        "swath_m": float(region.robot.swath_m),
    }


def geojson_files(written: Written, missed: BaseGeometry) -> Files:
    regions = [area_feature(shape, region_properties(written, i)) for i, shape in enumerate(written.regions)]
    paths = [leg_features(route) for route in written.routes]
    layers = {
        "regions.geojson": regions,
        "paths.geojson": [leg for path in paths for leg in path],
        "site.geojson": [
            *(feature("Polygon", part, {"role": "area"}) for part in polygon_coordinates(written.outline)),
            *(
                feature("Polygon", part, {"role": "obstacle"})
                for part in polygon_coordinates(written.obstacles)
            ),
            *(feature("Point", start, {"role": "start"}) for start in written.starts.tolist()),
        ],
    }
    optional = {
        "unreachable": (written.unreachable, written.plan.unreachable),
        "done": (written.done, written.plan.done),
        "missed": (written.coordinates.shape(missed, CRUMB_M2), missed),
    }
    for name, (shape, in_metres) in optional.items():
        if not shape.is_empty:
            layers[f"{name}.geojson"] = [area_feature(shape, {"area_m2": round(in_metres.area, 2)})]
    for stem, region, path in zip(written.stems, regions, paths, strict=True):
        layers[f"robots/{stem}/region.geojson"] = [region]
        layers[f"robots/{stem}/path.geojson"] = path
    return {name: collection(features, local=written.coordinates.local) for name, features in layers.items()}


def faults_geojson(written: Written, verdict: Verdict) -> bytes:
    """Where each promise fails, to lay over the plan in a GIS."""
    features = []
    for fault in verdict.faults:
        if not fault.geometry.is_empty:
            geometry = shapely.transform(fault.geometry, written.coordinates.points).__geo_interface__
            properties = {"promise": fault.promise, "message": fault.message}
            features.append(feature(geometry["type"], geometry["coordinates"], properties))
    return collection(features, local=written.coordinates.local)
