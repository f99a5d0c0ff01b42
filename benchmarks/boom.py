"""Default robots with a boom on the 41 hard fields, as the outside judge sees them.

python -m benchmarks.boom
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import pipeline
from benchmarks.judged import require_shared, selection
from judges.judge import judge

MOST_APART = 0.001


def main() -> int:
    require_shared()
    rows = []
    for name, area in selection():
        with tempfile.TemporaryDirectory() as scratch:
            plan = pipeline.plan(area, robots=4, swath=4.0, tool_shape="boom")
            folder = plan.write(Path(scratch, "plan"), formats=[])
            ours = json.loads((folder / "summary.json").read_text())["swept_share"]
            theirs = judge(folder, area, swath=4.0, boom=True)
        rows.append(
            (len(theirs["faults"]), abs(ours - theirs["swept_share"]), theirs["makespan_over_estimate"])
        )
        if theirs["faults"]:
            print(name, theirs)
    faults, apart, over = np.array(rows).T
    print(
        f"{faults.sum():.0f} faults; the swept shares differ by at most {apart.max():.4%}; the finish is "
        f"{np.median(over):.3f} of the estimate (median)"
    )
    return int(faults.any() or apart.max() > MOST_APART)


if __name__ == "__main__":
    sys.exit(main())
