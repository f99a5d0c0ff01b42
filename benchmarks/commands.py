"""Whole commands, from start to written folder, beside another checkout such as a release.

    python -m benchmarks.commands OTHER_CHECKOUT [JOB ...]

The two take turns. Each has a cache of compiled kernels of its own, which is empty for the first run.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.judged import MAPS, ROOT, require_shared

WARM_RUNS = 2
_TOWN = "{0}/urban/{1}_area.geojson --obstacles {0}/urban/{1}_buildings.geojson"
JOBS = {
    "farm": f"{ROOT}/sample_maps/farm.shp --robots 4 --swath 4",
    "kotka": _TOWN.format(MAPS, "kotka_suburb") + " --robots 10 --swath 10",
    "helsinki": _TOWN.format(MAPS, "helsinki_centre") + " --robots 4 --swath 6 --turn-radius 3",
    "willow": f"{MAPS}/raster/ros/willow-2010-02-18-0.10.yaml --robots 4 --swath 0.5",
}


def megabytes(pid: int) -> float:
    """Of a process and its children together, with pages that they share counted once."""
    try:
        rows = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    own = sum(int(row.split()[1]) for row in rows if row.startswith("Pss:")) / 1024
    return own + sum(megabytes(int(child)) for child in children)


def run(checkout: Path, job: str, scratch: Path) -> tuple[float, float, float]:
    """Seconds, peak megabytes, and the plan's finish."""
    words = [
        sys.executable,
        "-m",
        "pipeline",
        "plan",
        *JOBS[job].split(),
        "--overwrite",
        "--out",
        scratch / job,
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / "cache")}
    peak = [0.0]
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            peak.append(megabytes(process.pid))

    began = time.perf_counter()
    with subprocess.Popen(
        words, cwd=checkout, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        threading.Thread(target=watch).start()
        errors = process.communicate()[1]
    seconds = time.perf_counter() - began
    done.set()
    if process.returncode:
        raise RuntimeError(errors.decode())
    return seconds, max(peak), json.loads((scratch / job / "summary.json").read_text())["makespan_s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    given = parser.parse_args()
    require_shared()
    with tempfile.TemporaryDirectory() as scratch:
        sides = (ROOT, Path(scratch, "ours")), (given.other, Path(scratch, "theirs"))
        now, then = (run(checkout, "farm", folder)[0] for checkout, folder in sides)
        print(f"The first run: {now:.1f} s against {then:.1f} s, {now / then:.2f} of the time", flush=True)
        for job in given.jobs:
            runs = [[run(checkout, job, folder) for checkout, folder in sides] for _ in range(WARM_RUNS)]
            now, then = map(min, zip(*runs, strict=True))
            print(
                f"{job}: {now[0]:.1f} s against {then[0]:.1f} s, {then[0] / now[0]:.2f} times as fast; "
                f"{now[1]:.0f} MB against {then[1]:.0f}; finish {now[2] / then[2] - 1:+.2%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
