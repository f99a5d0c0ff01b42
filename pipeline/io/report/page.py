"""`report.html`: one file with the plan, its style and its script, that needs no network."""

import base64
import hashlib
import html
import json
from importlib.resources import files
from itertools import pairwise
from string import Template
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import shapely
import shapely.geometry
from shapely.geometry.base import BaseGeometry

from pipeline.base.durations import format_duration
from pipeline.base.notice import as_notice
from pipeline.check import Verdict
from pipeline.drawing.style import CLEARANCE, FENCE, MISSED, OBSTACLE, PATH, colour, label_point, shortened
from pipeline.geometry.shapes import lines, polygons
from pipeline.io.missions.coordinates import FileCoordinates
from pipeline.io.report import flown, headline
from pipeline.io.report.basemap import basemap_tiles
from pipeline.model.plan import Plan
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Route

KINDS = ("work", "turn", "transit")
SCRIPTS = ("model.js", "map.js", "panel.js")


def report_html(plan: Plan, verdict: Verdict, summary: dict[str, Any], logs: bytes | None) -> bytes:
    """The page. Users' text reaches it only as JSON, and the script sets it only as text."""
    tiles = basemap_tiles(plan.site, plan.job.basemap)
    data = {
        "name": plan.site.name,
        "figures": headline.figures(summary),
        "warnings": [as_notice(each).worded(str) for each in summary["warnings"]],
        "colours": {
            "obstacle": OBSTACLE,
            "missed": MISSED,
            "clearance": CLEARANCE,
            "paths": PATH,
            "fence": FENCE,
        },
        "outline": _rings(plan.site.outline),
        "obstacles": _rings(plan.site.obstacles),
        "missed": _rings(verdict.missed),
        "clearance": _rings(verdict.in_clearance),
        "paths": _rings(plan.site.paths),
        "tracks": [_centimetres(line.coords) for line in lines(plan.site.paths)],
        "fence": _rings(plan.site.fence),
        "homes": [{"at": _centimetres(point), "robots": robots} for point, robots in plan.homes().items()],
        "unreachable": _rings(plan.unreachable),
        "done": _rings(plan.done),
        "encounters": [
            {
                "robots": e.robots,
                "time": float(e.time_s),
                "at": _centimetres(e.point),
                "gap": float(e.distance_m),
            }
            for e in plan.encounters
        ],
        "robots": [_robot(plan, index, figures) for index, figures in enumerate(summary["robots"])],
        "basemap": tiles,
        "flown": logs and _flown(plan, logs),
    }
    assets = files("pipeline.io.report") / "assets"
    script = "\n".join(['"use strict";', *((assets / name).read_text("utf-8") for name in SCRIPTS)])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    images = "data:" + (" {}://{}".format(*urlsplit(tiles["address"])[:2]) if tiles else "")
    page = Template((assets / "page.html").read_text("utf-8")).substitute(
        title=html.escape(shortened(plan.site.name, 80)),
        policy="default-src 'none'; style-src 'unsafe-inline'; "
        f"script-src 'sha256-{digest}'; img-src {images}",
        style=(assets / "page.css").read_text("utf-8"),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
    )
    return page.encode()


def _flown(plan: Plan, content: bytes) -> dict[str, Any]:
    (covered, tracks), metres = flown.parsed(content), FileCoordinates(plan.site.frame)
    ground = shapely.geometry.shape(covered["geometry"]) if covered["geometry"] else shapely.Polygon()
    return {
        "covered": _rings(shapely.transform(ground, metres.metres)),
        "share": f"{covered['properties']['swept_share']:.2%}",
        "warnings": covered["properties"]["warnings"],
        "tracks": [_centimetres(metres.metres(each["geometry"]["coordinates"])) for each in tracks],
        "runs": [
            {
                "facts": list(zip(flown.HEADER, flown.row(each), strict=True)),
                "worst": _centimetres(metres.metres(each["properties"]["deviation_at"])),
            }
            for each in tracks
        ],
    }


def _centimetres(points: Any) -> list[int]:
    """Whole centimetres as x, y, dx, dy, ...: short numbers keep a city's page small."""
    whole = np.rint(np.reshape(points, (-1, 2)) * 100).astype(np.int64)
    return np.diff(whole, axis=0, prepend=0).ravel().tolist()


def _rings(shape: BaseGeometry) -> list[list[int]]:
    rings = shapely.get_rings(polygons(shape, 0.01))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    whole = np.rint(points * 100).astype(np.int64)
    firsts = np.flatnonzero(np.diff(ring, prepend=-1))
    deltas = np.diff(whole, axis=0, prepend=0)
    deltas[firsts] = whole[firsts]
    flat = deltas.ravel().tolist()
    return [flat[first:last] for first, last in pairwise([*(2 * firsts), len(flat)])]


def _robot(plan: Plan, index: int, figures: dict[str, Any]) -> dict[str, Any]:
    route, shape = plan.routes[index], plan.regions[index].shape
    return {
        "name": route.robot.name,
        "colour": colour(index),
        "swath": float(route.robot.swath_m),
        "time": format_duration(plan.times_s[index]),
        "facts": headline.robot_facts(figures),
        "region": _rings(shape),
        "label": None if shape.is_empty else _centimetres(label_point(shape)),
        "boom": route.robot.footprint.boom,
        "offset": float(route.robot.tool_offset_m),
        "moves": {
            move.before: {"points": _centimetres(move[1:]), "time": listed["time_s"]}
            for move, listed in zip(route.moves, figures["moves"], strict=True)
        },
        "sorties": _sorties(route, plan),
    }


def _sorties(route: Route, plan: Plan) -> list[dict[str, Any]]:
    sorties = []
    for sortie, timed in zip(
        route.sorties, CostModel(route.robot, plan.site.cost).schedules(route), strict=True
    ):
        clock_ds = np.rint(timed.clock()[1] * 10).astype(np.int64)
        sorties.append(
            {
                "begin": round(timed.begin_s, 1),
                "end": round(timed.end_s, 1),
                "points": _centimetres(timed.points),
                "clock": np.diff(clock_ds, prepend=0).tolist(),
                "kinds": "".join(str(KINDS.index(leg.kind)) * (len(leg.points) - 1) for leg in sortie),
                "waits": {int(at): float(timed.wait_s[at]) for at in np.flatnonzero(timed.wait_s)},
            }
        )
    return sorties
