"""Measure what a pilot or farmer looks for in a plan, from its files alone, with no code of the planner.

    python -m judges.practice PLAN

`judges.judge` asks whether a plan is right. This asks whether it is how the job is done.
It needs a georeferenced plan of equal robots.

stray_share     Work that is parallel to no other pass: patches, and strokes along edges
idle_share      Turns and transit, over the work's length
across_crop_m   Turns and transit on no work line, and farther from every edge than a headland reaches
inside_swept    The swept share of the regions, but for a strip of 0.3 m along their outer edges
in_five_photos  Ground in five or more photos, which is where photogrammetry programs call the overlap good
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

PARALLEL_DEG = 1.0
ON_LINE_M = 1.0
"""A turn or a transit this near a work line is on it."""
STRIP_M = 0.3
SEAM_M = 0.05
"""Regions are grown by this much, so that they join."""
GOOD_PHOTOS = 5
SAMPLES = 20_000
"""About how many spots of the ground have their photos counted."""


def stray_share(lines: np.ndarray, swath_m: float) -> float:
    """Return the share of the lines' length that is parallel to no long segment of another line."""
    points, line_of_point = shapely.get_coordinates(lines, return_index=True)
    within_line = line_of_point[1:] == line_of_point[:-1]
    steps = np.diff(points, axis=0)[within_line]
    line_of_step = line_of_point[1:][within_line]
    length_m = np.hypot(*steps.T)
    heading_deg = np.degrees(np.arctan2(*steps.T))
    is_long = length_m > swath_m
    apart_deg = np.abs((heading_deg[:, None] - heading_deg[is_long] + 90) % 180 - 90)
    on_other_line = line_of_step[:, None] != line_of_step[is_long]
    has_twin = ((apart_deg < PARALLEL_DEG) & on_other_line).any(axis=1)
    return float(length_m[~has_twin].sum() / length_m.sum())


def in_five_photos(
    lines: np.ndarray, ground: BaseGeometry, across_m: float, along_m: float, every_m: float
) -> float:
    """Return the share of the ground in enough photos, when one of the given size is taken `every_m`."""
    west, south, east, north = ground.bounds
    step_m = (ground.area / SAMPLES) ** 0.5
    x, y = np.meshgrid(np.arange(west, east, step_m), np.arange(south, north, step_m))
    spots = np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(ground, x.ravel(), y.ravel())]
    photos = np.zeros(len(spots), int)
    for line in lines:
        for at_m in np.arange(0, line.length, every_m):
            here, ahead = shapely.get_coordinates(shapely.line_interpolate_point(line, [at_m, at_m + 0.01]))
            forward = (ahead - here) / max(np.hypot(*(ahead - here)), 1e-12)
            left = [-forward[1], forward[0]]
            offset_m = np.abs((spots - here) @ np.array([forward, left]).T)
            photos += (offset_m <= (along_m / 2, across_m / 2)).all(axis=1)
    return float((photos >= GOOD_PHOTOS).mean())


def measure(folder: Path) -> dict[str, Any]:
    """Return the figures that the module's docstring lists, and the work's length, for a plan folder."""
    settings = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["settings"]
    robot = json.loads((folder / "state.json").read_text(encoding="utf-8"))["fleet"][0]
    legs = gpd.read_file(folder / "paths.geojson")
    crs = legs.estimate_utm_crs()
    lines = shapely.force_2d(legs.to_crs(crs).geometry.values)
    work = lines[legs["kind"] == "work"]
    idle = lines[legs["kind"] != "work"]
    regions = gpd.read_file(folder / "regions.geojson").to_crs(crs)
    pieces = list(regions.geometry)
    if (folder / "unreachable.geojson").exists():
        pieces.extend(gpd.read_file(folder / "unreachable.geojson").to_crs(crs).geometry)
    ground = shapely.union_all([piece.buffer(SEAM_M) for piece in pieces])

    swath_m = robot["swath_m"]
    headland_m = settings["clearance"] + 2 * robot["turn_radius_m"] + 1.5 * swath_m
    idle_in_crop = shapely.intersection(idle, ground.buffer(-headland_m))
    on_work_lines = shapely.union_all(shapely.buffer(work, ON_LINE_M))
    inside = regions.buffer(SEAM_M).union_all().buffer(-STRIP_M - SEAM_M)
    swept = shapely.union_all(shapely.buffer(work, swath_m / 2 + abs(settings["tool_offset"] or 0)))
    figures = {
        "work_m": shapely.length(work).sum(),
        "stray_share": stray_share(work, swath_m),
        "idle_share": shapely.length(idle).sum() / shapely.length(work).sum(),
        "inside_swept": swept.intersection(inside).area / inside.area,
        "across_crop_m": shapely.length(shapely.difference(idle_in_crop, on_work_lines)).sum(),
    }
    every_m = robot.get("trigger_distance_m")
    if every_m:
        across_m = swath_m / (1 - (settings["side_overlap"] or 0.7))
        along_m = every_m / (1 - (settings["front_overlap"] or 0.8))
        figures["in_five_photos"] = in_five_photos(work, ground, across_m, along_m, every_m)
    return {name: round(float(value), 4) for name, value in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plan", type=Path)
    print(json.dumps(measure(parser.parse_args().plan)))


if __name__ == "__main__":
    main()
