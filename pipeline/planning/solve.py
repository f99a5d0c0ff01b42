"""From a problem to a plan: the search, and then what is done once to its best candidate."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from shapely.geometry.base import BaseGeometry

from pipeline.base.cores import both
from pipeline.base.errors import ImpossibleJobError, TooLittleWorkError
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.model.plan import Plan
from pipeline.model.problem import Problem
from pipeline.model.regions import Regions
from pipeline.planning.apart import kept_apart
from pipeline.planning.balance import Balancer
from pipeline.planning.objective import Candidate
from pipeline.planning.schedule import day_warnings, deconflict
from pipeline.planning.search import Search
from pipeline.planning.stop import Progress
from pipeline.planning.whole_fields import with_whole_fields
from pipeline.planning.whole_laps import with_whole_laps
from pipeline.settings.job import Job

_LEAST_WORK_SWATHS = 1.5
"""A robot needs ground enough for a lane this many swaths long."""
_UNEVEN = 0.1
"""A greater imbalance is warned of."""
_MUCH_LOST = 0.1
"""Of the ground. A preset's clearance takes a few percent of an ordinary field."""


def solve(problem: Problem, progress: Progress | None = None) -> Plan:
    """The plan has no job yet: planning never sees one."""
    area_m2 = problem.space.reachable.area
    need_m2 = _LEAST_WORK_SWATHS * sum(r.swath_m**2 for r in problem.fleet)
    if len(problem.fleet) > 1 and area_m2 < need_m2 and not problem.resume:
        raise _too_little_work(problem, int(len(problem.fleet) * area_m2 / need_m2))
    search = Search(problem, progress)
    best = search.best()
    balancer = search.balancer(best.cells)
    if problem.search.method == "tamp":
        best = with_whole_laps(balancer, with_whole_fields(balancer, best))
    return finish_plan(problem, balancer, best)


def finish_plan(problem: Problem, balancer: Balancer, best: Candidate) -> Plan:
    """Dissolve a candidate's regions, fill what their borders leave, and keep its robots apart."""
    router, regions = balancer.router, Regions(best.cells, problem.fleet, best.labels)

    def bare_after(candidate: Candidate) -> BaseGeometry:
        return router.bare([each.route for each in candidate.routes])

    def settled() -> tuple[Sequence[BaseGeometry], Candidate]:
        return best.shapes or [each.shape for each in regions], kept_apart(balancer, best)

    found, bare = both(settled, partial(bare_after, best), worth_it=router.is_large)
    shapes, apart = found
    if any(extra := router.border_fill(bare, shapes)):
        apart = kept_apart(balancer, best := balancer.measure(best.labels, extra))
        bare = bare_after(best)
    best, parts = apart, [replace(each, shape=shape) for each, shape in zip(regions, shapes, strict=True)]
    if refusal := next((each.refusal for each in best.routes if each.refusal), ""):
        raise ImpossibleJobError(refusal)
    done = problem.done
    if problem.resume:
        done = polygonal(done.intersection(problem.space.reachable))
        parts = [replace(each, shape=polygonal(each.shape.difference(done))) for each in parts]
    elif (working := sum(each.route.works for each in best.routes)) < len(problem.fleet):
        raise _too_little_work(problem, working)
    routes, encounters = deconflict([each.route for each in best.routes], problem)
    warnings = (*_warnings(problem, best), *day_warnings(routes, encounters, problem))
    plan = Plan(
        problem.space.site, Job.model_construct(), tuple(parts), routes, problem.space.unreachable, done
    )
    plan = replace(plan, encounters=encounters, warnings=warnings, sweeps=best.cells.sweeps, kept_apart=True)
    plan = replace(plan, half_done=problem.resume.half_done if problem.resume else ())
    covered = 1 - bare.area / problem.coverable.area
    return replace(plan, elevation=problem.elevation, resumed=bool(problem.resume), reported_coverage=covered)


def _too_little_work(problem: Problem, most: int) -> TooLittleWorkError:
    return TooLittleWorkError(
        f"{problem.space.reachable.area:,.0f} m² at a swath of {problem.fleet[problem.widest].swath_m:g} m "
        f"is too little work for {len(problem.fleet)} robots. Use at most {most or 1}, or a narrower swath."
    )


def _warnings(problem: Problem, best: Candidate) -> list[str]:
    space = problem.space
    warnings = [
        f"{each.route.robot.name!r} has no way to {each.left_out_m:,.0f} m of its work, which is left out."
        for each in best.routes
        if each.left_out_m
    ]
    if space.unreachable.area >= 1:
        warnings.append(
            f"No robot can get to {space.unreachable.area:,.0f} m² of free ground, in "
            f"{len(polygons(space.unreachable))} place(s): see unreachable.geojson."
            + " Where there is a way round outside the area, --may-leave allows it."
            * (not space.may_leave)
        )
    lost_m2 = space.reachable.area - problem.coverable.area
    if lost_m2 > _MUCH_LOST * space.reachable.area:
        warnings.append(
            f"The clearance of {space.clearance_m:g} m puts {lost_m2 / space.reachable.area:.0%} of the "
            "ground beyond the tool's reach: see clearance.geojson."
        )
    if not space.site.ab_lines.is_empty and (
        problem.cells.heading is not None or problem.patterns.pattern in ("laps", "corridor")
    ):
        cause = "heading" if problem.cells.heading is not None else f"pattern = {problem.patterns.pattern!r}"
        warnings.append(f"The map has an ab_line, but the job's {cause} comes first where the two differ.")
    if problem.search.method == "paper":
        warnings.append("method = 'paper' shares the work equally, and ignores speeds, shares and starts.")
    elif (imbalance := best.flaws.imbalance) > _UNEVEN:
        what = "finish times" if problem.search.balance == "time" else "shares"
        warnings.append(
            f"The robots' {what} are {imbalance:.0%} apart: no closer split of this ground was found."
        )
    return warnings
