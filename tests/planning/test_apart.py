"""Robots keep clear of each other with no separation set."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely
from shapely import box

import pipeline
from pipeline.check import route_faults
from pipeline.model.problem import Problem
from pipeline.planning.schedule import deconflict, waits
from pipeline.vehicle.trajectory import trajectories
from tests.plans import leg, small_plan
from tests.sites import AWKWARD, faults, site_of

FIELD = site_of(box(0, 0, 200, 100))


def nearest_m(plan, paces=(1.0,)):
    clock_s = np.arange(0, 1.3 * plan.makespan_s, 0.1)
    days = [[path.at(clock_s * pace) for pace in paces] for path in trajectories(plan.routes, None, None, 0)]
    return min(np.linalg.norm(a - b, axis=1).min() for x, y in combinations(days, 2) for a in x for b in y)


@pytest.mark.parametrize("name", ["rectangle", "two arms", "ring", "comb"])
def test_default_robots_stay_apart_with_no_waits_even_if_their_clocks_drift(name):
    plan = pipeline.plan(AWKWARD[name], 4, 4.0)
    assert nearest_m(plan, np.linspace(0.9, 1.1, 7)) >= 2
    assert not any(leg.wait_s for route in plan.routes for leg in route.legs())


def test_aircraft_with_no_start_take_off_far_apart():
    assert np.hypot(*np.subtract(*pipeline.plan(FIELD, 2, vehicle="multirotor").homes())) >= 20


def test_tractors_never_come_within_their_booms():
    assert nearest_m(pipeline.plan(FIELD, 3, vehicle="tractor")) >= 6


def test_robots_that_share_a_depot_get_a_launch_order():
    plan = pipeline.plan(FIELD, 3, 10.0, starts=[FIELD.frame.to_user((20, 20))])
    ((_, order),) = plan.homes().items()
    waits_s = [plan.routes[index].sorties[0][0].wait_s for index in order]
    assert waits_s[0] < waits_s[1] < waits_s[2] and plan.encounters == ()
    hasty = [replace(r, sorties=(tuple(replace(g, wait_s=0.0) for g in r.sorties[0]),)) for r in plan.routes]
    assert faults(plan) == []
    assert {fault.promise for fault in pipeline.check_plan(replace(plan, routes=tuple(hasty))).faults} == {8}


def test_planes_fly_at_heights_of_their_own_unless_one_is_set():
    def heights_m(**job):
        plan = pipeline.plan(site_of(box(0, 0, 900, 600)), 3, vehicle="fixed-wing", effort=0.1, **job)
        return [route.robot.height_m for route in plan.routes]

    assert heights_m() == [90, 100, 110]
    assert heights_m(height=80) == [80] * 3


def test_robots_give_way_in_the_order_that_ends_the_day_earliest(monkeypatch):
    job = {"robots": 3, "vehicle": "multirotor", "starts": [(20, 20)], "separation": 10, "crs": "local"}
    areas = [shapely.box(0, 0, width_m, 240) for width_m in (300, 380, 460)]
    tried_s = np.array([pipeline.plan(area, effort=0.2, **job).makespan_s for area in areas])
    monkeypatch.setattr(waits, "LATE_ENOUGH", np.inf)
    first_s = np.array([pipeline.plan(area, effort=0.2, **job).makespan_s for area in areas])
    assert (tried_s <= first_s).all() and (tried_s < first_s - 2).any()


def test_an_aircraft_that_climbs_early_is_still_clear_of_the_one_before():
    job = {"vehicle": "multirotor", "fleet": [{"share": 0.7}, {}], "starts": [(11, 11)], "effort": 0.2}
    plan = pipeline.plan(shapely.box(0, 0, 380, 240), crs="local", **job)
    paths, clock_s = trajectories(plan.routes, None, None, 6.0), np.arange(0, 90, 0.05)
    for one, other in permutations(paths, 2):
        here, early = one.at(clock_s), other.at(clock_s + 3.5)
        counts = (here[:, 2] > 39) & (early[:, 2] > 1) & (early[:, 2] < 40)
        assert np.linalg.norm(here - early, axis=1)[counts].min(initial=99) > 6


def test_two_steered_machines_that_would_end_on_one_point_turn_aside():
    plan = small_plan(start=None, turn_radius_m=5.0)
    lanes = [leg("work", (x, 45), (60, 45)) for x in (10, 110)]
    routes = [replace(route, sorties=((lane,),)) for route, lane in zip(plan.routes, lanes, strict=True)]
    problem = Problem.of(plan.site, plan.job, [route.robot for route in routes])
    parked, encounters = deconflict(routes, problem)
    assert encounters == () and list(route_faults(replace(plan, routes=parked))) == []
