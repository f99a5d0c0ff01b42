"""Machines keep to the ground that the user drew, and the figures say what became of it."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

import pipeline
from pipeline.planning.patterns.gap_fill import long_slivers
from pipeline.vehicle.route import Leg, Route
from tests.conftest import ROOT
from tests.io.read.sites import table
from tests.plans import small_plan, with_sorties
from tests.sites import faults

WEST, EAST = box(0, 0, 60, 50), box(120, 0, 180, 50)
LANE = LineString([(30, 50), (30, 80), (150, 80), (150, 50)])


def site(*shapes, **columns):
    return pipeline.read_site(table(*shapes, crs=None, **columns), crs="local", origin=(8.5, 47.4))


def lawns(path=None, **columns):
    return (
        site(WEST, EAST) if path is None else site(WEST, EAST, path, role=["area", "area", "path"], **columns)
    )


def driven(plan):
    return shapely.MultiLineString([leg.points for route in plan.routes for leg in route.legs()])


def summary(plan, folder):
    return json.loads((plan.write(folder) / "summary.json").read_text())


@pytest.mark.parametrize("machine", [{}, {"turn_radius": 3}, {"endurance": "5min"}, {"starts": [(5, 5)]}])
def test_with_no_path_a_mission_ends_in_one_field_and_the_next_begins_in_the_other(tmp_path, machine):
    plan = pipeline.plan(lawns(), 1, 5.0, clearance=1, **machine)
    assert (WEST | EAST).covers(driven(plan))
    figures = summary(plan, tmp_path / "plan")
    (robot,) = figures["robots"]
    assert len(robot["moves"]) == 1 + ("starts" in machine) and robot["off_map_m"] == 0
    assert (
        robot["time_s"] >= sum(robot["sortie_times_s"]) + sum(move["time_s"] for move in robot["moves"]) - 0.1
    )
    assert any("operator moves" in warning for warning in figures["warnings"])
    assert "take it yourself" in (tmp_path / "plan/robots/robot-1/robot-1-checklist.txt").read_text()
    assert len(json.loads((tmp_path / "plan/moves.geojson").read_text())["features"]) == len(robot["moves"])
    missions = sorted(tmp_path.glob("plan/robots/robot-1/*.plan"))
    assert len(missions) == robot["sorties"] >= 2
    assert pipeline.load_plan(tmp_path / "plan").times_s == pytest.approx(plan.times_s, abs=0.5)


def test_each_field_has_a_geofence_of_its_own(tmp_path):
    pipeline.plan(lawns(), 1, 4.0, vehicle="rover").write(tmp_path / "plan")
    rings = [json.loads(each.read_text())["geoFence"]["polygons"][0] for each in tmp_path.rglob("*.plan")]
    one, other = (shapely.Polygon(ring["polygon"]) for ring in rings if ring["inclusion"])
    assert one.disjoint(other)


def test_may_leave_brings_back_the_straight_drive_with_a_warning(tmp_path):
    figures = summary(pipeline.plan(lawns(), 1, 5.0, may_leave=True), tmp_path / "plan")
    assert figures["robots"][0]["sorties"] == 1 and figures["robots"][0]["off_map_m"] >= 59.9
    assert any("not mapped" in warning for warning in figures["warnings"])


def test_a_start_outside_leads_only_to_the_nearest_field():
    plan = pipeline.plan(lawns(), 1, 5.0, starts=[(-20, 25)])
    assert not driven(plan).intersects(box(61, -99, 119, 99)) and faults(plan) == []


@pytest.mark.parametrize("radius_m", [0, 4])
@pytest.mark.parametrize(
    "path",
    [
        {"path": LANE},
        {"path": LANE, "width": [None, None, 6]},
        {"path": LANE.buffer(3, cap_style="flat", join_style="mitre")},
    ],
)
def test_a_machine_follows_a_path_at_its_radius_and_clearance(path, radius_m):
    plan = pipeline.plan(lawns(**path), 1, 5.0, clearance=1, turn_radius=radius_m)
    assert len(plan.routes[0].sorties) == 1 and faults(plan) == []
    assert (WEST | EAST | LANE.buffer(3, join_style="mitre")).buffer(-0.99).covers(driven(plan))
    assert driven(plan).intersects(box(89, 70, 91, 90))


def test_a_path_too_narrow_for_the_clearance_is_not_driven():
    plan = pipeline.plan(lawns(LANE.buffer(1)), 1, 5.0, clearance=2)
    assert len(plan.routes[0].moves) == 1 and any("too narrow" in warning for warning in plan.warnings)


def test_a_path_within_a_field_is_driven_and_not_worked():
    yard = box(20, 20, 40, 30)
    for drawn in (site(WEST, yard, role=["area", "path"]), site(WEST - yard, yard, role=["area", "path"])):
        plan = pipeline.plan(drawn, 1, 2.0, starts=[(30, 25)])
        assert drawn.free.area == pytest.approx(2800) and drawn.obstacles.is_empty and faults(plan) == []
        assert not any(
            yard.intersects(LineString(leg.points)) for leg in plan.routes[0].legs() if leg.kind == "work"
        )


def test_the_check_catches_a_drive_over_unmapped_land_and_a_move_that_is_not_listed():
    plan = pipeline.plan(lawns(), 1, 5.0, starts=[(5, 5)])
    route = plan.routes[0]
    ways = [Leg("transit", np.array(move[1:])) for move in route.moves]
    straight = Route(route.robot, ((*route.sorties[0], ways[0], *route.sorties[1], ways[1]),))
    assert {f.promise for f in pipeline.check_plan(replace(plan, routes=(straight,))).faults} == {4}
    assert {
        f.promise for f in pipeline.check_plan(replace(plan, routes=(replace(route, moves=()),))).faults
    } == {5}


def test_a_replan_goes_on_from_the_second_field(tmp_path):
    plan = pipeline.plan(lawns(), 1, 5.0)
    for report in ("75%", "sortie-2:9"):
        again = pipeline.replan(plan, done={"robot-1": report})
        assert 3000 < again.done.area < 5000 and again.routes[0].moves == () and faults(again) == []
    assert len(pipeline.replan(plan, done="25%").routes[0].moves) == 1


def test_robots_get_whole_fields_unless_sharing_one_gains():
    def fields_of(*widths_m):
        fields = [box(0, 90 * row, width_m, 90 * row + 80) for row, width_m in enumerate(widths_m)]
        plan = pipeline.plan(site(*fields), 2, 4.0, may_leave=True)
        return sum(region.shape.intersection(each).area > 1 for region in plan.regions for each in fields)

    assert fields_of(200, 206) == 2
    assert fields_of(200, 300) == 3


def test_three_tractors_work_the_sample_estate_without_leaving_fields_or_tracks(tmp_path):
    plan = pipeline.plan(ROOT / "sample_maps/estate.geojson", 3, vehicle="tractor", effort=0.3)
    drawn = shapely.union_all([plan.site.outline, *plan.site.paths.geoms])
    assert len(plan.site.outline.geoms) == 6 and drawn.buffer(-4.4).covers(driven(plan))
    assert [(len(r["moves"]), r["off_map_m"]) for r in summary(plan, tmp_path / "plan")["robots"]] == [
        (0, 0)
    ] * 3


def test_fields_too_narrow_to_turn_in_get_no_tractor_of_their_own():
    ditches = [box(9000, 30 * row, 9400, 30 * row + 5) for row in range(3)]
    fields = table(box(0, 0, 150, 120), *ditches, crs=None)
    plan = pipeline.plan(fields, 3, 4.0, crs="local", where="all", vehicle="tractor", clearance=0, effort=0.3)
    assert all(route.works for route in plan.routes)


@pytest.mark.parametrize("clearance", [None, 10])
def test_a_fence_holds_a_planes_turns_and_the_exported_fence_is_no_larger(tmp_path, clearance):
    fence = box(-60, -60, 760, 560)
    plan = pipeline.plan(
        site(box(0, 0, 700, 500), fence, role=["area", "fence"]), 1, vehicle="fixed-wing", clearance=clearance
    )
    assert fence.buffer(0.05 - plan.job.clearance).covers(driven(plan))
    plan.write(tmp_path / "plan")
    (ring,) = json.loads(next(tmp_path.rglob("*.plan")).read_text())["geoFence"]["polygons"]
    assert fence.covers(shapely.Polygon(plan.site.frame.metres(np.fliplr(ring["polygon"]))))
    narrower = replace(plan, site=replace(plan.site, fence=box(0, 0, 700, 500)))
    assert 3 in {fault.promise for fault in pipeline.check_plan(narrower).faults}


def test_a_start_beyond_the_fence_is_refused():
    with pytest.raises(pipeline.InputError, match="outside the fence"):
        pipeline.plan(site(WEST, WEST.buffer(5), role=["area", "fence"]), 1, 5.0, starts=[(-20, 5)])


def test_the_headline_counts_the_ground_that_the_clearance_takes(tmp_path):
    figures = summary(pipeline.plan(site(box(0, 0, 100, 100)), 1, 2.0, clearance=10), tmp_path / "plan")
    assert figures["coverage"] > 0.995 and figures["swept_share"] == pytest.approx(0.67, abs=0.005)
    lost_m2 = figures["clearance_m2"] + figures["missed_m2"]
    assert lost_m2 == pytest.approx(1e4 * (1 - figures["swept_share"]), abs=1)
    assert (tmp_path / "plan/clearance.geojson").is_file()


def test_the_round_ends_of_a_disc_hide_no_ground_that_is_worked_twice():
    crossing = pipeline.Leg("work", np.array([(3.0, 10), (21, 10)]))
    plan = with_sorties(plan := small_plan(), [*plan.routes[0].legs(), crossing])
    assert pipeline.check_plan(plan).worked_twice_m2 == pytest.approx(18 * 6)


def test_ground_worked_twice_is_reported():
    plan = pipeline.plan(site(box(0, 0, 200, 42)), 1, 4.0, overlap=0.5, tool_shape="boom", heading=90)
    assert pipeline.check_plan(plan).worked_twice_m2 == pytest.approx(20 * 200 * 4 - 200 * 42, rel=0.01)


def swept_by_bars(plan):
    """Step by step, with none of the product's footprints."""
    quads = []
    for route in plan.routes:
        robot = route.robot
        for leg in (leg for leg in route.legs() if leg.kind == "work"):
            along = np.diff(leg.points, axis=0)
            right = along[:, ::-1] * (1, -1) / np.hypot(*along.T)[:, None]
            ends = np.stack([leg.points[:-1], leg.points[1:]], axis=1).reshape(-1, 1, 2)
            tips = robot.tool_offset_m + np.array([[-0.5], [0.5]]) * robot.swath_m
            bars = ends + np.repeat(right, 2, axis=0)[:, None] * tips
            quads += [
                *shapely.convex_hull(shapely.multipoints(np.concatenate([bars[:-1], bars[1:]], axis=1)))
            ]
    return shapely.union_all(quads).intersection(plan.site.free).area / plan.site.free.area


