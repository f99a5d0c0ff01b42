"""How long checking and writing a large plan takes, and how large its report is.

python -m benchmarks.writing [SHARED]
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

import pipeline
from benchmarks.judged import SHARED
from pipeline.geometry.frame import Frame
from pipeline.io.store.save import write_plan
from pipeline.model.plan import Plan
from pipeline.model.regions import Region
from pipeline.model.site import Site
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Route


def prairie(robots: int = 10, lanes: int = 100, swath_m: float = 9.0, length_m: float = 10_000.0) -> Plan:
    """9,000 ha at 52 degrees north, in 1,000 lanes that run east and west."""
    regions, routes, depth_m = [], [], lanes * swath_m
    for index in range(robots):
        robot = Robot(f"robot-{index + 1}", swath_m)
        ends = np.resize([0.02, length_m - 0.02, length_m - 0.02, 0.02], 2 * lanes)
        points = np.column_stack([ends, index * depth_m + swath_m * (np.arange(2 * lanes) // 2 + 0.5)])
        legs = (Leg("turn" if i % 2 else "work", points[i : i + 2]) for i in range(len(points) - 1))
        shape = shapely.box(0, index * depth_m, length_m, (index + 1) * depth_m)
        regions.append(Region(robot, shape, shape.area, 90.0))
        routes.append(Route(robot, (tuple(legs),)))
    site = Site(shapely.box(0, 0, length_m, robots * depth_m), frame=Frame.around(-106, 52), name="prairie")
    return Plan(site, Job(), tuple(regions), tuple(routes))


def measure(name: str, plan: Plan) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        began_s = time.process_time()
        report = write_plan(plan, Path(scratch) / "plan") / "report.html"
        spent_s = time.process_time() - began_s
        legs = sum(len(sortie) for route in plan.routes for sortie in route.sorties)
        print(f"{name:<30}{legs:>8,} legs{spent_s:>7.1f} s CPU{report.stat().st_size / 1e6:>7.2f} MB report")


def main() -> None:
    root = Path(__file__).resolve().parents[1]
    measure("farm (loads matplotlib)", pipeline.plan(root / "sample_maps/farm.shp", robots=4, swath=6))
    measure("prairie", prairie())
    urban = (Path(sys.argv[1]) if len(sys.argv) > 1 else SHARED) / "maps/urban"
    if not urban.is_dir():
        sys.exit(f"Kotka cannot be measured: there is no {urban}.")
    buildings = [urban / "kotka_suburb_buildings.geojson"]
    measure(
        "Kotka", pipeline.plan(urban / "kotka_suburb_area.geojson", obstacles=buildings, robots=20, swath=6)
    )


if __name__ == "__main__":
    main()
