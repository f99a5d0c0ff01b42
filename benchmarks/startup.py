"""How long `tamp --help` and the demo take, beside an empty Python."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.judged import ROOT


def seconds(*arguments: str, cache: str) -> float:
    began = time.perf_counter()
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, cwd=ROOT, env=environment)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        demo = (
            "plan",
            "sample_maps/farm.shp",
            "--vehicle",
            "multirotor",
            "--robots",
            "4",
            "--swath",
            "10",
            "--overwrite",
        )
        for label, arguments, runs in (
            ("empty Python", ("-c", "pass"), 9),
            ("tamp --help", ("-m", "pipeline", "--help"), 9),
            ("demo, first run", ("-m", "pipeline", *demo, "--out", f"{scratch}/plan"), 1),
            ("demo, compiled", ("-m", "pipeline", *demo, "--out", f"{scratch}/plan"), 5),
        ):
            taken = statistics.median(seconds(*arguments, cache=f"{scratch}/cache") for _ in range(runs))
            print(f"{label}: {taken:.2f} s")


if __name__ == "__main__":
    main()
