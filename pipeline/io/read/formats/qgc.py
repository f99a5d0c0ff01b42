"""QGroundControl plans: survey polygons are the area, and the fence limits it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from pipeline.io.read.formats.ardupilot import WAYPOINT_COMMANDS, fence_layers
from pipeline.io.read.layer import Feature, Layer, circle, ring_shape
from pipeline.io.read.roles import AREA


def _polygon(corners: list[list[float]]) -> BaseGeometry | None:
    return ring_shape([(corner[1], corner[0]) for corner in corners])


def read(document: dict[str, Any], path: Path) -> list[Layer]:
    items = (document.get("mission") or {}).get("items") or []
    fence = document.get("geoFence") or {}
    shapes = [(_polygon(entry["polygon"]), entry["inclusion"]) for entry in fence.get("polygons") or []]
    if fence.get("polygon"):
        shapes.append((_polygon(fence["polygon"]), True))
    for entry in fence.get("circles") or []:
        (lat, lon), radius_m = entry["circle"]["center"][:2], entry["circle"]["radius"]
        shapes.append((circle(lon, lat, radius_m, outside=not entry["inclusion"]), entry["inclusion"]))
    surveys: list[Feature] = [
        (_polygon(item["polygon"]), {"name": f"{item.get('complexItemType')} {index + 1}", "role": AREA})
        for index, item in enumerate(items)
        if item.get("polygon")
    ]
    corners = [
        (item["params"][5], item["params"][4])
        for item in items
        if item.get("command") in WAYPOINT_COMMANDS and len(item["params"]) == 7
    ]
    return fence_layers(surveys, shapes, corners)