@pytest.mark.parametrize(
    "machine", [{}, {"tool_offset": 1.5}, {"tool_offset": -5}, {"tool_offset": 1, "turn_radius": 3}]
)
def test_a_boom_sweeps_what_the_plan_says_also_off_centre(machine):
    field = site(shapely.Polygon([(0, 0), (160, 0), (230, 110), (50, 120)]) - Point(110, 60).buffer(12))
    plan = pipeline.plan(field, 2, 6.0, tool_shape="boom", effort=0.2, **machine)
    assert faults(plan) == []
    assert 0.985 < pipeline.check_plan(plan).swept_share == pytest.approx(swept_by_bars(plan), abs=0.002)


def test_a_plan_for_a_disc_fails_its_check_with_a_boom():
    plan = pipeline.plan(site(shapely.Polygon([(0, 0), (60, 0), (130, 70), (70, 70)])), 1, 8.0, heading=0)
    booms = tuple(replace(route, robot=replace(route.robot, tool_shape="boom")) for route in plan.routes)
    assert [fault.promise for fault in pipeline.check_plan(replace(plan, routes=booms)).faults] == [6]


@pytest.mark.parametrize("far_side_m", [120.3, 121.2])
def test_no_long_sliver_is_left_along_an_edge(far_side_m):
    field = site(shapely.Polygon([(0, 0), (300, 0), (300, far_side_m), (0, 120.3)]))
    missed = pipeline.check_plan(pipeline.plan(field, 1, 4.0, heading=90)).missed
    assert long_slivers(missed, 4.0).is_empty and missed.area < 20


@pytest.mark.parametrize("width_m", [0.75, 1.0, 1.3])
def test_a_narrow_lawn_with_a_lap_passes_its_check(width_m):
    plan = pipeline.plan(
        site(box(0, 0, 12, width_m)), 1, 0.2, vehicle="rover", clearance=0.1, headland_passes=1
    )
    assert faults(plan) == []
