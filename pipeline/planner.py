"""The one function above the stages: a site and a job in, a plan out."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import shapely

from pipeline import field
from pipeline.balance import Trial
from pipeline.errors import InputError, TooLittleWorkError
from pipeline.fleet import Robot
from pipeline.ground import Ground, survey
from pipeline.limits import check_size
from pipeline.plan_result import Plan
from pipeline.read import read_site
from pipeline.regions import Regions
from pipeline.resume import Resume
from pipeline.search import Progress, Search
from pipeline.settings.files import load_job
from pipeline.settings.job import Job
from pipeline.settings.vehicles import apply_preset, build_fleet
from pipeline.shapes import polygonal, polygons
from pipeline.site import Site

_LEAST_WORK_SWATHS = 1.5
"""A robot needs ground enough for a lane this many swaths long."""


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


def survey_for(site: Site, job: Job, fleet: Sequence[Robot]) -> Ground:
    """The ground as this fleet sees it. Refuses a job that is too large before any memory is taken."""
    check_size(
        site,
        min(robot.swath_m for robot in fleet),
        len(fleet),
        job.cell_size,
        lane_cells=job.cells == "lanes",
    )
    return survey(site, job.clearance, [robot.start for robot in fleet if robot.start], job.may_leave)


def _too_little_work(ground: Ground, fleet: Sequence[Robot], most: int) -> TooLittleWorkError:
    return TooLittleWorkError(
        f"{ground.workable.area:,.0f} m² at a swath of {max(robot.swath_m for robot in fleet):g} m "
        f"is too little work for {len(fleet)} robots. Use at most {max(most, 1)}, or a narrower swath."
    )


def plan_site(
    site: Site,
    job: Job,
    fleet: Sequence[Robot] | None = None,
    *,
    resume: Resume | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Run the stages, and the loop from measured times back to the partition."""
    fleet = tuple(fleet or build_fleet(job, site))
    ground = survey_for(site, job, fleet)
    need_m2 = _LEAST_WORK_SWATHS * sum(robot.swath_m**2 for robot in fleet)
    if len(fleet) > 1 and ground.workable.area < need_m2 and not resume:
        raise _too_little_work(ground, fleet, int(len(fleet) * ground.workable.area / need_m2))
    search = Search(ground, fleet, job, resume, progress)
    return finish_plan(search, search.best())


def finish_plan(search: Search, trial: Trial) -> Plan:
    """Dissolve the regions of the chosen trial, and keep its robots apart."""
    ground, fleet, job, router = search.ground, search.fleet, search.job, trial.balancer.router
    regions = tuple(Regions(router.cells, fleet, trial.labels, job))
    if router.close_gaps(trial.routes, [region.shape for region in regions]):
        trial = trial.balancer.measure(trial.labels)
    if trial.refusals:
        raise trial.refusals[0]
    done = shapely.Polygon()
    if search.resume:
        done = polygonal(search.resume.done.intersection(ground.workable))
        regions = tuple(replace(each, shape=polygonal(each.shape.difference(done))) for each in regions)
    elif (working := sum(route.works for route in trial.routes)) < len(fleet):
        raise _too_little_work(ground, fleet, working)
    routes, encounters, warnings = field.separate(trial.routes, ground.site, job, search.elevation)
    notes = (*_warnings(ground, job, trial), *warnings)
    return Plan(
        ground.site,
        job,
        regions,
        tuple(routes),
        ground.unreachable,
        done,
        tuple(encounters),
        notes,
        router.cells.zones,
    )


def _warnings(ground: Ground, job: Job, trial: Trial) -> list[str]:
    warnings = []
    if ground.unreachable.area >= 1:
        warnings.append(
            f"No robot can get to {ground.unreachable.area:,.0f} m² of free ground, in "
            f"{len(polygons(ground.unreachable))} place(s): see unreachable.geojson."
            + (
                ""
                if job.may_leave
                else " Where there is a way round outside the area, --may-leave allows it."
            )
        )
    if job.method == "paper":
        warnings.append("method = 'paper' shares the work equally, and ignores speeds, shares and starts.")
    elif trial.imbalance > 0.1:
        what = "finish times" if job.balance == "time" else "shares"
        warnings.append(
            f"The robots' {what} are {trial.imbalance:.0%} apart: no closer split of this ground was found."
        )
    return warnings
