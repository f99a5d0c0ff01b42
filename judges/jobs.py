"""Plan many ordinary jobs, drawn at random, and count the ones that a user would send back.

    python -m judges.jobs FIELDS [--first 0] [--count 100] [--out DIR]

FIELDS is a file of parcels. A job is one kind of user on one parcel of a size that suits them, from a start
at its edge, with a few of the settings that they would reach for. Some are replanned half way. The job's
number decides everything, so `--first N --count 1` repeats one. Each job is a line of JSON, with two lists:

faults  The job is refused, or `judges.audit` finds its files wrong. Any of these makes the exit code 1
habits  The plan is right, but `judges.practice` finds that it is not how the job is done
"""

from __future__ import annotations

import argparse
import json
import math
import multiprocessing
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from shapely.affinity import scale, translate

import pipeline
from judges.audit import audit
from judges.practice import measure

CRS = "+proj=aeqd +lon_0=9.1 +lat_0=48.9 +datum=WGS84"
LIMIT_S = 300
"""A job that takes longer than this has no answer."""
WIND = {"wind_speed": 4, "wind_from": 250}
CHOICE_CHANCE = 0.3
DEM_CELL_M = 10

# For each kind of user: the least and most hectares, the job's keys, and lists of further keys.
# From each list, one entry is taken with a chance of CHOICE_CHANCE.
USERS: dict[str, tuple[tuple[float, float], dict[str, Any], list[list[dict[str, Any]]]]] = {
    "survey": (
        (8, 120),
        {"vehicle": "survey-drone"},
        [
            [{"autopilot": "px4"}, {"autopilot": "dji"}],
            [{"pattern": "crosshatch"}],
            [{"margin": 20}],
            [WIND],
            [{"endurance": "15min"}],
            [{"separation": 15}],
            [{"dem": True}, {"dem": True, "ceiling": 80}],
            [{"gsd": 1.5}],
        ],
    ),
    "spray": (
        (2, 20),
        {"vehicle": "spray-drone"},
        [
            [{"autopilot": "px4"}],
            [{"headland_passes": 1}],
            [{"overlap": 0.1}],
            [WIND],
            [{"tank": 40}],
            [{"separation": 10}],
            [{"dem": True}],
            [{"heading": 30}],
            [{"swath": 9}],
        ],
    ),
    "mower": (
        (0.05, 0.5),
        {"vehicle": "mower"},
        [
            [{"pattern": "laps"}, {"pattern": "crosshatch"}, {"headland_order": "first"}],
            [{"headland_direction": "clockwise"}],
            [{"tool_offset": 0.1}],
            [{"endurance": "40min"}],
            [{"clearance": 0.3}],
            [{"turn_radius": 0.6}],
        ],
    ),
    "tractor": (
        (4, 50),
        {"vehicle": "tractor"},
        [
            [{"swath": 3}, {"swath": 12}, {"swath": 24, "turn_radius": 8}],
            [{"reverse": True}],
            [{"overlap": 0.05}],
            [{"tank": 2500, "rate": 200}],
            [{"heading": 75}, {"headland_order": "last"}, {"headland_passes": 2}, {"pattern": "laps"}],
        ],
    ),
    "boat": (
        (3, 40),
        {"vehicle": "boat"},
        [
            [{"pattern": "crosshatch"}],
            [{"endurance": "90min"}],
            [{"overlap": 0.25}],
            [{"swath": 20}],
            [{"separation": 10}],
        ],
    ),
    "plane": (
        (80, 600),
        {"vehicle": "fixed-wing"},
        [
            [WIND],
            [{"camera": "aps-c-24mp", "height": 110}],
            [{"pattern": "crosshatch"}],
            [{"endurance": "35min"}],
            [{"dem": True}],
            [{"launch_heading": 90}],
        ],
    ),
}


def write_map(file: str, parcel: shapely.Polygon, dice: random.Random) -> None:
    """Write a map of the parcel, with a start near its edge and up to two trees away from the start."""
    size_m = parcel.area**0.5
    body = max(shapely.get_parts(parcel.buffer(-0.04 * size_m)), key=lambda part: part.area)
    start = body.exterior.interpolate(dice.random(), normalized=True)
    trees = []
    for _ in range(2):
        spot = shapely.Point(dice.gauss(0, size_m / 3), dice.gauss(0, size_m / 3))
        if body.contains(spot) and spot.distance(start) > size_m / 2:
            trees.append(spot.buffer(size_m / 50, 3))
    roles = ["area", "start"] + ["obstacle"] * len(trees)
    gpd.GeoDataFrame({"role": roles}, geometry=[parcel, start, *trees], crs=CRS).to_crs(4326).to_file(file)


def write_dem(file: str, parcel: shapely.Polygon) -> None:
    """Write rolling terrain that reaches well beyond the parcel."""
    reach_m = 1.2 * np.abs(parcel.bounds).max() + 900
    x, y = np.meshgrid(np.arange(-reach_m, reach_m, DEM_CELL_M), np.arange(reach_m, -reach_m, -DEM_CELL_M))
    heights_m = 300 + 8 * np.sin(x / 170) * np.cos(y / 230) + 0.01 * x
    rows, columns = heights_m.shape
    corner = rasterio.transform.from_origin(-reach_m, reach_m, DEM_CELL_M, DEM_CELL_M)
    with rasterio.open(file, "w", "GTiff", columns, rows, 1, CRS, corner, "float32") as raster:
        raster.write(heights_m.astype("float32"), 1)


