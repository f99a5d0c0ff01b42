import math

import numpy as np
import pytest
import shapely
from shapely import Point, box

from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.resume import Resume, RobotState
from pipeline.planning.routing import sequence
from tests.planning.routing.driving import (
    assert_steerable,
    balancer_for,
    covered_share,
    drive,
    facing,
    lines,
    link,
    route_over,
    router_for,
    tractor,
)
from tests.sites import AWKWARD, random_site, site_of

FIELD = site_of(box(0, 0, 200, 120))
POND = site_of(box(0, 0, 200, 120), Point(90, 60).buffer(15))
DEAD_END = site_of(box(0, 0, 100, 80).union(box(100, 36, 160, 44)))


def laps(legs):
    return [
        line
        for line in lines(legs, "work")
        if line.length > 20 and math.dist(*line.coords[:: len(line.coords) - 1]) < 0.01
    ]


def turning_ground(ground, robot):
    """What a machine owes: the ground within a full circle of its own that lies in the area."""
    hubs = ground.configuration_space.buffer(-robot.turn_radius_m - robot.swath_m / 4)
    return hubs.buffer(robot.turn_radius_m)


def lanes(legs):
    return [leg.points for leg in legs if leg.kind == "work" and len(leg.points) == 2 and leg.length_m > 50]


@pytest.mark.parametrize(
    ("name", "reverse"),
    [*((name, False) for name in AWKWARD), ("comb", True), ("needle", True), ("poles", True)],
)
def test_awkward_sites_are_driven_within_the_radius_and_the_edge(name, reverse):
    robot = tractor(reverse=reverse)
    ground, cells, balancer = balancer_for(AWKWARD[name], robot)
    route = route_over(balancer, np.ones(len(cells), bool))
    legs = list(route.legs())
    for sortie in route.sorties:
        assert_steerable(sortie, robot)
    assert shapely.covers(ground.configuration_space, lines(legs)).all()
    assert covered_share(legs, turning_ground(ground, robot), 6.0) > 0.99
    # Corners are lost too. Going forwards only, so is the thin end of the needle, where there is no turning.
    wide = box(400 * 12.5 / 17, -1, 400, 18) if name == "needle" and not reverse else ground.reachable
    assert covered_share(legs, ground.reachable.intersection(wide), 6.0) > 0.97


@pytest.mark.parametrize("seed", range(1, 7))
def test_any_machine_keeps_out_of_random_obstacles(seed):
    swath_m, radius_m = [(3.0, 5.0), (8.0, 2.0), (5.0, 0.0), (10.0, 15.0)][seed % 4]
    passes = None if radius_m else 2
    robot = tractor(
        swath_m=swath_m,
        turn_radius_m=radius_m,
        reverse=seed % 3 == 0,
        headland_passes=passes,
        start=(-120, -90),
    )
    ground, legs = drive(random_site(seed), robot, clearance_m=seed % 2, may_leave=seed > 2)
    assert_steerable(legs, robot)
    # A shortest path runs along the very edge, and may use half of the margin beyond it.
    graze_m = 0 if radius_m else MARGIN_M / 2
    assert shapely.covers(ground.surroundings.buffer(graze_m), lines(legs)).all()
    assert shapely.covers(ground.configuration_space.buffer(graze_m), lines(legs, "work", "turn")).all()
    assert tuple(legs[0].points[0]) == tuple(legs[-1].points[-1]) == robot.start
    assert covered_share(legs, turning_ground(ground, robot), swath_m) > 0.99


@pytest.mark.parametrize("heading_deg", [0, 30, 135])
def test_turns_avoid_a_hole_at_any_forced_heading(heading_deg):
    ground, legs = drive(POND, tractor(), heading_deg=heading_deg)
    assert shapely.covers(ground.configuration_space, lines(legs)).all()
    assert covered_share(legs, ground.reachable, 6.0) >= 0.995


