"""The exact schedule by hand, and every estimate against the exact schedule."""

import math
from dataclasses import replace

import numpy as np
import pytest
from shapely import Point, box

from pipeline.geometry.grid import Surface
from pipeline.planning.motion.links import flipped, pose
from pipeline.planning.schedule.altitude import Altitudes
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route
from tests.planning.routing.driving import balancer_for, drive, route_over, router_for
from tests.plans import leg
from tests.sites import site_of

U_TURN = (leg("work", (0, 0), (100, 0)), leg("transit", (100, 0), (100, 8)), leg("work", (100, 8), (0, 8)))
MUD = Surface(np.full((2, 2), 2.0), 0.0, 0.0, 100.0)
DRONE = Robot("a", 8.0, vehicle="multirotor", height_m=50.0, climb_m_s=5.0)
ROBOTS = {
    "default": Robot("r", 6.0),
    "quick transit": Robot("r", 4.0, 1.0, 3.0, 4.0),
    "tractor": Robot("r", 6.0, 2.5, 2.5, 4.0, turn_radius_m=6.0),
    "reversing": Robot("r", 6.0, 2.5, 4.0, 4.0, turn_radius_m=6.0, reverse=True),
}
each_robot = pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)


def time_s(robot, *sorties, cost=None):
    return CostModel(robot, cost).route_s(Route(robot, sorties))


def test_time_is_length_over_speed_plus_turning():
    assert time_s(Robot("a", 8.0), U_TURN) == pytest.approx(208 / 2 + 6)


def test_transit_speed_swaps_and_cost_all_count():
    robot = Robot("a", 8.0, transit_speed_m_s=8.0, swap_time_s=60.0)
    assert time_s(robot, U_TURN, U_TURN, cost=MUD) == pytest.approx(2 * (2 * 101 + 6) + 60)


def test_an_aircraft_climbs_and_lands_and_feels_no_mud():
    assert time_s(DRONE, U_TURN, cost=MUD) == pytest.approx(110 + 20)


def test_ground_beyond_the_cost_map_is_ordinary():
    assert time_s(Robot("a", 8.0), (leg("transit", (-1000, 9), (0, 9)),), cost=MUD) == pytest.approx(500)


def test_reversing_takes_twice_as_long_and_a_change_of_gear():
    there, back = leg("turn", (0, 0), (50, 0)), leg("turn", (50, 0), (0, 0), backwards=True)
    assert time_s(ROBOTS["reversing"], (there, back)) == pytest.approx((50 + 2 * 50 + 1.5 * 6) / 2.5)


@pytest.mark.parametrize(("way_out_m", "climbing_s"), [(100, 0), (8, 6)])
def test_a_fixed_wing_climbs_on_its_way_out_and_does_not_land(way_out_m, climbing_s):
    sortie = (leg("transit", (-way_out_m, 0), (0, 0)), U_TURN[0])
    timed = CostModel(replace(DRONE, vehicle="fixed-wing")).schedule(sortie)
    assert timed.depart_s[0] == 0 and timed.heights_m[0].tolist() == [0, 50]
    assert timed.end_s == timed.arrive_s[-1] == pytest.approx((way_out_m + 100) / 2 + climbing_s)


def test_work_is_estimated_exactly_on_any_ground():
    ground = Surface(np.random.default_rng(0).uniform(1, 4, (20, 20)), 0.0, 0.0, 5.0)
    pieces = np.random.default_rng(1).uniform(-20, 120, (20, 4))
    exact = [time_s(ROBOTS["default"], (leg("work", each[:2], each[2:]),), cost=ground) for each in pieces]
    assert CostModel(ROBOTS["default"], ground).work_s(pieces) == pytest.approx(exact)


@each_robot
def test_lanes_and_their_changes_are_estimated_within_a_fifth(robot):
    cost, legs = CostModel(robot), drive(site_of(box(0, 0, 400, 168)), robot, coverage=0.98)[1]
    first, *_, last = lanes = [
        i for i, each in enumerate(legs) if each.kind == "work" and len(each.points) == 2
    ]
    length_m, exact_s = sum(legs[i].length_m for i in lanes), time_s(robot, tuple(legs[first : last + 1]))
    assert cost.lanes_s(length_m, len(lanes) - 1) == pytest.approx(exact_s, rel=0.02)
    assert cost.lane_change_s == pytest.approx((exact_s - cost.drive_s(length_m)) / (len(lanes) - 1), rel=0.2)
    assert cost.rate_m2_s == pytest.approx(length_m * robot.swath_m / exact_s, rel=0.1)
    assert cost.as_metres(cost.drive_s(length_m)) == pytest.approx(length_m)


