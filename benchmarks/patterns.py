"""Patterns beside lanes, on the 41 hard fields and on drawn centre lines: faults, finish and CPU time.

python -m benchmarks.patterns [--every N]
"""

import argparse
import sys
import time
from itertools import islice

import numpy as np
import shapely

import pipeline
from benchmarks.judged import require_shared, selection
from pipeline.io.missions.rounded import RoundedPlan

MACHINES = {"on the spot": {"swath": 4.0}, "tractor": {"vehicle": "tractor"}}
CORRIDORS, MOST_TIMES = 12, 3.0


def measured(area, **job) -> tuple[float, float, float, int]:
    began = time.process_time()
    plan = pipeline.plan(area, robots=3, **job)
    seconds, verdict = time.process_time() - began, pipeline.check_plan(RoundedPlan.of(plan).plan)
    for fault in verdict.faults:
        print(plan.site.name, job, fault.message)
    return seconds, plan.makespan_s, verdict.coverage, len(verdict.faults)


def centre_lines() -> list[dict]:
    """Seven straights each, with bends of up to 120 degrees."""
    random = np.random.default_rng(0)
    headings = random.uniform(-60, 60, (CORRIDORS, 7))
    steps = random.uniform(80, 250, headings.shape) * np.exp(1j * np.radians(headings))
    lines = [shapely.LineString(np.column_stack([each.real, each.imag])) for each in steps.cumsum(axis=1)]
    return [{"area": line, "crs": "local", "corridor_width": random.uniform(25, 60)} for line in lines]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take every Nth field")
    given, failed = parser.parse_args(), False
    require_shared()
    for machine, keys in MACHINES.items():
        rows: dict[str, list] = {"laps": [], "crosshatch": [], "corridor": []}
        for pattern in ("lanes", *rows):  # loads the compiled kernels
            measured(**centre_lines()[0], pattern=pattern, **keys)
        for _, area in islice(selection(), 0, None, given.every):
            lanes = measured(area, pattern="lanes", **keys)
            for pattern in ("laps", "crosshatch"):
                rows[pattern].append((lanes, measured(area, pattern=pattern, **keys)))
        for site in centre_lines()[:: given.every]:
            rows["corridor"].append(
                [measured(**site, pattern=each, **keys) for each in ("lanes", "corridor")]
            )
        for pattern, pairs in rows.items():
            lanes, own = np.array(pairs).transpose(1, 2, 0)
            times = own[0].sum() / lanes[0].sum()
            failed |= times > MOST_TIMES or own[3].any() or lanes[3].any()
            print(
                f"{pattern}, {machine}: {own[3].sum():.0f} faults in {len(pairs)} plans; median coverage "
                f"{np.median(own[2]):.2%}; finish {np.median(own[1] / lanes[1]):.2f} and planning "
                f"{times:.1f} times that of lanes",
                flush=True,
            )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
