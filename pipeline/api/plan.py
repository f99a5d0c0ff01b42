"""A site and a job in, a plan out; and a plan back from its folder."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from pipeline.api.terrain import load_elevation
from pipeline.base.errors import InputError
from pipeline.io.jobs.files import load_job
from pipeline.io.read import read_site
from pipeline.io.store.load import load_written
from pipeline.io.store.save import write_plan
from pipeline.model import plan as model
from pipeline.model.fleet import apply_preset, build_fleet
from pipeline.model.resume import Resume
from pipeline.model.site import Site
from pipeline.planning.search import Progress
from pipeline.planning.solve import solve
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot


class Plan(model.Plan):
    """A region and a route for each robot, in the same order."""

    @classmethod
    def of(cls, plan: model.Plan) -> Plan:
        return cls(**{field.name: getattr(plan, field.name) for field in fields(plan)})

    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        formats: Iterable[str] | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Check the plan and write its folder, whole or not at all."""
        return write_plan(self, folder, formats=formats, overwrite=overwrite)


def plan(
    area: Any = None,
    robots: int | None = None,
    swath: float | None = None,
    *,
    obstacles: Any = None,
    config: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Plan:
    """Plan how a fleet covers an area.

    Parameters
    ----------
    area
        A path, a GeoDataFrame, a shapely geometry (with `crs=`) or a `Site`. Its holes are obstacles.
    robots
        How many robots there are.
    swath
        The tool's width in metres.
    obstacles
        One or several paths, GeoDataFrames or geometries.
    config
        A job file. Arguments beat it, and it beats the defaults.
    progress
        Called as ``progress(stage, fraction)``.
    **settings
        Any other key of a job file, such as ``speed``, ``clearance``, ``starts`` or ``seed``.

    Returns
    -------
    Plan
        Nothing is on disk until `Plan.write`.

    Raises
    ------
    TampError
        On bad input or an impossible job.

    Examples
    --------
    >>> from shapely import box
    >>> result = plan(box(0, 0, 120, 80), robots=2, swath=5.0, crs="local")
    >>> [round(region.shape.area) for region in result.regions]
    [4800, 4800]
    """
    site, job = open_job(area, obstacles, config, robots=robots, swath=swath, **settings)
    return plan_site(site, job, progress=progress)


def open_job(
    area: Any, obstacles: Any = None, config: str | os.PathLike[str] | None = None, **settings: Any
) -> tuple[Site, Job]:
    """Check the settings, then read the site that they or the arguments name."""
    job = apply_preset(load_job(config, **settings))
    if isinstance(area, Site):
        if obstacles is not None:
            raise InputError("A Site already holds its obstacles. Pass them to read_site instead.")
        return area, job
    if area is None and job.area is None:
        raise InputError("The area is missing. Name its file, or set `area` in the job file.")
    return read_site(job.area if area is None else area, **job.reading_keywords(obstacles)), job


def plan_site(
    site: Site,
    job: Job,
    fleet: Sequence[Robot] | None = None,
    *,
    resume: Resume | None = None,
    progress: Progress | None = None,
) -> Plan:
    fleet = tuple(fleet or build_fleet(job, site))
    return Plan.of(solve(site, job, fleet, load_elevation(site, job, fleet), resume, progress))


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Read a plan folder back whole. The files it was planned from are not needed.

    Parameters
    ----------
    folder
        A folder that `Plan.write` wrote. Regions and paths come from its GeoJSON, as it is now.

    Returns
    -------
    Plan
        Not checked: see `check_plan`.

    Raises
    ------
    InputError
        If the folder is no plan, is damaged, or comes from a newer version.
    """
    return Plan.of(load_written(Path(folder))[0].plan)