def exact_link_s(robot, a, b, link, cost=None):
    """The link's share of a sortie that arrives at `a` and leaves from `b`."""
    ahead = np.array([[math.cos(each[2]), math.sin(each[2])] for each in (a, b)])
    before, after = leg("work", a[:2] - ahead[0], a[:2]), leg("work", b[:2], b[:2] + ahead[1])
    whole_s = time_s(robot, (before, *link.legs("turn" if link.is_turn else "transit"), after), cost=cost)
    return whole_s - time_s(robot, (before,), cost=cost) - time_s(robot, (after,), cost=cost)


@each_robot
@pytest.mark.parametrize("cost", [None, Surface(np.full((1, 1), 1.5), -100, -100, 600)], ids=["plain", "mud"])
def test_a_measured_link_takes_what_the_schedule_says_and_a_guess_no_more(robot, cost):
    motion = router_for(site_of(box(-50, -50, 250, 170), Point(100, 60).buffer(12), cost=cost), robot)[
        2
    ].motions[0]
    random = np.random.default_rng(0)
    tails = random.uniform((0, 0, 0), (70, 120, 7), (40, 3))
    heads = (
        tails + random.uniform((-10, -10, 0), (10, 10, 7), (40, 3)) + np.outer(np.arange(40) % 2, (130, 0, 0))
    )
    links = motion.connect(tails, heads)
    exact_s = np.array([exact_link_s(robot, *each, cost) for each in zip(tails, heads, links, strict=True)])
    # With a radius, the price of the tool over an edge is in the measure, and the mud slows a gear change.
    slack = {"rel": 0.001} if not robot.steers else {"rel": 0.1} if robot.reverse else {"rel": 0.03}
    assert motion.measure(tails, heads) == pytest.approx(exact_s, **slack)
    assert (motion.measure(tails, heads, quick=True) >= 0.9 * exact_s).all()
    assert (motion.cost.guess_s(np.hypot(*(heads - tails)[:, :2].T), 0) <= exact_s).all()
    assert motion.cost.guess_s(0, math.tau) == pytest.approx(circle_s(robot), rel=0.4)


def circle_s(robot):
    angles = np.linspace(0, math.tau, 400)
    circle = max(robot.turn_radius_m * 1.0, 4) * np.column_stack([np.cos(angles), np.sin(angles)])
    return time_s(robot, (leg("turn", *circle),)) - (0 if robot.steers else 4 * math.tau / robot.speed_m_s)


@each_robot
def test_a_link_table_is_exact_where_it_says_so_and_near_elsewhere(robot):
    motion = router_for(site_of(box(-50, -50, 250, 170)), robot)[2].motions[0]
    ports = np.random.default_rng(2).uniform((0, 0, 0), (200, 120, 7), (60, 3))
    seconds, exact = motion.link_table(ports, 0)
    a, b = np.triu_indices(60, 1)
    ratio = seconds[a, b] / motion.measure(ports[a], flipped(ports[b]))
    assert ratio[exact[a, b]] == pytest.approx(1)
    assert np.quantile(ratio, 0.05) > 0.75 and np.quantile(ratio, 0.95) < 1.35


@pytest.mark.parametrize("lift_m", [0.0, 25.0])
@pytest.mark.parametrize(
    "robot", [*ROBOTS.values(), DRONE, replace(DRONE, vehicle="fixed-wing", turn_radius_m=9.0)]
)
def test_the_ways_out_and_home_are_estimated_within_a_tenth(robot, lift_m):
    motion, home = router_for(site_of(box(-100, -100, 400, 400)), robot)[2].motions[0], pose((0, 0))
    for heading in np.arange(4) * math.pi / 2:
        a, b = pose((250, 150), heading), pose((250 + math.cos(heading), 150 + math.sin(heading)), heading)
        out, back = (
            link.legs("transit") for link in motion.connect(np.array([home, b]), np.array([a, home]))
        )
        lifted_m = lift_m * robot.flies
        sortie = Altitudes(robot, None, 1.0, lifted_m).apply((*out, leg("work", a[:2], b[:2]), *back))
        estimates = [
            motion.cost.commute_s(np.array([[0, 0, 250, 150.0]]), lifted_m, homewards=h)[0] for h in (0, 1)
        ]
        # A fixed-wing's lead-out may point straight away from home.
        assert estimates == pytest.approx(
            motion.cost.schedule(sortie).commute_s, rel=0.1 if robot.can_stop else 0.15
        )


@each_robot
def test_the_cells_seconds_add_up_to_the_route(robot):
    site = site_of(box(0, 0, 300, 200), Point(100, 60).buffer(20))
    _, cells, balancer = balancer_for(site, robot)
    route = route_over(balancer, np.ones(len(cells), bool))
    assert balancer.work.cell_seconds().sum() == pytest.approx(CostModel(robot).route_s(route), rel=0.08)
