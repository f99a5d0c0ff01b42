import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies as st

import pipeline
from pipeline.base.errors import InputError
from pipeline.geometry.grid import Surface
from pipeline.io.missions.geofence import robot_fence
from pipeline.io.missions.mavlink import mavlink_missions
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.io.store.save import write_plan
from pipeline.settings.job import Job
from tests.io.export.readers import (
    DELAY,
    LAND,
    LOITER,
    TAKEOFF,
    WAYPOINT,
    assert_is_the_plan,
    follow,
    mavsdk_reader,
    metres,
    planned_steps,
    read_waypoints,
)
from tests.plans import SHED, drone_plan, in_two_sorties, leg, small_plan, with_leg, with_sorties

GIMBAL = 1000
ENDINGS = {"waypoints": ".waypoints", "qgc": ".plan", "px4": "-px4.plan"}


@pytest.fixture(scope="module")
def read_plan():
    with mavsdk_reader() as read:
        yield read


@pytest.fixture
def read(read_plan):
    return lambda path: read_waypoints(path) if path.suffix == ".waypoints" else read_plan(path)[0]


def points_of(steps):
    return np.array([steps[0].start, *(step.end for step in steps)])


@pytest.mark.parametrize("name", ENDINGS)
def test_each_sortie_of_a_drone_stands_alone_and_flies_the_plan(tmp_path, read, name):
    write_plan(in_two_sorties(drone_plan()), tmp_path, formats=[name])
    for sortie in (1, 2):
        items = read(tmp_path / f"robots/ada/ada-sortie-{sortie}{ENDINGS[name]}")
        assert (items[0].command, items[0].height, items[-1].command) == (TAKEOFF, 30, LAND)
        steps, kinds = follow(items), planned_steps(tmp_path, sortie=sortie)[1]
        assert_is_the_plan(points_of(steps), tmp_path, sortie=sortie)
        assert [step.tool for step in steps] == [kind == "work" for kind in kinds]
        assert [step.speed for step in steps] == [5 if kind == "transit" else 2 for kind in kinds]
        assert (items[1].command, items[1].params[0]) == (GIMBAL, -90)
        assert np.isnan(items[2].params[3]) == (name == "px4")


@pytest.mark.parametrize(
    ("name", "tool"), [("waypoints", "sprayer"), ("qgc", "relay"), ("qgc", "servo"), ("px4", "actuator")]
)
def test_a_rover_has_its_tool_on_for_work_legs_only(tmp_path, read, name, tool):
    write_plan(small_plan(start=None, job={"tool": tool, "tool_channel": 2}), tmp_path, formats=[name])
    items = read(tmp_path / f"robots/ada/ada{ENDINGS[name]}")
    assert not {TAKEOFF, LAND} & {item.command for item in items}
    assert items[-1].command == DELAY
    assert_is_the_plan(points_of(follow(items)), tmp_path)
    assert [step.tool for step in follow(items)] == [kind == "work" for kind in planned_steps(tmp_path)[1]]


def test_the_files_have_the_layout_that_strict_loaders_want(tmp_path):
    write_plan(drone_plan(), tmp_path)
    head, *rows = (tmp_path / "robots/ada/ada.waypoints").read_text().splitlines()
    assert head == "QGC WPL 110" and rows[0].startswith("0\t1\t0\t16\t0\t0\t0\t0\t60.17")
    assert all(len(row.split("\t")) == 12 and "e" not in row for row in rows)
    text = (tmp_path / "robots/ada/ada.plan").read_text()
    plan = json.loads(text)
    assert "null" not in text and "NaN" not in text
    assert [plan[key]["version"] for key in ("mission", "geoFence", "rallyPoints")] == [2, 2, 2]
    assert (plan["mission"]["firmwareType"], plan["mission"]["vehicleType"]) == (3, 2)
    assert all(len(item["params"]) == 7 for item in plan["mission"]["items"])


