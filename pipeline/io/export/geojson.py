"""GeoJSON text, from geometry that is already in file coordinates."""

import json
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygons
from pipeline.geometry.tolerances import DECIMALS
from pipeline.vehicle.route import Route

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def rings(polygon: BaseGeometry) -> list[np.ndarray]:
    """Return a polygon's closed rings, the outer one first."""
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> str:
    """Return the text of one feature, whose geometry is of the type `kind`."""
    geometry = {"type": kind, "coordinates": coordinates}
    return _encode({"type": "Feature", "properties": properties, "geometry": geometry})


def polygon_coordinates(shape: BaseGeometry) -> list[Any]:
    """Return each polygon's rings as nested lists. A city has thousands, so shapely is called only once."""
    parts = polygons(shape)
    if not len(parts):
        return []
    _, points, (ring_ends, part_ends) = shapely.to_ragged_array(parts)
    rows = np.round(points, DECIMALS).tolist()
    closed = [rows[first:last] for first, last in pairwise(ring_ends)]
    return [closed[first:last] for first, last in pairwise(part_ends)]


def area_feature(shape: BaseGeometry, properties: dict[str, Any]) -> str:
    """Return the text of a Polygon feature, or of a MultiPolygon unless the shape is one piece."""
    parts = polygon_coordinates(shape)
    if len(parts) == 1:
        return feature("Polygon", parts[0], properties)
    return feature("MultiPolygon", parts, properties)


def leg_features(route: Route) -> list[str]:
    """Return a feature for each leg of a route. Properties with their usual values are left out."""
    features = []
    for sortie, seq, leg in route.numbered_legs():
        properties: dict[str, Any] = {"robot": route.robot.name}
        properties |= {"sortie": sortie, "seq": seq, "kind": leg.kind}
        if leg.heights_m is not None:
            properties["heights_m"] = leg.heights_m.tolist()
        if leg.wait_s:
            properties["wait_s"] = leg.wait_s
        if leg.backwards:
            properties["backwards"] = True
        if leg.layer:
            properties["layer"] = leg.layer
        if leg.waypoints is not None:
            properties["waypoints"] = np.flatnonzero(leg.waypoints).tolist()
        features.append(feature("LineString", leg.points.tolist(), properties))
    return features


def collection(features: Iterable[str], *, local: bool) -> bytes:
    """Return a FeatureCollection with one feature a line, so that plans can be compared with `diff`."""
    units = '"units":"local metres",' if local else ""
    body = ",\n".join(features)
    return f'{{"type":"FeatureCollection",{units}"features":[\n{body}\n]}}\n'.encode()