def test_lanes_are_skipped_where_the_next_is_too_near_for_a_plain_turn():
    def moves(radius_m):
        legs = drive(FIELD, tractor(turn_radius_m=radius_m, headland_passes=3), coverage=0.98)[1]
        return np.abs(np.diff([lane[0, 1] for lane in lanes(legs)]))

    assert moves(2.0).max() < 6.01
    assert (moves(6.0) > 11.9).mean() > 0.8


def test_headlands_are_driven_last_and_outwards_with_the_tool_inside_the_field():
    _, legs = drive(FIELD, tractor(), coverage=0.98)
    work = lines(legs, "work")
    assert laps(legs) == work[-3:]
    assert shapely.distance(work[-3:], Point(100, 0)) == pytest.approx([15, 9, 3], abs=0.4)
    assert shapely.distance(lines(legs), FIELD.outline.boundary).min() > 2.5


@pytest.mark.parametrize(("radius_m", "passes"), [(0.0, 1), (0.0, 3), (6.0, 2)])
def test_the_passes_asked_for_go_round_the_boundary_and_the_obstacle(radius_m, passes):
    ground, legs = drive(POND, tractor(turn_radius_m=radius_m, headland_passes=passes))
    assert len(laps(legs)) == 2 * passes
    assert covered_share(legs, ground.reachable, 6.0) >= 0.995


@pytest.mark.parametrize("radius_m", [0.0, 6.0])
def test_a_headland_as_wide_as_the_field_gives_passes_alone(radius_m):
    ground, legs = drive(
        site_of(box(0, 0, 100, 100)), tractor(swath_m=5.0, turn_radius_m=radius_m, headland_passes=10)
    )
    assert len(laps(legs)) >= 8
    assert covered_share(legs, ground.reachable, 5.0) > 0.98


def test_a_pole_gets_a_swerve_and_the_lanes_stay():
    plain = drive(FIELD, tractor(), coverage=0.98)[1]
    pole = Point(100, lanes(plain)[5][0, 1]).buffer(0.5)
    legs = drive(site_of(FIELD.outline, pole), tractor(), coverage=0.98)[1]
    assert len(lines(legs, "work")) == len(lines(plain, "work"))
    assert len(lanes(legs)) == len(lanes(plain)) - 1
    assert shapely.distance(pole, lines(legs)).min() > 2


def test_a_dead_end_is_missed_going_forwards_and_worked_with_a_reverse_gear():
    arm = box(110, 36, 160, 44)
    assert covered_share(drive(DEAD_END, tractor())[1], arm, 6.0) == 0
    assert covered_share(drive(DEAD_END, tractor(reverse=True))[1], arm, 6.0) > 0.95


def test_a_winding_neck_narrower_than_the_swath_is_driven_through():
    neck = shapely.LineString(
        zip(range(55, 96, 8), (30, 35.49, 35.54, 30.28, 26.14, 30), strict=True)
    ).buffer(0.52)
    site = site_of(shapely.union_all([box(0, 0, 60, 60), neck, box(90, 0, 150, 60)]))
    ground, legs = drive(site, tractor())
    assert shapely.covers(ground.configuration_space, lines(legs)).all()
    assert covered_share(legs, ground.reachable, 6.0) > 0.98


def test_a_field_too_small_to_turn_in_is_refused_unless_turns_may_leave_it():
    strip = site_of(box(0, 0, 100, 10))
    with pytest.raises(ImpossibleJobError, match=r"turning radius of 6 m.*`may_leave`"):
        drive(strip, tractor())
    ground, legs = drive(strip, tractor(), may_leave=True)
    assert covered_share(legs, ground.reachable, 6.0) > 0.995


def test_an_aircraft_turns_outside_the_area_but_not_over_an_obstacle_there():
    mast = box(215, 20, 260, 100)
    robot = tractor(swath_m=20.0, turn_radius_m=30.0)
    ground, legs = drive(site_of(FIELD.outline, mast), robot, may_leave=True)
    assert_steerable(legs, robot)
    assert not laps(legs)
    assert not shapely.intersects(mast, lines(legs)).any()
    assert not shapely.covers(FIELD.outline, lines(legs, "transit")).all()
    assert covered_share(legs, ground.reachable, 20.0) > 0.99


