"""What the planner chooses, beside what a user could have forced, on the 41 hard fields.

python -m benchmarks.choices [headings] [buildings] [starts] [coverage] [scraps] [batteries] [--every N]

Each figure is the median, the 90th percentile and the worst.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import geopandas as gpd
import numpy as np
import shapely

import pipeline
from benchmarks.judged import MAPS, quantiles, require_shared

JOB = {"robots": 4, "swath": 4.0}
BUILDINGS, LOWER_COVERAGE, BATTERY = 30, 0.96, 0.95


def fields() -> dict[str, shapely.Geometry]:
    frame = gpd.read_file(MAPS / "fields" / "selection.geojson")
    return {
        name: pipeline.read_site(frame.iloc[[row]][["geometry"]]).free
        for row, name in enumerate(frame["name"])
    }


def buildings() -> dict[str, shapely.Geometry]:
    """Footprints in central Helsinki, of 400 to 5,000 m²."""
    frame = gpd.read_file(MAPS / "urban" / "helsinki_centre_buildings.geojson")
    shapes = frame.to_crs(frame.estimate_utm_crs()).geometry
    shapes = shapes[shapes.is_valid & shapes.area.between(400, 5000)]
    shapes = shapes.iloc[np.linspace(0, len(shapes) - 1, BUILDINGS).astype(int)]
    return {
        f"building {row}": shapely.affinity.translate(s, *-np.array(s.bounds[:2]))
        for row, s in shapes.items()
    }


def planned(area: shapely.Geometry, **job) -> pipeline.Plan:
    return pipeline.plan(area, crs="local", **job)


def heading(area: shapely.Geometry, job: dict = JOB) -> dict[str, float]:
    forced_s = min(planned(area, heading=degrees, **job).makespan_s for degrees in range(0, 180, 15))
    return {"finish over the best of 12 forced headings": planned(area, **job).makespan_s / forced_s - 1}


def roof(area: shapely.Geometry) -> dict[str, float]:
    return heading(area, {"robots": 1, "swath": 2.0})


def starts(area: shapely.Geometry) -> dict[str, float]:
    edge = max(shapely.get_parts(area.buffer(-1.5)), key=lambda part: part.area).exterior
    row = shapely.get_coordinates(shapely.line_interpolate_point(edge, 3.0 * np.arange(4))).tolist()
    apart, shared = (planned(area, starts=each, **JOB).makespan_s for each in (row, row[1:2]))
    return {"finish from starts 3 m apart over one shared": apart / shared - 1}


def coverage(area: shapely.Geometry) -> dict[str, float]:
    plan = planned(area, coverage=LOWER_COVERAGE, **JOB)
    return {
        "coverage over the 96% asked for": pipeline.check_plan(plan).coverage - LOWER_COVERAGE,
        "finish over the default's": plan.makespan_s / planned(area, **JOB).makespan_s - 1,
    }


def scraps(area: shapely.Geometry) -> dict[str, float]:
    usual, lower = (planned(area, robots=1, vehicle="tractor", coverage=each) for each in (None, 0.98))
    return {
        "a tractor's finish over that at coverage=0.98": usual.makespan_s / lower.makespan_s - 1,
        "the share that it misses": 1 - pipeline.check_plan(usual).coverage,
    }


def batteries(area: shapely.Geometry) -> dict[str, float]:
    """Each robot has work for one battery and a little, and a swap takes half as long as one lasts."""
    job = JOB | {"starts": shapely.get_coordinates(area.buffer(-1.5))[:1].tolist(), "reserve": 0}
    free_s = planned(area, **job).makespan_s
    plan = planned(area, endurance=free_s * BATTERY, swap_time=free_s * BATTERY / 2, **job)
    return {
        "last finish over first": max(plan.times_s) / min(plan.times_s) - 1,
        "finish over that with no battery": plan.makespan_s / free_s - 1,
    }


TRIALS = {"headings": heading, "buildings": roof, "starts": starts, "coverage": coverage, "scraps": scraps}
TRIALS |= {"batteries": batteries}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", default=list(TRIALS))
    parser.add_argument("--every", type=int, default=1, help="take every Nth site")
    given = parser.parse_args()
    require_shared()
    with ProcessPoolExecutor(2) as pool:
        for trial in given.trials:
            sites = dict(list((buildings if trial == "buildings" else fields)().items())[:: given.every])
            rows = list(pool.map(TRIALS[trial], sites.values()))
            for label in rows[0]:
                values = {name: row[label] for name, row in zip(sites, rows, strict=True)}
                worst = ", ".join(f"{n} {values[n]:+.1%}" for n in sorted(values, key=values.get)[:-6:-1])
                print(f"{trial}, {label}: {quantiles(values.values(), '+.2%')} ({worst})", flush=True)


if __name__ == "__main__":
    main()
