"""Routes for tests, and measures of them that share no code with the router."""

from itertools import pairwise

import numpy as np
import shapely

from pipeline.model.free_space import survey
from pipeline.planning.patterns.headings import find_zones
from pipeline.planning.routing.curved import CurvedRouter
from pipeline.vehicle.robot import Robot


def tractor(**changes):
    return Robot(**{"name": "tractor", "swath_m": 6.0, "turn_radius_m": 6.0} | changes)


def router_for(site, robot, clearance_m=0.0, heading_deg=None, **options):
    ground = survey(site, clearance_m, [robot.start] if robot.start else [], options.get("may_leave", False))
    zones = find_zones(ground, robot.swath_m, heading_deg=heading_deg)
    return ground, CurvedRouter(ground, zones, robot, **options)


def drive(site, robot, clearance_m=0.0, **options):
    ground, router = router_for(site, robot, clearance_m, **options)
    return ground, list(router.route(ground.workable, robot).legs())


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
