"""QGroundControl plans: survey polygons are the area, and the fence limits it."""

from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from pipeline.io.read.formats.ardupilot import WAYPOINT_COMMANDS, fence_layers
from pipeline.io.read.layer import Feature, Layer, circle, coordinates, member, numbers, ring_shape
from pipeline.io.read.roles import AREA


def _polygon(entry: Any) -> BaseGeometry | None:
    return ring_shape(coordinates(member(entry, "polygon"))[:, ::-1])


def read(document: dict[str, Any], path: Path) -> list[Layer]:
    mission, fence = (member(document, key, dict, needed=False) for key in ("mission", "geoFence"))
    items = member(mission, "items", needed=False)
    shapes = [
        (_polygon(each), member(each, "inclusion", int)) for each in member(fence, "polygons", needed=False)
    ]
    if fence.get("polygon"):
        shapes.append((_polygon(fence), True))
    for entry in member(fence, "circles", needed=False):
        disc, inside = member(entry, "circle", dict), member(entry, "inclusion", int)
        lat, lon, radius_m = numbers([*member(disc, "center")[:2], disc.get("radius")], 3)
        shapes.append((circle(lon, lat, radius_m, outside=not inside), inside))
    surveys: list[Feature] = [
        (_polygon(item), {"name": f"{item.get('complexItemType')} {index + 1}", "role": AREA})
        for index, item in enumerate(items)
        if member(item, "polygon", needed=False)
    ]
    corners = [
        (item["params"][5], item["params"][4])
        for item in items
        if item.get("command") in WAYPOINT_COMMANDS and len(member(item, "params")) == 7
    ]
    return fence_layers(surveys, shapes, corners)