def test_two_regions_share_the_work_without_gaps_or_straying():
    ground, cells, balancer = balancer_for(POND, tractor())
    west = shapely.contains_xy(shapely.Polygon([(0, 0), (130, 0), (70, 120), (0, 120)]), cells.centres)
    legs = []
    for mine, region in zip((~west, west), cells.mesh.dissolve(west.astype(int), 2), strict=True):
        own = list(route_over(balancer, mine).legs())
        assert_steerable(own, tractor())
        strays = shapely.difference(lines(own, "work"), region.buffer(3.1))
        assert shapely.length(strays).sum() < 0.002 * shapely.length(lines(own, "work")).sum()
        legs += own
    assert covered_share(legs, ground.reachable, 6.0) >= 0.995


@pytest.mark.parametrize("radius_m", [0.0, 6.0])
def test_a_replan_runs_from_where_the_machine_stands_over_what_is_left(radius_m):
    robot = tractor(start=(5.0, 5.0), turn_radius_m=radius_m)
    resume = Resume(box(0, 0, 200, 60), (RobotState((100, 30), math.pi), RobotState()), ())
    legs = drive(FIELD, robot, resume=resume)[1]
    assert tuple(legs[0].points[0]) == (100, 30)
    assert math.cos(facing(legs)[0][0]) < -0.99 or not radius_m
    assert tuple(legs[-1].points[-1]) == robot.start
    assert covered_share(legs, box(0, 60, 200, 120), 6.0) > 0.99
    assert covered_share(legs, box(0, 0, 200, 53), 6.0) == 0


def test_a_region_with_no_work_has_no_sortie():
    _, cells, balancer = balancer_for(FIELD, tractor(start=(5.0, 5.0)))
    assert route_over(balancer, np.zeros(len(cells), bool)).sorties == ()


def test_a_link_keeps_its_headings_and_goes_round_a_wall():
    ground, _, router = router_for(AWKWARD["thin wall"], tractor())
    legs = link(router, (30, 10), math.pi, (90, 10), math.pi / 2)
    assert_steerable(legs, tractor())
    assert shapely.covers(ground.configuration_space, lines(legs)).all()
    assert np.cos(facing(legs)[0][[0, -1]] - (math.pi, math.pi / 2)).min() > math.cos(math.radians(5))
    assert 130 < sum(leg.length_m for leg in legs) < 210


def test_there_is_no_link_out_of_a_trap_or_into_an_obstacle():
    router = router_for(POND, tractor())[2]
    assert link(router, (198, 60), 0.0, (30, 30), None) is None
    assert link(router, (30, 30), None, (90, 60), None) is None
    assert link(router, (198, 60), None, (30, 30), None)


def test_a_start_that_the_machine_cannot_steer_out_of_is_refused():
    site = site_of(shapely.union_all([box(0, 0, 80, 60), box(80, 10, 100, 11), box(99, 10, 100, 40)]))
    with pytest.raises(ImpossibleJobError, match="Give `starts` on more open ground"):
        drive(site, tractor(start=(99.5, 35.0)))


def test_many_lanes_are_ordered_in_batches_and_none_is_lost(monkeypatch):
    whole = drive(POND, tractor())[1]
    monkeypatch.setattr(sequence, "BATCH", 8)
    batched = drive(POND, tractor())[1]
    assert_steerable(batched, tractor())
    assert shapely.length(lines(batched, "work")).sum() == pytest.approx(
        shapely.length(lines(whole, "work")).sum()
    )


def test_the_same_input_gives_the_same_route():
    first, second = (np.vstack([leg.points for leg in drive(POND, tractor())[1]]) for _ in range(2))
    assert np.array_equal(first, second)