@pytest.mark.parametrize("limit", [10, 23])
def test_a_long_drive_is_split_into_parts_that_join_up(tmp_path, limit):
    plan = with_leg(small_plan(job={"max_waypoints": limit, "tool": "sprayer"}), 0, wait_s=5.0)
    write_plan(plan, tmp_path, formats=["waypoints"])
    parts = [read_waypoints(path) for path in sorted(tmp_path.glob("robots/ada/*-part-*"))]
    assert max(len(items) for items in parts) + 1 <= limit
    assert (parts[0][0].command, parts[0][0].params[0]) == (DELAY, 5)
    steps = [step for items in parts for step in follow(items)]
    assert_is_the_plan(points_of(steps), tmp_path)
    assert [step.tool for step in steps] == [kind == "work" for kind in planned_steps(tmp_path)[1]]
    assert all(step.speed for step in steps)


def test_an_aircraft_waits_in_the_air_but_never_armed_on_the_ground(tmp_path):
    plan = with_leg(drone_plan(), 0, wait_s=12.0, heights_m=np.array([40.0, 40.0]))
    ground_m = np.where(np.arange(60)[:, None] > 2, -20.0, 0.0)
    plan = replace(plan, elevation=Surface(ground_m, 0, 0, 1), job=Job(follow_terrain=False))
    write_plan(with_leg(plan, 1, wait_s=3.0, heights_m=np.array([30.0, 0.0])), tmp_path)
    items = read_waypoints(tmp_path / "robots/ada/ada.waypoints")
    assert items[0].command == TAKEOFF and DELAY not in {item.command for item in items}
    figures = json.loads((tmp_path / "summary.json").read_text())["robots"][0]
    assert figures["launch_s"] == 12 and figures["sortie_times_s"] == [pytest.approx(figures["time_s"] - 12)]
    flown = [(item.height, item.params[0]) for item in items if item.command == WAYPOINT]
    assert flown[:5] == [(40, 0), (40, 0), (30, 3), (0.01, 0), (30, 0)]


def test_reversing_is_written_for_ardupilot_and_refused_for_px4(tmp_path):
    plan = with_leg(small_plan(reverse=True), 2, backwards=True)
    items = read_waypoints(write_plan(plan, tmp_path / "a") / "robots/ada/ada.waypoints")
    assert [item.params[0] for item in items if item.command == 194] == [1, 0]
    with pytest.raises(InputError, match=r"'px4' cannot express.*reverses"):
        write_plan(plan, tmp_path / "b", formats=["px4"])


def test_a_default_format_that_cannot_express_the_plan_is_refused(tmp_path):
    with pytest.raises(InputError, match="no actuator command"):
        write_plan(small_plan(job={"tool": "actuator"}), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_fixed_wing_ends_circling_and_never_dives_to_land():
    rounded, notes = RoundedPlan.of(drone_plan(vehicle="fixed-wing", turn_radius_m=40.0)), []
    _, items = next(mavlink_missions(rounded, notes, "ardupilot"))
    assert (items[0].command, items[-1].command, items[-1].params[2]) == (TAKEOFF, LOITER, 40)
    assert "does not land" in notes[0] and "NOT clear of the obstacles" in notes[0]


@pytest.mark.parametrize("start", [(5.0, 5.0), (-40.0, -30.0)])
def test_the_fence_holds_the_whole_path_and_shuts_out_the_obstacle(tmp_path, read_plan, start):
    site = replace(small_plan().site, starts=(start,))
    pipeline.plan(site, swath=6.0, fleet=[{"name": "ada"}], vehicle="rover").write(tmp_path)
    items, fence = read_plan(tmp_path / "robots/ada/ada.plan")
    inclusion, exclusion = (
        shapely.Polygon(metres([(i.lon, i.lat) for i in fence if i.command == command]))
        for command in (5001, 5002)
    )
    assert inclusion.difference(exclusion).contains(shapely.LineString(points_of(follow(items))).buffer(0.6))
    assert exclusion.buffer(0.02).contains(SHED)
    assert shapely.box(0, 0, 120, 60).buffer(0.02).contains(inclusion) == (start == (5, 5))


def round_site(outline, obstacles, path, **job):
    plan = small_plan(names=["ada"], start=None, job=job)
    plan = with_sorties(plan, [leg("work", *shapely.get_coordinates(path))])
    return replace(plan, site=replace(plan.site, outline=outline, obstacles=obstacles))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(44, 70))
