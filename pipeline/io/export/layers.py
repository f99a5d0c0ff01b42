"""The GeoJSON files of a plan folder."""

from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check import Verdict
from pipeline.geometry.tolerances import CRUMB_M2
from pipeline.io.export.geojson import area_feature, collection, feature, leg_features, polygon_coordinates
from pipeline.io.missions.rounded import Files, RoundedPlan


def region_properties(rounded: RoundedPlan, robot: int) -> dict[str, Any]:
    region = rounded.plan.regions[robot]
    return {
        "robot": region.robot.name,
        "area_m2": round(region.shape.area, 2),
        "weight": round(float(region.weight), 2),
        "time_s": round(rounded.plan.times_s[robot], 2),
        "heading_deg": round(float(region.heading_deg), 4),
        "swath_m": float(region.robot.swath_m),
    }


def geojson_files(rounded: RoundedPlan, missed: BaseGeometry) -> Files:
    regions = [
        area_feature(shape, region_properties(rounded, i)) for i, shape in enumerate(rounded.in_files.regions)
    ]
    paths = [leg_features(route) for route in rounded.in_files.routes]
    layers = {
        "regions.geojson": regions,
        "paths.geojson": [leg for path in paths for leg in path],
        "site.geojson": [
            *(feature("Polygon", part, {"role": "area"}) for part in polygon_coordinates(rounded.outline)),
            *(
                feature("Polygon", part, {"role": "obstacle"})
                for part in polygon_coordinates(rounded.obstacles)
            ),
            *(feature("Point", start, {"role": "start"}) for start in rounded.starts.tolist()),
        ],
    }
    optional = {
        "unreachable": (rounded.in_files.unreachable, rounded.plan.unreachable),
        "done": (rounded.in_files.done, rounded.plan.done),
        "missed": (rounded.coordinates.shape(missed, CRUMB_M2), missed),
    }
    for name, (shape, in_metres) in optional.items():
        if not shape.is_empty:
            layers[f"{name}.geojson"] = [area_feature(shape, {"area_m2": round(in_metres.area, 2)})]
    for stem, region, path in zip(rounded.stems, regions, paths, strict=True):
        layers[f"robots/{stem}/region.geojson"] = [region]
        layers[f"robots/{stem}/path.geojson"] = path
    return {name: collection(features, local=rounded.coordinates.local) for name, features in layers.items()}


def faults_geojson(rounded: RoundedPlan, verdict: Verdict) -> bytes:
    """Where each promise fails, to lay over the plan in a GIS."""
    features = []
    for fault in verdict.faults:
        if not fault.geometry.is_empty:
            geometry = shapely.transform(fault.geometry, rounded.coordinates.points).__geo_interface__
            properties = {"promise": fault.promise, "message": fault.message}
            features.append(feature(geometry["type"], geometry["coordinates"], properties))
    return collection(features, local=rounded.coordinates.local)
