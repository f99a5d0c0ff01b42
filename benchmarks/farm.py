"""A drawn farm of 50 fields and 20 km of track, planned and written for three tractors.

python -m benchmarks.farm
"""

import json
import resource
import sys
import tempfile
import time

import geopandas as gpd
import numpy as np
import shapely

import pipeline
from benchmarks.judged import ROOT

ROADS, FIELDS_A_ROAD, PITCH_M, TRACK_M = 5, 10, 330.0, 14.0
MOST_S, MOST_MB = 60, 1024


def drawn() -> gpd.GeoDataFrame:
    """Winding roads off a spine, with a field at the end of each gateway. Some tracks are only lines."""
    random, rows = np.random.default_rng(0), []
    spine = shapely.LineString([(0, -50), (0, (ROADS - 1) * 1.6 * PITCH_M + 50)])
    for road in range(ROADS):
        east = np.arange(FIELDS_A_ROAD + 1) * PITCH_M
        bends = np.column_stack([east, road * 1.6 * PITCH_M + random.uniform(-30, 30, len(east))])
        width_m = TRACK_M if road % 2 else None
        rows.append(("path", width_m, shapely.LineString(bends)))
        for gate in bends[1:]:
            corners = np.array([(-120, 60), (120, 60), (120, 290), (-120, 290)]) + random.uniform(
                -18, 18, (4, 2)
            )
            rows.append(("area", None, shapely.Polygon(gate + corners)))
            rows.append(("path", width_m, shapely.LineString([gate, gate + np.array([0, 82])])))
    rows += [("path", TRACK_M, spine), ("path", None, shapely.box(-60, -110, 20, -40))]
    roles, widths, shapes = zip(*rows, ("start", None, shapely.Point(-20, -80)), strict=True)
    table = gpd.GeoDataFrame({"role": roles, "width": widths}, geometry=list(shapes), crs=32632)
    return table.set_geometry(table.translate(600_000, 5_350_000))


def main() -> int:
    pipeline.plan(ROOT / "sample_maps" / "estate.geojson", robots=2, vehicle="tractor")
    farm, began = drawn(), time.perf_counter()
    plan = pipeline.plan(farm, robots=3, vehicle="tractor")
    planned_s = time.perf_counter() - began
    with tempfile.TemporaryDirectory() as scratch:
        summary = json.loads(
            (
                plan.write(sys.argv[1] if sys.argv[1:] else scratch, overwrite=True) / "summary.json"
            ).read_text()
        )
    whole_s, peak_mb = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    moves = sum(len(robot["moves"]) for robot in summary["robots"])
    print(
        f"{farm[farm.geom_type == 'LineString'].length.sum() / 1000:.0f} km of track: "
        f"planned in {planned_s:.0f} s, written after {whole_s:.0f} s, in {peak_mb:.0f} MB; {moves} moves, "
        f"{sum(robot['off_map_m'] for robot in summary['robots']):.0f} m off the map, "
        f"finishes {summary['finish_spread']:.1%} apart"
    )
    return int(whole_s > MOST_S or peak_mb > MOST_MB or moves > 0)


if __name__ == "__main__":
    sys.exit(main())