def test_a_fence_is_simplified_only_towards_safety(seed, max_points):
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 150, endpoint=False)
    radii = 100 + 25 * np.sin(random.integers(2, 6) * angles) + random.uniform(-4, 4, 150)
    outline = shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    obstacles = shapely.union_all(shapely.buffer(shapely.points(random.uniform(-30, 30, (4, 2))), 7))
    path = outline.buffer(-12).exterior
    plan = round_site(outline, obstacles, path)
    fence = robot_fence(plan, plan.routes[0], outline, 1.0, max_points)
    rings = [fence.inclusion, *fence.exclusions]
    assert sum(map(len, rings)) <= max_points and all(shapely.Polygon(ring).is_valid for ring in rings)
    assert outline.buffer(1e-5).contains(shapely.Polygon(fence.inclusion))
    assert shapely.Polygon(fence.inclusion).contains_properly(path)
    shut = shapely.union_all([shapely.Polygon(ring) for ring in fence.exclusions])
    assert not shut.intersects(path)
    assert shut.buffer(1e-5).contains(obstacles) and fence.left_out == 0


def test_obstacles_that_do_not_fit_are_counted_and_the_largest_are_kept():
    sheds = [shapely.box(x, 0, x + 4 + x / 20, 5) for x in range(0, 100, 10)]
    outline = shapely.box(-20, -20, 120, 30)
    plan = round_site(outline, shapely.union_all(sheds), outline.buffer(-5).exterior)
    fence = robot_fence(plan, plan.routes[0], outline, 1.0, 16)
    shut = shapely.union_all([shapely.Polygon(ring) for ring in fence.exclusions]).buffer(1e-5)
    kept = shapely.contains(shut, sheds).tolist()
    assert kept == sorted(kept) and sum(kept) >= 3 and fence.left_out == 10 - sum(kept)


def test_where_no_fence_fits_inside_the_area_a_margin_makes_room():
    outline = shapely.Point(0, 0).buffer(100, quad_segs=200)
    for margin_m, fits in ((0.0, False), (2.0, True)):
        plan = round_site(outline, shapely.Polygon(), outline.buffer(-0.02).exterior)
        assert (
            robot_fence(plan, plan.routes[0], outline, 0.5, 64, margin_m=margin_m).inclusion is not None
        ) == fits


def test_a_fence_that_the_autopilot_could_stray_over_is_left_out():
    outline, shed = shapely.box(0, 0, 100, 100), shapely.box(40, 40, 60, 60)
    path = shapely.LineString([(2, 2), (98, 2), (98, 37), (2, 37)])
    plan = round_site(outline, shed, path, clearance=2.0)
    fences = [robot_fence(plan, plan.routes[0], outline, tracking_m, 64) for tracking_m in (1.5, 2.5, 3.5)]
    assert [(f.inclusion is not None, len(f.exclusions)) for f in fences] == [
        (True, 1),
        (False, 1),
        (False, 0),
    ]
    assert fences[0].spare_m == pytest.approx(0.5)


def test_many_small_obstacles_still_fit_the_bytes_of_a_copter(tmp_path):
    sheds = shapely.union_all(
        [shapely.box(x, y, x + 4, y + 4) for x in range(30, 200, 30) for y in (30, 70, 110)]
    )
    site = replace(small_plan().site, outline=shapely.box(0, 0, 220, 150), obstacles=sheds, starts=())
    folder = pipeline.plan(site, 1, vehicle="multirotor").write(tmp_path)
    rings = json.loads((folder / "robots/robot-1/robot-1.plan").read_text())["geoFence"]["polygons"]
    assert len(rings) > 14 and 4 + sum(2 + 8 * len(ring["polygon"]) for ring in rings) <= 560
