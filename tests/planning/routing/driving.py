"""Routes for tests, and measures of them that share no code with the router."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from pipeline.model.problem import Problem
from pipeline.planning.decompose import cut_cells
from pipeline.planning.motion.links import pose
from pipeline.planning.patterns.headings import find_sweeps
from pipeline.planning.search import Search
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot


def tractor(**changes):
    return Robot(**{"name": "tractor", "swath_m": 6.0, "turn_radius_m": 6.0} | changes)


def balancer_for(site, robot, clearance_m=0.0, heading_deg=None, resume=None, **keys):
    """The free space, the cells and their balancer, with two of this robot."""
    job = Job(clearance=clearance_m, heading=heading_deg, **{"coverage": 0.995} | keys)
    problem = replace(Problem.of(site, job, [robot, replace(robot, name="twin")]), resume=resume)
    cells = cut_cells(problem, find_sweeps(problem.space, problem.costs[0], heading_deg))
    return problem.space, cells, Search(problem).balancer(cells)


def router_for(*given, **options):
    space, cells, balancer = balancer_for(*given, **options)
    return space, cells, balancer.router


def route_over(balancer, mine):
    """The first robot's route over some cells (a mask)."""
    router, work = balancer.router, balancer.work
    return router.route(router.tour(work.passes(work.own(np.where(mine, 0, 1), 0), 0), 0), 0)[0]


def drive(site, robot, clearance_m=0.0, **options):
    space, cells, balancer = balancer_for(site, robot, clearance_m, **options)
    return space, list(route_over(balancer, np.ones(len(cells), bool)).legs())


def link(router, a, heading_a, b, heading_b):
    (found,) = router.motions[0].connect(pose(a, heading_a)[None], pose(b, heading_b)[None])
    return found and found.legs("transit")


def lines(legs, *kinds):
    return [shapely.LineString(leg.points) for leg in legs if not kinds or leg.kind in kinds]


def covered_share(legs, target, swath_m):
    strips = shapely.buffer(lines(legs, "work"), swath_m / 2 + 0.001)
    return shapely.union_all(strips).intersection(target).area / target.area


def facing(legs):
    """The way the machine faces on each step, and the step's length."""
    steps = np.vstack([np.diff(leg.points, axis=0) * (-1 if leg.backwards else 1) for leg in legs])
    return np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])), np.hypot(*steps.T)


def assert_steerable(legs, robot):
    for before, after in pairwise(legs):
        assert np.array_equal(before.points[-1], after.points[0])
    assert robot.reverse or not any(leg.backwards for leg in legs)
    if robot.turn_radius_m:
        headings, lengths_m = facing(legs)
        turned = np.abs(np.diff(headings))
        assert (turned * robot.turn_radius_m <= 1.005 * (lengths_m[:-1] + lengths_m[1:]) / 2).all()
        assert turned.max(initial=0) <= np.radians(10)
