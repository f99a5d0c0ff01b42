"""Terrain and batteries, dropouts, and separation, on the public maps.

    python -m benchmarks.field [hillside | dropout | separation | encounters] [--every N]

Plans are measured as they read back from their folders, with the tests' own plain measures.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

import numpy as np

import pipeline
from benchmarks.judged import MAPS, require_shared, selection, warm_up
from pipeline.api.plan import load_plan
from pipeline.api.replan.remainder import replan
from pipeline.io.read.build import read_site
from pipeline.model.free_space import find_free_space
from pipeline.model.plan import Plan
from pipeline.vehicle.robot import Robot
from tests.planning.schedule.handmade import (
    closest_by_stepping,
    heights_over_ground,
    open_site,
    separated,
    sortie_s,
    strip_route,
    swept,
)
from tests.planning.schedule.test_whole_day import RawTerrain


def read_back(plan: Plan) -> Plan:
    with tempfile.TemporaryDirectory() as scratch:
        return load_plan(plan.write(Path(scratch, "plan")))


def hillside(_: int) -> bool:
    area, dem = MAPS / "raster/dem/hillside_drawn.geojson", MAPS / "raster/dem/ned_30m.tif"
    passed = True
    for robots, tolerance_m in ((1, 3.0), (3, 3.0), (3, 2.0)):
        began_s = time.process_time()
        plan = pipeline.plan(
            area, robots, vehicle="multirotor", endurance="20min", dem=dem, terrain_tolerance=tolerance_m
        )
        took_s, plan = time.process_time() - began_s, read_back(plan)
        terrain, robot = RawTerrain(dem, plan), plan.routes[0].robot
        sorties = [sortie for route in plan.routes for sortie in route.sorties]
        longest_s = max(sortie_s(sortie, robot) for sortie in sorties)
        off_m = max(np.abs(heights_over_ground(s, terrain)[0] - robot.height_m).max() for s in sorties)
        legs = [leg for sortie in sorties for leg in sortie]
        spacing_m = sum(leg.length_m for leg in legs) / sum(len(leg.points) - 1 for leg in legs)
        print(
            f"hillside, {robots} robot(s): {len(sorties)} sorties, the longest {longest_s:.0f} s of "
            f"{1200 * (1 - robot.reserve):.0f}; height off by {off_m:.2f} m of {tolerance_m:g}; "
            f"a waypoint each {spacing_m:.0f} m; planned in {took_s:.1f} s"
        )
        passed &= longest_s <= 1200 * (1 - robot.reserve) and off_m <= tolerance_m
    return passed


def dropout(every: int) -> bool:
    rows = []
    for name, path in islice(selection(), 0, None, every):
        with tempfile.TemporaryDirectory() as scratch:
            began_s = time.process_time()
            plan = pipeline.plan(path, robots=4, swath=4.0)
            planning_s = time.process_time() - began_s
            folder = plan.write(Path(scratch, "plan"))
            began_s = time.process_time()
            rest = replan(folder, done="40%", drop="robot-2")
            replanning_s = time.process_time() - began_s
        rest, target = read_back(rest), find_free_space(plan.site).coverable(plan.routes[0].robot.footprint)
        before, after = (swept(*each).intersection(target) for each in ((plan.routes, 0.4), (rest.routes,)))
        earlier = {region.robot.name: region.shape.difference(rest.done) for region in plan.regions}
        kept_m2 = sum(region.shape.intersection(earlier[region.robot.name]).area for region in rest.regions)
        rows.append(
            (
                before.union(after).area / target.area,
                before.intersection(after).area / target.area,
                kept_m2 / sum(earlier[region.robot.name].area for region in rest.regions),
                rest.makespan_s / (0.6 * sum(plan.times_s) / 3),
                replanning_s / planning_s,
            )
        )
        print(f"{name:14}", *(f"{value:.4f}" for value in rows[-1]), flush=True)
    titles = (
        "covered",
        "covered again",
        "own ground kept",
        "finish over an even split",
        "replan over plan time",
    )
    for title, column in zip(titles, np.array(rows).T, strict=True):
        print(f"{title}: least {column.min():.4f}, median {np.median(column):.4f}, most {column.max():.4f}")
    covered, again, _, _, slower = np.array(rows).T
    return covered.min() >= 0.995 and again.max() < 0.03 and np.median(slower) <= 1


def separation(every: int) -> bool:
    rows = []
    for name, path in islice(selection(), 0, None, every):
        site = read_site(path)
        depot = site.frame.lonlat(np.array(site.free.buffer(-2).representative_point().coords))[0].tolist()
        for keys in ({"swath": 4.0, "separation": 5.0}, {"vehicle": "multirotor", "separation": 10.0}):
            plan = read_back(pipeline.plan(site, 5, starts=[depot], **keys))
            unhindered_s = max(
                time_s - sum(leg.wait_s for leg in route.legs())
                for time_s, route in zip(plan.times_s, plan.routes, strict=True)
            )
            closest = closest_by_stepping(plan.routes) / keys["separation"]
            rows.append((closest, len(plan.encounters), plan.makespan_s - unhindered_s))
            print(
                f"{name:14} {keys}: {closest:.2f} separations, {rows[-1][1]} left, {rows[-1][2]:.0f} s later"
            )
    for title, (closest, left, later_s) in zip(
        ("ground", "air"), np.array(rows).reshape(-1, 2, 3).transpose(1, 2, 0), strict=True
    ):
        print(
            f"{title}: closest {closest.min():.2f} separations, {left.sum():.0f} encounters left; "
            f"waits delay the finish by a median of {np.median(later_s):.0f} s, at most {later_s.max():.0f} s"
        )
    return min(row[0] for row in rows) >= 1


def encounters(_: int) -> bool:
    site = open_site(10_000, 10_000)
    routes = [
        strip_route(Robot(f"r{n}", 20.0, start=(5000, 1)), site, 500 * n, 500 * (n + 1), 5, 9995)
        for n in range(20)
    ]
    for separation_m in (None, 10):
        began_s = time.process_time()
        left = separated(routes, site, separation=separation_m)[1]
        took_s = time.process_time() - began_s
        print(f"20 robots on 10 km lanes, separation {separation_m}: {len(left)} encounters, {took_s:.2f} s")
    return not left


def main() -> int:
    parts = {part.__name__: part for part in (hillside, dropout, separation, encounters)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--every", type=int, default=1, help="take every Nth field")
    options = parser.parse_args()
    require_shared()
    warm_up()
    missed = [name for name in ([options.part] if options.part else parts) if not parts[name](options.every)]
    print(f"Missed: {', '.join(missed)}." if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
