"""From a problem to a plan: the search, and then what is done once to its best candidate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.base.cores import both
from pipeline.base.errors import ImpossibleJobError, TooLittleWorkError
from pipeline.base.notice import Notice
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.model.plan import Plan
from pipeline.model.problem import Problem
from pipeline.model.regions import Regions
from pipeline.planning.apart import kept_apart, with_waits
from pipeline.planning.balance import Balancer
from pipeline.planning.objective import Candidate
from pipeline.planning.pads import with_pads
from pipeline.planning.schedule import day_warnings, refuse_collisions
from pipeline.planning.search import Search
from pipeline.planning.stop import Budget, Progress
from pipeline.planning.whole_fields import with_whole_fields
from pipeline.planning.whole_laps import with_whole_laps
from pipeline.settings.job import Job
from pipeline.vehicle.route import Route

_LEAST_WORK_SWATHS = 1.5
"""A robot needs ground enough for a lane this many swaths long."""
_ROUNDS_FROM_PADS = 4
"""Pads change the times only a little, so a few corrections are enough."""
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
        best = with_whole_fields(balancer, best, search.budget)
        best = with_whole_laps(balancer, best, search.budget)
    on_pads = with_pads(balancer, best)
    if on_pads is not balancer:
        best = _from_pads(on_pads, best, search.budget)
    return finish_plan(problem, on_pads, best, search.budget)


def solve_regions(problem: Problem, regions: Regions) -> Plan:
    """Route regions that are given, and leave them as they are."""
    search = Search(problem)
    balancer = search.balancer(regions.cells)
    labels = np.asarray(regions.labels, np.intp)
    on_pads = with_pads(balancer, balancer.measure(labels))
    return finish_plan(problem, on_pads, on_pads.measure(labels), search.budget)


def _from_pads(balancer: Balancer, best: Candidate, budget: Budget) -> Candidate:
    """Route the regions again from the robots' pads, and even out what that changes in their times."""
    moved = replace(balancer.measure(best.labels), shapes=best.shapes)
    # Moving a border would undo whole fields and whole laps, and the published method never balances.
    has_fixed_borders = (
        best.shapes or len(balancer.router.fields) > 1 or balancer.problem.search.method != "tamp"
    )
    if has_fixed_borders or len(moved.routes) < 2:
        return moved
    return balancer.rebalance(moved, _ROUNDS_FROM_PADS, budget)


def finish_plan(asked: Problem, balancer: Balancer, best: Candidate, budget: Budget) -> Plan:
    """Dissolve a candidate's regions, fill what their borders leave, and keep its robots apart.

    `asked` is the problem as the user gave it. The balancer's own has the robots on their pads.
    """
    problem = balancer.problem
    router, regions = balancer.router, Regions(best.cells, problem.fleet, best.labels)

    def bare_after(candidate: Candidate) -> BaseGeometry:
        return router.bare([each.route for each in candidate.routes])

    def settled() -> tuple[Sequence[BaseGeometry], Candidate]:
        return best.shapes or [each.shape for each in regions], kept_apart(balancer, best, budget)

    found, bare = both(settled, partial(bare_after, best), worth_it=router.is_large)
    shapes, apart = found
    if any(extra := router.border_fill(bare, shapes)):
        best = balancer.measure(best.labels, extra)
        apart = kept_apart(balancer, best, budget)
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
    routes, encounters = with_waits(balancer, best)
    refuse_collisions(encounters, problem)
    warnings = (
        *_warnings(problem, best),
        *_homes_chosen(asked, routes),
        *day_warnings(routes, encounters, problem),
    )
    plan = Plan(
        problem.space.site, Job.model_construct(), tuple(parts), routes, problem.space.unreachable, done
    )
    plan = replace(plan, encounters=encounters, warnings=warnings, sweeps=best.cells.sweeps, kept_apart=True)
    plan = replace(
        plan,
        half_done=problem.resume.half_done if problem.resume else (),
        narrowings=problem.space.narrowings,
    )
    covered = 1 - bare.area / problem.coverable.area
    return replace(plan, elevation=problem.elevation, resumed=bool(problem.resume), reported_coverage=covered)


def _too_little_work(problem: Problem, most: int) -> TooLittleWorkError:
    return TooLittleWorkError(
        f"{problem.space.reachable.area:,.0f} m² at a swath of {problem.fleet[problem.widest].swath_m:g} m "
        f"is too little work for {len(problem.fleet)} robots. Use at most {most or 1}, or a narrower swath."
    )


def _homes_chosen(asked: Problem, routes: Sequence[Route]) -> Iterator[Notice]:
    """Say where the robots that were given no start come back to between their sorties."""
    frame = asked.space.site.frame
    homes = {
        robot.name: route.robot.start or route.sorties[0][0].points[0]
        for robot, route in zip(asked.fleet, routes, strict=True)
        if robot.start is None and len(route.sorties) > len(route.stays())
    }
    if homes:
        places = "; ".join(f"{name!r} at {frame.describe(home)}" for name, home in homes.items())
        yield Notice(
            "home-chosen",
            f"No start was given, so a robot swaps batteries or refills at a place chosen for it: {places}.",
            "Give `starts` to choose them yourself.",
            place=frame.to_user(next(iter(homes.values()))),
        )


def _warnings(problem: Problem, best: Candidate) -> Iterator[Notice]:
    """Yield what the user should know about the ground that is left out, and about the balance."""
    space = problem.space
    for each in best.routes:
        if each.left_out_m:
            name = each.route.robot.name
            text = f"{name!r} has no way to {each.left_out_m:,.0f} m of its work, which is left out."
            yield Notice("work-left-out", text, robot=name)
    if space.unreachable.area >= 1:
        pieces = polygons(space.unreachable)
        largest = max(pieces, key=lambda piece: piece.area)
        yield Notice(
            "unreachable-ground",
            f"No robot can get to {space.unreachable.area:,.0f} m² of free ground, in {len(pieces)} place(s): "
            "see unreachable.geojson.",
            "" if space.may_leave else "Where there is a way round outside the area, `may_leave` allows it.",
            place=space.site.frame.to_user(largest.point_on_surface().coords[0]),
        )
    lost_share = 1 - problem.coverable.area / space.reachable.area
    if lost_share > _MUCH_LOST:
        yield Notice(
            "lost-to-clearance",
            f"The clearance of {space.clearance_m:g} m puts {lost_share:.0%} of the ground beyond the tool's "
            "reach: see clearance.geojson.",
            setting="clearance",
        )
    has_heading = problem.cells.heading is not None
    if not space.site.ab_lines.is_empty and (has_heading or problem.patterns.pattern in ("laps", "corridor")):
        cause = "heading" if has_heading else f"pattern = {problem.patterns.pattern!r}"
        text = f"The map has an ab_line, but the job's {cause} comes first where the two differ."
        yield Notice("ab-line-overruled", text, setting="heading" if has_heading else "pattern")
    if problem.search.method == "paper":
        text = "method = 'paper' shares the work equally, and ignores speeds, shares and starts."
        yield Notice("paper-method", text, setting="method")
    elif best.flaws.imbalance > _UNEVEN:
        what = "finish times" if problem.search.balance == "time" else "shares"
        text = f"The robots' {what} are {best.flaws.imbalance:.0%} apart: no closer split of this ground was found."
        yield Notice("uneven-split", text)
