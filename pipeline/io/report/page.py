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
from shapely.geometry.base import BaseGeometry

from pipeline.base.durations import format_duration
from pipeline.check import Verdict
from pipeline.drawing.style import MISSED, OBSTACLE, colour, label_point, shortened
from pipeline.geometry.shapes import polygons
from pipeline.io.report.basemap import basemap_tiles
from pipeline.model.plan import Plan
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Route

KINDS = ("work", "turn", "transit")
SCRIPTS = ("model.js", "map.js", "panel.js")


def report_html(plan: Plan, verdict: Verdict, summary: dict[str, Any], basemap: str | None) -> bytes:
    """The page. Users' text reaches it only as JSON, and the script sets it only as text."""
    tiles = basemap_tiles(plan.site, basemap)
    data = {
        "name": plan.site.name,
        "figures": _figures(plan, summary),
        "warnings": summary["warnings"],
        "colours": {"obstacle": OBSTACLE, "missed": MISSED},
        "outline": _rings(plan.site.outline),
        "obstacles": _rings(plan.site.obstacles),
        "missed": _rings(verdict.missed),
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


def _figures(plan: Plan, summary: dict[str, Any]) -> list[tuple[str, str]]:
    figures = [
        ("Finished in", format_duration(plan.makespan_s)),
        ("Coverage", f"{summary['coverage']:.2%}"),
        ("Free ground", _area(summary["area_m2"])),
        ("Last over mean", f"{summary['finish_spread']:.1%}"),
        ("Missed", _area(summary["missed_m2"])),
        ("Clearance", f"{plan.job.clearance:g} m"),
    ]
    optional = (("Unreachable", summary["unreachable_m2"]), ("Done before", summary["done_m2"]))
    return figures + [(label, _area(area_m2)) for label, area_m2 in optional if area_m2]


def _area(area_m2: float) -> str:
    return f"{area_m2 / 1e4:,.2f} ha" if area_m2 >= 5000 else f"{area_m2:,.0f} m²"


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
    facts = [_area(figures["area_m2"]), f"{figures['length_m'] / 1000:,.2f} km"]
    if len(route.sorties) != 1:
        facts.append(f"{len(route.sorties)} sorties")
    if any(figures["sortie_launches_s"]):
        facts.append("launch at " + ", ".join(map(format_duration, figures["sortie_launches_s"])))
    return {
        "name": route.robot.name,
        "colour": colour(index),
        "swath": float(route.robot.swath_m),
        "time": format_duration(plan.times_s[index]),
        "facts": " · ".join(facts),
        "region": _rings(shape),
        "label": None if shape.is_empty else _centimetres(label_point(shape)),
        "start": None if route.robot.start is None else _centimetres(route.robot.start),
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
