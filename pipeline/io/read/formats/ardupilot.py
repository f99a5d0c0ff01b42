"""Mission Planner's .poly, .fen and .waypoints files. All put latitude first."""

import re
from collections.abc import Sequence
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.base.messages import quote
from pipeline.io.files.text import number
from pipeline.io.read.layer import Feature, Layer, circle, ring_shape
from pipeline.io.read.repair import merged
from pipeline.io.read.roles import AREA, FENCE, OBSTACLE

WAYPOINT_COMMANDS = (16, 82)
_INCLUSION_VERTEX, _EXCLUSION_VERTEX, _INCLUSION_CIRCLE, _EXCLUSION_CIRCLE = 5001, 5002, 5003, 5004
Fence = tuple[BaseGeometry | None, bool]
"""A shape, and whether the vehicle must stay inside it."""


def _allowed(inclusions: list[BaseGeometry], notes: list[str]) -> BaseGeometry:
    if len(inclusions) == 1:
        return inclusions[0]
    common = merged(shapely.intersection_all(shapely.make_valid(inclusions)))
    if common.is_empty:
        return merged(shapely.make_valid(inclusions))
    notes.append("has several inclusion fences; as on ArduPilot, only the ground within all of them counts.")
    return common


def fence_layers(
    surveys: list[Feature], fences: list[Fence], corners: Sequence[Sequence[float]]
) -> list[Layer]:
    """A ground station's plan. The area is its surveys, else its fence, else the ring of its waypoints."""
    notes: list[str] = []
    inclusions = [shape for shape, inside in fences if shape and inside]
    limits: list[Feature] = [(shape, {"role": OBSTACLE}) for shape, inside in fences if not inside]
    views: dict[str, list[Feature]] = {"survey": surveys} if surveys else {}
    if inclusions:
        allowed = _allowed(inclusions, notes)
        views["fence"] = [(allowed, {"name": "fence", "role": AREA})]
        limits.append((allowed, {"role": FENCE}))
    if len(corners) >= 3:
        views["waypoints"] = [(ring_shape(corners), {"role": AREA})]
    if not views:
        return [Layer.of("exclusions", limits)] if limits else []
    layers = [
        Layer.of(name, features + limits, spare=index > 0, notes=notes.copy())
        for index, (name, features) in enumerate(views.items())
    ]
    if len(layers) > 1:
        others = " or ".join(f"--layer {layer.name}" for layer in layers[1:])
        layers[0].notes.append(f"was read by its {layers[0].name}; {others} takes that instead.")
    return layers


def _rows(text: str, source: str, width: int) -> list[list[float]]:
    rows = []
    for line_number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith(("#", "QGC WPL")):
            continue
        # Commas part the numbers only where nothing else does; otherwise they are decimal.
        ways = (re.split(r"[\s;]+", line.strip()), re.split(r"[\s,]+", line.strip()))
        parsed = (
            [0.0 if cell.lower() == "nan" and width > 2 else number(cell) for cell in way] for way in ways
        )
        row = next(
            (cells for cells in parsed if width <= len(cells) <= width + 1 and None not in cells), None
        )
        if row is None:
            expected = "a latitude and a longitude" if width == 2 else f"{width} numbers"
            raise InputError(f"Line {line_number} of {source} is {quote(line)}; it should be {expected}.")
        rows.append([cell or 0.0 for cell in row])
    return rows


def _mission(rows: list[list[float]], source: str) -> list[Layer]:
    fences: list[Fence] = []
    corners, pending = [], []
    for index, _, _, command, first_parameter, _, _, _, lat, lon, *_ in rows:
        if command in (_INCLUSION_VERTEX, _EXCLUSION_VERTEX):
            pending.append((lon, lat))
            if len(pending) == first_parameter:
                fences.append((ring_shape(pending), command == _INCLUSION_VERTEX))
                pending = []
        elif command in (_INCLUSION_CIRCLE, _EXCLUSION_CIRCLE):
            inside = command == _INCLUSION_CIRCLE
            fences.append((circle(lon, lat, first_parameter, outside=not inside), inside))
        # Row 0 is home, and 0,0 means "where the vehicle is".
        elif command in WAYPOINT_COMMANDS and index > 0 and (lat or lon):
            corners.append((lon, lat))
    if pending:
        raise InputError(f"{source} has a fence polygon with corners missing. Save the fence again.")
    return fence_layers([], fences, corners)


def read(text: str, path: Path) -> list[Layer]:
    if text.lstrip().startswith("QGC WPL") or path.suffix.lower() == ".waypoints":
        return _mission(_rows(text, path.name, 12), path.name)
    corners = [(lon, lat) for lat, lon, *_ in _rows(text, path.name, 2)]
    # A fence's first point is where the vehicle returns to, unless the ring closes on it.
    is_fence = path.suffix.lower() == ".fen"
    ring = ring_shape(corners[is_fence and corners[:1] != corners[-1:] :])
    return [Layer.of(path.stem, [(ring, {"role": FENCE} if is_fence else {})])]
