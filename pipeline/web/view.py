"""Sites and plans as the page draws them: in longitude and latitude, or in a local site's own metres."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from pipeline.base.durations import format_duration
from pipeline.drawing.style import colour
from pipeline.geometry.frame import Frame, places_in
from pipeline.geometry.shapes import lines, polygons
from pipeline.io.export.geojson import polygon_coordinates
from pipeline.io.missions.coordinates import DECIMALS, FileCoordinates
from pipeline.io.read.layer import LOCAL
from pipeline.io.report.headline import figures, robot_facts
from pipeline.model.plan import Plan
from pipeline.model.site import Site

_NAMED_GROUND = ("unreachable.geojson", "clearance.geojson", "missed.geojson")
_SHOWN_M = 0.02
"""Finer bends of a route do not show."""


def _placed(shapes: Any, frame: Frame) -> Any:
    convert = FileCoordinates(frame).unwrapped if frame.in_degrees else np.asarray
    return shapely.transform(shapes, lambda points: np.round(convert(points), DECIMALS))


def _warning(text: str, ground: dict[str, Any]) -> dict[str, Any]:
    named = [part for name, parts in ground.items() if name in text for part in parts]
    return {"text": text, "places": places_in(text), "ground": named}


def of_site(site: Site) -> dict[str, Any]:
    """As a map that reads back as this site."""
    roles = site.by_role() | {"start": shapely.points(np.reshape(site.starts, (-1, 2)))}
    centres, widths_m = lines(site.corridors), site.corridor_widths_m
    strips = shapely.union_all(shapely.buffer(centres, widths_m))  # Twice as wide, to hold their corners.
    roles["area"] = roles["area"][~shapely.covers(strips, roles["area"])]
    rows: list[tuple[Any, dict[str, Any]]]
    rows = [(shape, {"role": role}) for role, shapes in roles.items() for shape in shapes]
    rows += [
        (line, {"role": "corridor", "width": width_m})
        for line, width_m in zip(centres, widths_m, strict=True)
    ]
    shapes = shapely.to_geojson(_placed(np.array([shape for shape, _ in rows]), site.frame))
    features = [
        {"type": "Feature", "properties": row[1], "geometry": json.loads(shape)}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    drawn: dict[str, Any] = {"type": "FeatureCollection", "name": site.name, "features": features}
    drawn |= {"rooms": True} if site.rooms else {}
    drawn |= {} if site.frame.in_degrees else {"crs": LOCAL}
    return {"map": drawn, "warnings": [_warning(text, {}) for text in site.warnings]}


def of_plan(plan: Plan, folder: Path) -> dict[str, Any]:
    summary, frame = json.loads((folder / "summary.json").read_bytes()), plan.site.frame

    def paths(each: list[Any]) -> list[Any]:
        shapes = shapely.simplify([shapely.LineString(points) for points in each], _SHOWN_M) if each else []
        return [shapely.get_coordinates(line).tolist() for line in _placed(np.array(shapes, object), frame)]

    def ground(name: str) -> list[Any]:
        shape = shapely.from_geojson((folder / name).read_bytes())
        return polygon_coordinates(
            _placed(
                shapely.transform(shapely.multipolygons(polygons(shape)), FileCoordinates(frame).metres),
                frame,
            )
        )

    grounds = {name: ground(name) for name in _NAMED_GROUND if (folder / name).is_file()}
    robots = [
        {
            "name": route.robot.name,
            "colour": colour(index),
            "time": format_duration(own["time_s"]),
            "facts": robot_facts(own),
            "region": polygon_coordinates(_placed(region.shape, frame)),
            "work": paths([leg.points for leg in route.legs() if leg.kind == "work"]),
            "other": paths([leg.points for leg in route.legs() if leg.kind != "work"]),
            "moves": paths([move[1:] for move in route.moves]),
        }
        for index, (region, route, own) in enumerate(
            zip(plan.regions, plan.routes, summary["robots"], strict=True)
        )
    ]
    return {
        "name": plan.site.name,
        "figures": figures(summary),
        "robots": robots,
        "homes": [_placed(shapely.Point(home), frame).coords[0] for home in plan.homes()],
        "missed": grounds.get("missed.geojson", []),
        "warnings": [_warning(text, grounds) for text in summary["warnings"]],
    }
