"""A site and a job in, a plan out; and a plan back from its folder."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from pipeline.api.export import recutter
from pipeline.api.terrain import load_elevation, vet_heights
from pipeline.base.errors import ImpossibleJobError, InputError
from pipeline.geometry.grid import Surface
from pipeline.io.export.formats import file_limits
from pipeline.io.jobs.files import load_job
from pipeline.io.read.build import amended, read_site
from pipeline.io.store.load import load_rounded
from pipeline.io.store.save import write_plan
from pipeline.model import plan as model
from pipeline.model.fleet import apply_preset, build_fleet, camera_warnings
from pipeline.model.idle_keys import idle_key_warnings
from pipeline.model.piloting import cleared_jobs, piloting_warnings
from pipeline.model.problem import Problem
from pipeline.model.site import Site
from pipeline.planning.solve import solve
from pipeline.planning.stop import Progress
from pipeline.settings.job import Job
from pipeline.settings.keys import MissionParams, SourceKeys
from pipeline.vehicle.robot import Robot

Result = TypeVar("Result")


class Plan(model.Plan):
    """A region and a route for each robot, in the same order."""

    def write(
        self, folder: str | os.PathLike[str], *, formats: Iterable[str] | None = None, overwrite: bool = False
    ) -> Path:
        """Round the plan, check it as rounded, and write its folder, whole or not at all.

        Parameters
        ----------
        folder
            It is made if it does not exist, and returned. Its `summary.json` has all figures and warnings.
        formats
            By default the job's, or else those of each robot's autopilot where they can express the plan.
        overwrite
            Replace the plan in `folder`. Other files there are kept.

        Raises
        ------
        PlanCheckError
            If the plan breaks a promise.
        InputError
            If the folder cannot be written, or a format cannot express the plan.
        """
        return write_plan(self, folder, formats=formats, overwrite=overwrite, recutter=recutter)


def public(plan: model.Plan, job: Job | None = None) -> Plan:
    """The plan as users get it. One fresh from the planner gets its job, and has its heights vetted."""
    if job is not None:
        fleet = [route.robot for route in plan.routes]
        warnings = [
            *piloting_warnings(job, fleet),
            *camera_warnings(job, fleet),
            *(() if plan.resumed else idle_key_warnings(job, fleet)),
        ]
        plan = vet_heights(replace(plan, job=job, warnings=(*warnings, *plan.warnings)))
    return Plan(**{field.name: getattr(plan, field.name) for field in fields(plan)})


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
        return amended(area, **reading_keywords(job, obstacles)), job
    if area is None and job.area is None:
        raise InputError("The area is missing. Name its file, or set `area` in the job file.")
    return read_site(job.area if area is None else area, **reading_keywords(job, obstacles)), job


def reading_keywords(job: Job, obstacles: Any = None) -> dict[str, Any]:
    """What `read_site` takes beside the area: the job's keys, with `obstacles` beating theirs."""
    keywords = {key: value for key, value in job.given(SourceKeys).items() if key != "area"}
    return keywords if obstacles is None else keywords | {"obstacles": obstacles}


def open_problem(site: Site, job: Job, fleet: Sequence[Robot], elevation: Surface | None = None) -> Problem:
    problem = Problem.of(site, job, fleet, elevation or load_elevation(site, job, fleet))
    return replace(problem, file_limits=file_limits(job.part(MissionParams), fleet, site.frame))


def with_clearance(site: Site, job: Job, fleet: Sequence[Robot], attempt: Callable[[Job], Result]) -> Result:
    """Make an attempt with the job's own clearance, or with the most of its presets' that the site allows."""
    *first, last = cleared_jobs(job, site, fleet)
    for each in first:
        with suppress(ImpossibleJobError, InputError):
            return attempt(each)
    return attempt(last)


def plan_site(
    site: Site,
    job: Job,
    fleet: Sequence[Robot] | None = None,
    *,
    elevation: Surface | None = None,
    progress: Progress | None = None,
) -> Plan:
    robots = fleet or build_fleet(job, site)
    return with_clearance(
        site,
        job,
        robots,
        lambda job: public(solve(open_problem(site, job, robots, elevation), progress), job),
    )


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
    return public(load_rounded(Path(folder))[0].plan)
