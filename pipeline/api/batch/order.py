"""One parcel's job as it travels to a worker and back. No file is assumed to be on both sides."""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from pipeline.api.plan import plan_site
from pipeline.api.terrain import load_elevation
from pipeline.base.errors import TampError, TooLittleWorkError
from pipeline.io.read.raster import affine, band, opened
from pipeline.model.fleet import build_fleet
from pipeline.model.site import Site
from pipeline.settings.job import Job
from pipeline.settings.source import FILE_KEYS

PLANNED, TOO_SMALL, FAILED = "planned", "too small", "failed"
FIGURES = ("area_m2", "coverage", "makespan_s", "finish_spread")
_SPARE_PIXELS = 8


@dataclass(frozen=True, eq=False)
class Outcome:
    """What became of a parcel: its row of the table, and its plan's files."""

    status: str
    message: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of_error(cls, error: BaseException) -> Outcome:
        message = str(error) if isinstance(error, TampError) else f"{type(error).__name__}: {error}"
        return cls(TOO_SMALL if isinstance(error, TooLittleWorkError) else FAILED, " ".join(message.split()))


@dataclass(frozen=True, eq=False)
class Order:
    """All that planning one parcel takes."""

    site: Site
    job: Job
    terrain: bytes | None
    """The part of the job's DEM round the parcel, as a GeoTIFF, where aircraft follow it."""

    @classmethod
    def of(cls, site: Site, job: Job) -> Order:
        elevation = load_elevation(site, job, build_fleet(job, site))
        if elevation is None or job.dem is None:
            return cls(site, job, None)
        corner = np.array([elevation.west_m, elevation.south_m])
        far_corner = corner + elevation.step_m * np.array(elevation.values.shape[::-1])
        return cls(site, job, _clipped(job.dem, site, (*corner, *far_corner)))

    def fingerprint(self) -> str:
        """Changes whenever the plan might."""
        site = self.site
        digest = hashlib.sha256(repr((site.name, site.frame, site.starts)).encode())
        for part in (
            *shapely.to_wkb([site.outline, site.obstacles]),
            b"" if site.cost is None else site.cost.values.tobytes(),
            self.terrain or b"",
            json.dumps(settings_of(self.job)).encode(),
        ):
            digest.update(part)
        return digest.hexdigest()


def settings_of(job: Job) -> dict[str, Any]:
    """The settings that a rerun must repeat. Files count by what is read from them, not by their names."""
    return job.model_dump(mode="json", exclude={*FILE_KEYS, "where"}, exclude_defaults=True)


def fulfil(order: Order) -> Outcome:
    """Plan, check and write one parcel, and hand back its files. Runs on a worker."""
    try:
        with tempfile.TemporaryDirectory(prefix="tamp-") as scratch:
            job = order.job
            if order.terrain is not None:
                Path(scratch, "terrain.tif").write_bytes(order.terrain)
                job = job.model_copy(update={"dem": os.path.join(scratch, "terrain.tif")})
            folder = replace(plan_site(order.site, job), job=order.job).write(Path(scratch, "plan"))
            paths = sorted(path for path in folder.rglob("*") if path.is_file())
            files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    except Exception as error:  # whatever one parcel raises, the rest go on
        return Outcome.of_error(error)
    summary = json.loads(files["summary.json"])
    figures = {key: summary[key] for key in FIGURES} | {"warnings": len(summary["warnings"])}
    return Outcome(PLANNED, figures=figures, files=files)


def _clipped(path: str, site: Site, bounds: tuple[float, ...]) -> bytes:
    from rasterio import MemoryFile
    from rasterio.windows import Window

    with opened(path) as source:
        box = shapely.box(*bounds)
        x, y = shapely.get_coordinates(box.segmentize(box.length / 64)).T
        if source.crs and site.frame.crs and not (crs := pyproj.CRS(source.crs.to_wkt())).is_engineering:
            x, y = pyproj.Transformer.from_crs(site.frame.crs, crs.to_2d(), always_xy=True).transform(x, y)
        pixels = affine(~source.transform, np.column_stack([x, y]))
        low = np.maximum(pixels.min(axis=0) - _SPARE_PIXELS, 0).astype(int)
        high = np.minimum(pixels.max(axis=0) + _SPARE_PIXELS, (source.width, source.height)).astype(int)
        width, height = (high - low).tolist()
        window = Window(*low.tolist(), width, height)
        place = {"crs": source.crs, "transform": source.window_transform(window), "nodata": np.nan}
        with MemoryFile() as file:
            with file.open("GTiff", width, height, 1, dtype="float32", compress="deflate", **place) as clip:
                clip.write(band(source, window), 1)
                clip.units = [source.units[0] or ""]
            return bytes(file.read())
