"""The one function above the stages: a site and a job in, a plan out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import shapely

from pipeline.base.errors import TooLittleWorkError
from pipeline.geometry.grid import Surface
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.model.free_space import Ground, survey
from pipeline.model.plan import Plan
from pipeline.model.regions import Regions
from pipeline.model.resume import Resume
from pipeline.model.site import Site
from pipeline.planning import schedule
from pipeline.planning.balance import Trial
from pipeline.planning.search import Progress, Search
from pipeline.planning.size import check_size
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot

_LEAST_WORK_SWATHS = 1.5
"""A robot needs ground enough for a lane this many swaths long."""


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


def solve(
    site: Site,
    job: Job,
    fleet: Sequence[Robot],
    elevation: Surface | None,
    resume: Resume | None,
    progress: Progress | None,
) -> Plan:
    """Run the stages, and the loop from measured times back to the partition."""
    ground = survey_for(site, job, fleet)
    need_m2 = _LEAST_WORK_SWATHS * sum(robot.swath_m**2 for robot in fleet)
    if len(fleet) > 1 and ground.workable.area < need_m2 and not resume:
        raise _too_little_work(ground, fleet, int(len(fleet) * ground.workable.area / need_m2))
    search = Search(ground, fleet, job, resume, progress, elevation)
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
    routes, encounters, warnings = schedule.separate(trial.routes, ground.site, job, search.elevation)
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
