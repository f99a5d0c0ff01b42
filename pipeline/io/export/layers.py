"""The GeoJSON files of a plan folder."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.check import Verdict
from pipeline.geometry.shapes import lines, polygonal
from pipeline.geometry.tolerances import CRUMB_M2
from pipeline.io.export.geojson import area_feature, collection, feature, leg_features, polygon_coordinates
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Route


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


def move_properties(rounded: RoundedPlan, route: Route) -> list[dict[str, Any]]:
    cost = CostModel(route.robot, rounded.plan.site.cost)
    ends_s = [0.0, *(timed.end_s for timed in cost.schedules(route))] if route.moves else []
    return [
        {
            "after_sortie": move.before,
            "begin_s": round(ends_s[move.before], 2),
            "time_s": round(cost.move_s(move), 2),
            "length_m": round(move.length_m, 2),
            **dict(zip(("from", "to"), rounded.coordinates.points(np.array(move[1:])).tolist(), strict=True)),
        }
        for move in route.moves
    ]


def _site_features(rounded: RoundedPlan) -> Iterator[str]:
    for role, shapes in rounded.plan.site.by_role().items():
        for part in polygon_coordinates(rounded.coordinates.shape(polygonal(shapes))):
            yield feature("Polygon", part, {"role": role})
        for line in lines(shapes):
            yield feature(
                "LineString", rounded.coordinates.points(np.array(line.coords)).tolist(), {"role": role}
            )
    yield from (feature("Point", start, {"role": "start"}) for start in rounded.starts.tolist())


def geojson_files(rounded: RoundedPlan) -> Files:
    regions = [
        area_feature(shape, region_properties(rounded, i)) for i, shape in enumerate(rounded.in_files.regions)
    ]
    paths = [leg_features(route) for route in rounded.in_files.routes]
    layers = {
        "regions.geojson": regions,
        "paths.geojson": [leg for path in paths for leg in path],
        "site.geojson": [*_site_features(rounded)],
    }
    for route in rounded.plan.routes:
        for move in move_properties(rounded, route):
            line = feature(
                "LineString", [move.pop("from"), move.pop("to")], {"robot": route.robot.name} | move
            )
            layers.setdefault("moves.geojson", []).append(line)
    for stem, region, path in zip(rounded.stems, regions, paths, strict=True):
        layers[f"robots/{stem}/region.geojson"] = [region]
        layers[f"robots/{stem}/path.geojson"] = path
    files = {name: collection(features, local=rounded.coordinates.local) for name, features in layers.items()}
    files |= _ground("unreachable", rounded.in_files.unreachable, rounded.plan.unreachable, rounded)
    return files | _ground("done", rounded.in_files.done, rounded.plan.done, rounded)


def verdict_files(rounded: RoundedPlan, verdict: Verdict) -> Files:
    files: Files = {}
    for name, shape in (("missed", verdict.missed), ("clearance", verdict.in_clearance)):
        files |= _ground(name, rounded.coordinates.shape(shape, CRUMB_M2), shape, rounded)
    return files


def _ground(name: str, shape: BaseGeometry, in_metres: BaseGeometry, rounded: RoundedPlan) -> Files:
    if shape.is_empty:
        return {}
    features = [area_feature(shape, {"area_m2": round(in_metres.area, 2)})]
    return {f"{name}.geojson": collection(features, local=rounded.coordinates.local)}


def faults_geojson(rounded: RoundedPlan, verdict: Verdict) -> bytes:
    """Where each promise fails, to lay over the plan in a GIS."""
    features = []
    for fault in verdict.faults:
        if not fault.geometry.is_empty:
            geometry = shapely.transform(fault.geometry, rounded.coordinates.points).__geo_interface__
            properties = {"promise": fault.promise, "message": fault.message}
            features.append(feature(geometry["type"], geometry["coordinates"], properties))
    return collection(features, local=rounded.coordinates.local)
