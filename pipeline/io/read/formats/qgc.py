"""QGroundControl plans: surveys and corridor scans are the area, and the fence limits it."""

from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count
from pipeline.io.read.formats.ardupilot import WAYPOINT_COMMANDS, fence_layers
from pipeline.io.read.layer import (
    Feature,
    Layer,
    circle,
    coordinates,
    member,
    numbers,
    path_shape,
    ring_shape,
)
from pipeline.io.read.roles import AREA, CORRIDOR


def _polygon(entry: Any) -> BaseGeometry | None:
    return ring_shape(coordinates(member(entry, "polygon"))[:, ::-1])


def read(document: dict[str, Any], path: Path, *, as_obstacles: bool) -> list[Layer]:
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
    surveys: list[Feature] = []
    structures = 0
    for number, item in enumerate(items, 1):
        has_polygon, kind = member(item, "polygon", needed=False), item.get("complexItemType")
        if has_polygon and kind == "StructureScan":
            shapes.append((_polygon(item), False))
            structures += 1
        elif has_polygon:
            surveys.append((_polygon(item), {"name": f"{kind} {number}", "role": AREA}))
        elif kind == "CorridorScan":
            about = {"name": f"{kind} {number}", "role": CORRIDOR, "width": item.get("CorridorWidth")}
            surveys.append((path_shape(coordinates(member(item, "polyline"))[:, ::-1]), about))
    corners = [
        (item["params"][5], item["params"][4])
        for item in items
        if item.get("command") in WAYPOINT_COMMANDS and len(member(item, "params")) == 7
    ]
    layers = fence_layers(surveys, shapes, corners)
    if structures and layers[0].name == "exclusions" and not as_obstacles:
        raise InputError(
            f"{path.name} holds a structure scan, which flies round a building and is no ground to cover. "
            "Add a survey, or give this file with --obstacles."
        )
    for layer in layers if structures else ():
        layer.notes.append(f"has {count(structures, 'structure scan')}; the building is an obstacle.")
    return layers
