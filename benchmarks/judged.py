"""Plan a site, write it, and have the outside judge score the files."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

import pipeline
from judges.judge import judge

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("TAMP_DATA") or ROOT.parent / "shared")
"""The public data, laid out as docs/benchmarks.md says."""
MAPS = SHARED / "maps"
REGISTERS = (
    "dk/Marker_2026.zip",
    "nl/brpgewaspercelen_definitief_2023.gpkg",
    "ie/GSAA_2024.zip",
    "de_sh/Feldbloecke_2026_GPKG.zip",
)


def require_shared() -> None:
    """Exit with an error if the public data is absent, so that a run that measured nothing cannot pass."""
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the public data: set TAMP_DATA to its folder.")


def score(
    plan: Any, area: Path, obstacles: Path | None = None, *, keep: Path | None = None, **options: Any
) -> dict:
    """The judge's figures for a plan as it is written."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = plan.write(keep or Path(scratch) / "plan", overwrite=True)
        swath_m = plan.routes[0].robot.swath_m
        return judge(folder, area, obstacles, swath=swath_m, clearance=plan.job.clearance, **options)


def judged(
    area: Path,
    obstacles: Path | None = None,
    *,
    outside_start: bool = False,
    keep: Path | None = None,
    **job: Any,
) -> dict:
    """The judge's figures, and the seconds that planning took."""
    began = time.perf_counter()
    plan = pipeline.plan(area, obstacles=obstacles, **job)
    seconds = time.perf_counter() - began
    return score(plan, area, obstacles, keep=keep, may_leave=outside_start) | {"seconds": seconds}


def _each_row(frame: gpd.GeoDataFrame, names: list[str]) -> Iterator[tuple[str, Path]]:
    with tempfile.TemporaryDirectory() as scratch:
        for row, name in enumerate(names):
            path = Path(scratch) / f"{name}.geojson"
            frame.iloc[[row]][["geometry"]].to_crs(4326).to_file(path)
            yield name, path


def selection() -> Iterator[tuple[str, Path]]:
    """The 41 hard fields, a file each."""
    frame = gpd.read_file(MAPS / "fields" / "selection.geojson")
    yield from _each_row(frame, list(frame["name"]))


def held_out() -> Iterator[tuple[str, Path]]:
    """The register parcels over 1.5 ha that are not among the 41."""
    chosen = set(gpd.read_file(MAPS / "fields" / "selection.geojson")["name"])
    for register in REGISTERS:
        path = MAPS / "fields" / register
        inner = {"ie": "/GSAA_2024.gml", "de_sh": "/de_sh.gpkg"}.get(path.parent.name, "")
        frame = gpd.read_file(f"/vsizip/{path}{inner}" if path.suffix == ".zip" else path)
        names = [f"{path.parent.name}_{row}" for row in range(len(frame))]
        large = frame.to_crs(frame.estimate_utm_crs()).area > 15_000
        keep = [row for row, name in enumerate(names) if large.iloc[row] and name not in chosen]
        yield from _each_row(frame.iloc[keep], [names[row] for row in keep])


def quantiles(values: Iterable[float], form: str) -> str:
    return " / ".join(format(value, form) for value in np.percentile(list(values), [50, 90, 100]))


def warm_up() -> None:
    """Load the compiled kernels, so that no timing includes that."""
    pipeline.plan(ROOT / "sample_maps" / "farm.shp", robots=3, swath=12.0)
