"""Judge a plan folder from its GeoJSON alone, with no code of the planner.

    python -m judges.judge OUT --area FILE [--obstacles FILE] --swath 6 [--speed 2]
                           [--turn-time 6] [--clearance 0] [--may-leave] [--boom]

It prints the figures as JSON, and exits 1 if the plan breaks a promise of docs/promises.md.
It needs georeferenced input and a fleet of equal robots. Its clock is that of the robot with no `vehicle`;
`judges.fly` times the others.
"""

from __future__ import annotations

import argparse
import json
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

SLACK_M = 0.05
"""Absorbs the rounding of written coordinates."""
SLACK_SHARE = 5e-4
"""The share of the ground by which regions may overlap, leave gaps or give up reachable ground."""
MIN_COVERAGE = 0.995
MOST_STRAYED_SHARE = 0.01
"""The share of the work that may lie over half a swath outside its robot's region."""
SLIVER_M2 = 0.01
"""A polygon this small is ignored."""


def polygons(shape: Any) -> list[BaseGeometry]:
    """Return the polygons in a shape or an array of shapes, without slivers."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.geom_type == "Polygon" and part.area > SLIVER_M2]


def merged(frame: gpd.GeoDataFrame) -> BaseGeometry:
    """Return the union of a table's polygons."""
    return shapely.union_all(polygons(shapely.make_valid(frame.geometry.values)))


def read_site(area: Path, obstacles: Path | None) -> tuple[BaseGeometry, BaseGeometry, str]:
    """Return the area's outline, all that is forbidden, and the local CRS of both."""
    frame = gpd.read_file(area).to_crs(4326)
    role = frame["role"] if "role" in frame else np.full(len(frame), "area")
    lon, lat = shapely.get_coordinates(frame[role == "area"].geometry.values).mean(axis=0)
    crs = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84"
    frame = frame.to_crs(crs)
    ground = merged(frame[role == "area"])
    outline = shapely.union_all([shapely.Polygon(field.exterior) for field in polygons(ground)])
    forbidden = [outline.difference(ground), merged(frame[role == "obstacle"])]
    if obstacles:
        forbidden.append(merged(gpd.read_file(obstacles).to_crs(crs)))
    return outline, shapely.union_all(forbidden), crs


def is_split(region: BaseGeometry, free_pieces: list[BaseGeometry]) -> bool:
    """Tell whether a region has two parts within one connected piece of free space."""
    inside = shapely.point_on_surface(polygons(region))
    return any(shapely.contains(piece, inside).sum() > 1 for piece in free_pieces)


def drive_time(points: np.ndarray, speed: float, turn_time: float) -> float:
    """Return the seconds to drive a polyline: its length, plus `turn_time` for each 180 degrees turned."""
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T)
    steps = steps[lengths > SLACK_M]
    turns = np.diff(np.arctan2(steps[:, 1], steps[:, 0]))
    turned = np.abs((turns + np.pi) % (2 * np.pi) - np.pi).sum()
    return float(lengths.sum() / speed + turn_time * turned / np.pi)


def sweep_estimate(free: BaseGeometry, swath: float, speed: float, turn_time: float) -> float:
    """Return the seconds for one robot at the best single heading, if it never travelled between lanes.

    This is a yardstick, not a bound: several headings can beat it, and narrow shapes cannot reach it.
    """
    rings = shapely.get_rings(polygons(free))
    edges = np.vstack([np.diff(shapely.get_coordinates(ring), axis=0) for ring in rings])
    angles = np.radians(np.arange(0, 180, 0.5))
    lanes = min(np.abs(edges @ (-np.sin(angle), np.cos(angle))).sum() for angle in angles) / (2 * swath)
    return float(free.area / swath / speed + lanes * (turn_time + swath / speed))


def required_ground(outline: BaseGeometry, free: BaseGeometry, clearance: float) -> BaseGeometry:
    """Return each field's largest drivable piece. Other pockets may be declared unreachable."""
    largest = []
    for field in polygons(outline):
        pieces = polygons(free.intersection(field).buffer(-clearance))
        if pieces:
            largest.append(max(pieces, key=lambda piece: piece.area))
    return shapely.union_all(largest)


def time_and_jump(legs: gpd.GeoDataFrame, speed: float, turn_time: float) -> tuple[float, float]:
    """Return the seconds that one robot's legs take, and the widest gap in metres between two of them."""
    time_s = 0.0
    jump_m = 0.0
    for _, sortie in legs.groupby("sortie"):
        lines = [shapely.get_coordinates(line) for line in sortie.geometry]
        for before, after in pairwise(lines):
            jump_m = max(jump_m, np.hypot(*(after[0] - before[-1])))
        time_s += drive_time(np.vstack(lines), speed, turn_time)
    return time_s, jump_m