def draw(number: int, parcels: list[shapely.Polygon], folder: Path) -> tuple[str, dict[str, Any]]:
    """Write the job's map and terrain into the folder, and return its user and keys."""
    dice = random.Random(number)
    user = list(USERS)[number % len(USERS)]
    (least_ha, most_ha), keys, choices = USERS[user]
    keys = keys | {"robots": dice.choice([1, 2, 2, 3, 4]), "area": str(folder / "map.geojson")}
    for choice in choices:
        if dice.random() < CHOICE_CHANCE:
            keys |= dice.choice(choice)
    parcel = dice.choice(parcels)
    area_m2 = 1e4 * least_ha * (most_ha / least_ha) ** dice.random()
    factor = math.sqrt(area_m2 / parcel.area)
    centred = translate(parcel, -parcel.centroid.x, -parcel.centroid.y)
    parcel = scale(centred, factor, factor, origin=(0, 0))
    write_map(keys["area"], parcel, dice)
    if keys.get("dem"):
        keys["dem"] = str(folder / "dem.tif")
        write_dem(keys["dem"], parcel)
    return user, keys


def leaves_ground_out(user: str, summary: dict[str, Any], found: dict[str, float]) -> bool:
    """Tell whether an aircraft covers less than its user expects: in photos if it takes any."""
    if "in_five_photos" in found:
        return found["in_five_photos"] < 0.99
    least_share = 0.98 if user == "plane" else 0.94
    return summary["swept_share"] < least_share


def habits_of(user: str, keys: dict[str, Any], summary: dict[str, Any], found: dict[str, float]) -> list[str]:
    """Return the ways in which a plan is not how its user would do the job. `found` is from `measure`."""
    habits = []
    if user in ("survey", "spray", "plane") and leaves_ground_out(user, summary, found):
        habits.append("an aircraft leaves ground out")
    if user in ("survey", "plane") and found["stray_share"] > 0.02:
        habits.append("a survey has stray passes")
    most_crossing_m = 0.005 * found["work_m"] + 50 * keys["robots"]
    if user == "tractor" and "pattern" not in keys and found["across_crop_m"] > most_crossing_m:
        habits.append("a tractor crosses the crop")
    if user == "mower" and found["inside_swept"] < 0.98:
        habits.append("a mower leaves the edge")
    if summary["finish_spread"] > 0.05 and all(robot["sorties"] == 1 for robot in summary["robots"]):
        habits.append("robots finish far apart")
    return habits


def fault_of(error: Exception) -> str:
    if isinstance(error, pipeline.PlanCheckError):
        return "fails its own check"
    return "refused" if isinstance(error, pipeline.TampError) else "crash"


def attempt(number: int, user: str, keys: dict[str, Any], folder: Path) -> None:
    """Plan and judge one job, replan two jobs in five, and write `result.json` into the folder."""
    result: dict[str, Any] = {"faults": [], "habits": []}
    stage = ""
    began_s = time.process_time()
    try:
        out = pipeline.plan(**keys).write(folder / "plan")
        result["cpu_s"] = round(time.process_time() - began_s, 1)
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        found = measure(out)
        result |= found
        result |= {key: summary[key] for key in ("makespan_s", "finish_spread", "swept_share")}
        result["faults"] = audit(out, keys["area"], keys.get("dem"))
        if summary["encounters"]:
            result["faults"].append("robots meet")
        result["habits"] = habits_of(user, keys, summary, found)
        if number % 5 < 2:
            stage = "replan: "
            dropped = ["robot-2"] if keys["robots"] > 1 else []
            rest = pipeline.replan(out, done="45%", drop=dropped).write(folder / "rest")
            for fault in audit(rest, keys["area"], keys.get("dem")):
                if fault not in result["faults"]:
                    result["faults"].append(stage + fault)
    except Exception as error:
        result["faults"].append(stage + fault_of(error))
        result["message"] = f"{type(error).__name__}: {error}"
    (folder / "result.json").write_text(json.dumps(result), encoding="utf-8")


def attempt_in_time(number: int, user: str, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Run `attempt` in a child process, which may hang or die, and return its result."""
    child = multiprocessing.get_context("fork").Process(target=attempt, args=(number, user, keys, folder))
    child.start()
    child.join(LIMIT_S)
    child.kill()
    file = folder / "result.json"
    if not file.exists():
        return {"faults": ["no answer"], "habits": []}
    return json.loads(file.read_text(encoding="utf-8"))


def read_parcels(file: Path) -> list[shapely.Polygon]:
    """Return the largest polygon of each row of a file, in the metres of its own UTM zone."""
    frame = gpd.read_file(file).to_crs(4326)
    parcels = []
    for index in range(len(frame)):
        row = frame.iloc[[index]]
        shape = row.to_crs(row.estimate_utm_crs()).geometry.iloc[0]
        parcels.append(max(shapely.get_parts(shapely.make_valid(shape)), key=lambda part: part.area))
    return parcels


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fields", type=Path)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--out", type=Path)
    args = parser.parse_args()
    out = args.out or Path(tempfile.mkdtemp())
    parcels = read_parcels(args.fields)
    # Plan something first, so that no job pays for loading the kernels.
    for vehicle in "tractor", "multirotor":
        pipeline.plan(shapely.box(0, 0, 150, 120), robots=2, vehicle=vehicle, crs="local", effort=0.1)
    results = []
    for number in range(args.first, args.first + args.count):
        folder = out / str(number)
        folder.mkdir(parents=True)
        user, keys = draw(number, parcels, folder)
        result = attempt_in_time(number, user, keys, folder)
        results.append(result)
        print(json.dumps({"job": number, "user": user, "keys": keys} | result), flush=True)
    for kind in "habits", "faults":
        affected = [result for result in results if result[kind]]
        counts = Counter(each for result in affected for each in result[kind])
        print(f"{len(affected)} of {args.count} jobs have {kind}: {dict(counts.most_common())}")
    return 1 if any(result["faults"] for result in results) else 0


if __name__ == "__main__":
    sys.exit(main())
