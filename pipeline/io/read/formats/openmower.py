"""An OpenMower `map.json`, in metres from the mower's datum."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.base.messages import count
from pipeline.io.read.layer import LOCAL, Feature, Layer, member, path_shape, ring_shape
from pipeline.io.read.roles import AREA, OBSTACLE, PATH, START

_ROLES = {"mow": AREA, "nav": PATH, "obstacle": OBSTACLE}


def _point(entry: Any) -> list[float]:
    return [member(entry, axis, int | float) for axis in "xy"]


def read(document: dict[str, Any], path: Path) -> list[Layer]:
    features: list[Feature] = []
    areas, docks = member(document, "areas"), member(document, "docking_stations", needed=False)
    for area in areas:
        about = member(area, "properties", dict)
        if about.get("active", True) and (role := _ROLES.get(member(about, "type", str))):
            ring = ring_shape([*map(_point, member(area, "outline"))])
            features.append((ring, {"name": about.get("name"), "role": role}))
    notes = (
        [f"has {count(left, 'inactive or draft area')}, left out."]
        if (left := len(areas) - len(features))
        else []
    )
    for dock in docks:
        if member(dock, "properties", dict, needed=False).get("active", True):
            features.append((path_shape([_point(member(dock, "position", Mapping))]), {"role": START}))
    return [Layer.of(path.stem, features, LOCAL, notes=notes)] if features else []