def broken_promises(figures: dict[str, Any], regions_are_valid: bool) -> list[str]:
    """Return the name of each fault that the figures show."""
    is_free_of = {
        "a region is an invalid polygon": regions_are_valid,
        "regions overlap": figures["overlap_share"] < SLACK_SHARE,
        "regions do not tile the free space": figures["untiled_share"] < SLACK_SHARE,
        "reachable ground is declared unreachable": figures["given_up_share"] < SLACK_SHARE,
        "a region is in pieces": figures["split_regions"] == 0,
        "a path enters an obstacle": figures["in_obstacles_m"] == 0,
        "a path leaves the area": figures["outside_m"] == 0,
        "a path jumps": figures["largest_jump_m"] < SLACK_M,
        "a robot works outside its region": figures["strayed_share"] < MOST_STRAYED_SHARE,
        "coverage is too low": figures["coverage"] >= MIN_COVERAGE,
    }
    return [fault for fault, is_free in is_free_of.items() if not is_free]


def judge(
    out: Path,
    area: Path,
    obstacles: Path | None = None,
    *,
    swath: float,
    speed: float = 2.0,
    turn_time: float = 6.0,
    clearance: float = 0.0,
    may_leave: bool = False,
    boom: bool = False,
) -> dict[str, Any]:
    """Return the figures of the plan in the folder `out`, with its broken promises under ``faults``."""
    outline, forbidden, crs = read_site(area, obstacles)
    free = outline.difference(forbidden)
    written = gpd.read_file(out / "regions.geojson")
    regions = written.to_crs(crs)
    shapes = shapely.make_valid(regions.geometry.values)
    legs = gpd.read_file(out / "paths.geojson").to_crs(crs).sort_values(["robot", "sortie", "seq"])
    unreachable = shapely.Polygon()
    if (out / "unreachable.geojson").exists():
        unreachable = merged(gpd.read_file(out / "unreachable.geojson").to_crs(crs))

    required = required_ground(outline, free, clearance)
    entered = shapely.union_all([piece for piece in polygons(free) if piece.intersection(required).area > 0])
    target = required.buffer(swath / 2).intersection(entered)

    times_s = []
    largest_jump_m = 0.0
    strayed_m = 0.0
    for robot, region in zip(regions["robot"], shapes, strict=True):
        own = legs[legs["robot"] == robot]
        time_s, jump_m = time_and_jump(own, speed, turn_time)
        times_s.append(time_s)
        largest_jump_m = max(largest_jump_m, jump_m)
        strayed_m += own[own["kind"] == "work"].difference(region.buffer(swath / 2)).length.sum()

    work = legs[legs["kind"] == "work"]
    tiled = shapely.union_all(shapes)
    kept_in = legs[legs["kind"] != "transit"] if may_leave else legs
    swept = shapely.union_all(work.buffer(swath / 2, cap_style="flat" if boom else "round").values)
    estimate_s = sweep_estimate(target, swath, speed, turn_time) / len(regions)
    figures = {
        "robots": len(regions),
        "coverage": swept.intersection(target).area / target.area,
        "swept_share": swept.intersection(free).area / free.area,
        "largest_gap_m2": max((gap.area for gap in polygons(target.difference(swept))), default=0),
        "worked_twice_share": max(work.length.sum() * swath - swept.area, 0) / free.area,
        "tool_outside_share": swept.difference(free).area / free.area,
        "makespan_s": max(times_s),
        "makespan_over_estimate": max(times_s) / estimate_s,
        "finish_spread": max(times_s) / np.mean(times_s) - 1,
        "overlap_share": (shapely.area(shapes).sum() - tiled.area) / free.area,
        "untiled_share": free.symmetric_difference(tiled.union(unreachable)).area / free.area,
        "given_up_share": unreachable.intersection(required).area / required.area,
        "split_regions": sum(is_split(shape, polygons(free)) for shape in shapes),
        "in_obstacles_m": legs.intersection(forbidden.buffer(clearance - SLACK_M)).length.sum(),
        "outside_m": kept_in.difference(outline.buffer(SLACK_M - clearance)).length.sum(),
        "largest_jump_m": largest_jump_m,
        "strayed_share": strayed_m / work.length.sum(),
    }
    rounded = {name: round(float(value), 6) for name, value in figures.items()}
    return rounded | {"faults": broken_promises(figures, written.is_valid.all())}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--area", type=Path, required=True)
    parser.add_argument("--obstacles", type=Path)
    parser.add_argument("--swath", type=float, required=True)
    parser.add_argument("--speed", type=float, default=2.0)
    parser.add_argument("--turn-time", type=float, default=6.0)
    parser.add_argument("--clearance", type=float, default=0.0)
    parser.add_argument("--may-leave", action="store_true", help="transit may run outside the area")
    parser.add_argument("--boom", action="store_true", help="the tool is a straight bar, not a disc")
    result = judge(**vars(parser.parse_args()))
    print(json.dumps(result, indent=1))
    return 1 if result["faults"] else 0


if __name__ == "__main__":
    sys.exit(main())
