"""This checkout beside another, such as a release, on the 41 hard fields: finish, planning time and faults.

    python -m benchmarks.against OTHER_CHECKOUT [--only JOB] [--every N]

The two take turns field by field, each in a process of its own, so that both see the same load.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.judged import ROOT, require_shared, selection
from judges.judge import judge

TRACTOR = {"vehicle": "tractor", "clearance": 0.0, "turn_time": 4.0}
"""Set, so that every release plans the same machine, and the judge's clock holds."""
JOBS = {
    "default": {"robots": 4, "swath": 4.0},
    "tractor": {"robots": 1} | TRACTOR,
    "tractors": {"robots": 3} | TRACTOR,
}
# Only public names, so that any release can run it.
WORKER = """
import json, sys, time, pipeline
for line in sys.stdin:
    area, job, out = json.loads(line)
    began = time.process_time()
    plan = pipeline.plan(area, **job)
    cpu_s, robot = time.process_time() - began, plan.routes[0].robot
    plan.write(out, overwrite=True)
    clock = {"swath": robot.swath_m, "speed": robot.speed_m_s, "turn_time": robot.turn_time_s}
    print(json.dumps([cpu_s, clock]), flush=True)
"""


def worker(checkout: Path) -> subprocess.Popen:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, **pipes)


def judged(process: subprocess.Popen, area: Path, job: dict) -> dict:
    with tempfile.TemporaryDirectory() as out:
        print(json.dumps([str(area), job, out]), file=process.stdin, flush=True)
        cpu_s, clock = json.loads(process.stdout.readline())
        return judge(Path(out), area, **clock) | {"cpu_s": cpu_s}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--only", choices=JOBS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth field")
    given, new_faults = parser.parse_args(), 0
    require_shared()
    with worker(ROOT) as ours, worker(given.other) as theirs:
        for name in [given.only] if given.only else JOBS:
            rows = []
            for index, (field, area) in enumerate(islice(selection(), 0, None, given.every)):
                for process in () if index else (ours, theirs):
                    judged(process, area, JOBS[name])  # loads the compiled kernels
                now, then = (judged(process, area, JOBS[name]) for process in (ours, theirs))
                rows.append((now["makespan_s"] / then["makespan_s"] - 1, now["cpu_s"], then["cpu_s"]))
                for fault in set(now["faults"]) - set(then["faults"]):
                    new_faults += 1
                    print(
                        f"NEW FAULT in {field}: {fault} ({now['coverage']:.3%}, was {then['coverage']:.3%})"
                    )
            later, now_s, then_s = np.array(rows).T
            print(
                f"{name}: finish {np.median(later):+.2%} (median; {later.min():+.1%} to {later.max():+.1%}), "
                f"planned in {now_s.sum():.1f} s against {then_s.sum():.1f} s",
                flush=True,
            )
    return int(new_faults > 0)


if __name__ == "__main__":
    sys.exit(main())
