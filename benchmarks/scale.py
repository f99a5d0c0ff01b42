"""Time and memory on large sites, and how they grow. Each case runs in a process of its own."""

from __future__ import annotations

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
import shapely

import pipeline
from benchmarks.judged import MAPS, require_shared, score, warm_up
from pipeline.planning.search import Search

TRIALS = 8
"""Held equal, as a larger site would else get fewer."""
REAL = {
    "Kotka": (
        MAPS / "urban" / "kotka_suburb_area.geojson",
        MAPS / "urban" / "kotka_suburb_buildings.geojson",
        {"robots": 10, "swath": 10.0},
    ),
    "Nevada": (
        MAPS / "uav" / "scopp" / "NevadaExploration.geojson",
        None,
        {"robots": 20, "swath": 10.0, "cell_size": 9.1},
    ),
}


def real_site(name: str) -> str:
    area, obstacles, job = REAL[name]
    warm_up()
    began = time.perf_counter()
    plan = pipeline.plan(area, obstacles=obstacles, **job)
    planned = time.perf_counter()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    found = score(plan, area, obstacles)
    cells = len(pipeline.decompose_site(plan.site, **job))
    return (
        f"{name}: {cells:,} cells, {planned - began:.1f} s, {megabytes:,.0f} MB; over estimate "
        f"{found['makespan_over_estimate']:.3f}, spread {found['finish_spread']:.2%}, "
        f"faults {found['faults']}"
    )


def drawn_site(hectares: float, buildings: int) -> tuple[float, float]:
    """Seconds and peak megabytes for a pentagon with randomly placed 12 x 9 m buildings."""
    warm_up()
    outline = shapely.Polygon([(0, 0), (1, 0.05), (1.1, 0.7), (0.5, 1.1), (-0.05, 0.8)])
    scale = np.sqrt(hectares * 1e4 / outline.area)
    x, y = np.random.default_rng(0).uniform(0, scale, (2, buildings))
    obstacles = shapely.union_all(shapely.box(x, y, x + 12, y + 9))
    area = shapely.transform(outline, lambda points: points * scale)
    began = time.perf_counter()
    with mock.patch.object(Search, "_trials", lambda *_: TRIALS):
        pipeline.plan(area, robots=6, swath=8.0, obstacles=obstacles, crs="local")
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for label, small, large in (
            ("area", (400, 30), (4000, 30)),
            ("obstacles", (400, 200), (400, 2000)),
            ("area and obstacles", (100, 300), (1000, 3000)),
        ):
            (a, a_mb), (b, b_mb) = (pool.submit(drawn_site, *case).result() for case in (small, large))
            times = f"{a:.1f} s to {b:.1f} s, x{b / a:.1f}"
            memory = f"{a_mb:.0f} MB to {b_mb:.0f}, x{b_mb / a_mb:.1f}"
            print(f"Ten times the {label}, {small} to {large}: {times}; {memory}", flush=True)
        require_shared()
        for name in REAL:
            print(pool.submit(real_site, name).result(), flush=True)


if __name__ == "__main__":
    main()
