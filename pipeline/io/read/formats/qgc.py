"""Read a QGroundControl plan. Its surveys and corridor scans are the area, and its fence limits that.

The file puts latitude first.
"""

from pathlib import Path
from typing import Any

from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import count
from pipeline.base.notice import Notice
from pipeline.io.read.formats.ardupilot import (
    EXCLUSIONS_LAYER,
    WAYPOINT_COMMANDS,
    Fence,
    ground_station_layers,
)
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

_COMMAND_PARAMETERS = 7
"""A MAVLink command has this many parameters. The last three are latitude, longitude and altitude."""


def read(document: dict[str, Any], path: Path, *, as_obstacles: bool) -> list[Layer]:
    """Return the layers of `ground_station_layers`. The building in a structure scan is an obstacle."""
    mission = member(document, "mission", dict, needed=False)
    geofence = member(document, "geoFence", dict, needed=False)
    items = member(mission, "items", needed=False)
    fences = _fences(geofence)
    surveys, buildings = _scans(items)
    fences += [(building, False) for building in buildings]
    layers = ground_station_layers(surveys, fences, _waypoints(items))
    if not buildings:
        return layers
    if layers[0].name == EXCLUSIONS_LAYER and not as_obstacles:
        raise InputError(
            f"{path.name} holds a structure scan, which flies round a building and is no ground to cover.",
            "Add a survey, or give this file as `obstacles`.",
            code="no-area",
        )
    for layer in layers:
        layer.notes.append(
            Notice(
                "structure-scan",
                f"has {count(len(buildings), 'structure scan')}; the building is an obstacle.",
            )
        )
    return layers


def _fences(geofence: dict[str, Any]) -> list[Fence]:
    fences: list[Fence] = []
    for entry in member(geofence, "polygons", needed=False):
        fences.append((_polygon(entry), member(entry, "inclusion", int)))
    if geofence.get("polygon"):
        fences.append((_polygon(geofence), True))
    for entry in member(geofence, "circles", needed=False):
        disc = member(entry, "circle", dict)
        is_inclusion = member(entry, "inclusion", int)
        lat, lon, radius_m = numbers([*member(disc, "center")[:2], disc.get("radius")], 3)
        fences.append((circle(lon, lat, radius_m, outside=not is_inclusion), is_inclusion))
    return fences


def _scans(items: list[Any]) -> tuple[list[Feature], list[BaseGeometry | None]]:
    """Return the surveys and corridor scans among a mission's items, and the buildings of structure scans."""
    surveys: list[Feature] = []
    buildings = []
    for number, item in enumerate(items, 1):
        has_polygon = bool(member(item, "polygon", needed=False))
        kind = item.get("complexItemType")
        name = f"{kind} {number}"
        if has_polygon and kind == "StructureScan":
            buildings.append(_polygon(item))
        elif has_polygon:
            surveys.append((_polygon(item), {"name": name, "role": AREA}))
        elif kind == "CorridorScan":
            centre_line = path_shape(_lonlat(member(item, "polyline")))
            surveys.append(
                (centre_line, {"name": name, "role": CORRIDOR, "width": item.get("CorridorWidth")})
            )
    return surveys, buildings


def _waypoints(items: list[Any]) -> list[tuple[float, float]]:
    """Return the longitude and latitude of each plain waypoint among a mission's items."""
    waypoints = []
    for item in items:
        if item.get("command") in WAYPOINT_COMMANDS and len(member(item, "params")) == _COMMAND_PARAMETERS:
            lat, lon, _altitude = item["params"][-3:]
            waypoints.append((lon, lat))
    return waypoints


def _polygon(entry: Any) -> BaseGeometry | None:
    return ring_shape(_lonlat(member(entry, "polygon")))


def _lonlat(positions: Any) -> Any:
    """Turn the file's positions into an array with longitude first."""
    return coordinates(positions)[:, ::-1]
