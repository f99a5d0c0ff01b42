"""The 400 register parcels through `tamp batch` (3 robots, 3 m), on two workers and on one.

    python -m benchmarks.batch [--first N] [--two-only]

Run it with nothing else on the machine: the speed-up is a ratio of wall-clock times.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import geopandas as gpd
import pandas as pd

from benchmarks.judged import MAPS, require_shared, warm_up
from pipeline.api.batch.run import plan_batch
from pipeline.api.plan import load_plan
from pipeline.check import check_plan
from pipeline.io.read.build import read_parcels

LEAST_SPEED_UP = 1.7


def register(first: int | None) -> gpd.GeoDataFrame:
    """The four registers as one, so that a run starts its cluster once."""
    parcels = []
    for country in ("dk", "nl", "ie", "de_sh"):
        (path,) = (MAPS / "fields" / country).iterdir()
        for number, table in read_parcels(path, None)[:first]:
            parcels.append(table[["geometry"]].to_crs(4326).assign(parcel=f"{country}_{number}"))
    return pd.concat(parcels, ignore_index=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, help="parcels from each register")
    parser.add_argument("--two-only", action="store_true", help="skip the run on one worker")
    options = parser.parse_args()
    require_shared()
    warm_up()
    parcels, took_s = register(options.first), {}
    with tempfile.TemporaryDirectory() as scratch:
        for workers in (2,) if options.two_only else (1, 2):
            out, began_s = Path(scratch, str(workers)), time.perf_counter()
            table = plan_batch(parcels, "parcel", out, robots=3, swath=3.0, workers=workers)
            took_s[workers] = time.perf_counter() - began_s
            print(f"{workers} worker(s): {took_s[workers]:.0f} s, {dict(Counter(table.status))}", flush=True)
        bad = [f"{row.parcel}: {row.message}" for row in table[table.status == "failed"].itertuples()]
        for row in table[table.status == "planned"].itertuples():
            bad += [
                f"{row.parcel}: {fault.message}" for fault in check_plan(load_plan(out / row.folder)).faults
            ]
    small_m2 = table.area_m2[table.status == "too small"]
    print(
        *bad,
        f"{len(bad)} failures; the largest parcel that is too small has {max(small_m2, default=0):.0f} m².",
        sep="\n",
    )
    if options.two_only:
        return int(bool(bad))
    print(f"Two workers are {took_s[1] / took_s[2]:.2f} times as fast as one.")
    return int(bool(bad) or took_s[1] / took_s[2] < LEAST_SPEED_UP)


if __name__ == "__main__":
    sys.exit(main())
