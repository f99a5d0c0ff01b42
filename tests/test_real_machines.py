"""Whole plans, as an autopilot would get them."""

import json
import math
import shutil
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box
from typer.testing import CliRunner

import pipeline
from pipeline.api.replan.progress import ProgressTracker
from pipeline.cli import app
from tests.conftest import ROOT
from tests.io.export.readers import LAND, LOITER, TAKEOFF, WAYPOINT, follow, read_waypoints
from tests.plans import HELSINKI, with_leg
from tests.sites import site_of

SHED, TOWER = box(80, 50, 120, 90), box(300, 250, 380, 320)
FIELD = replace(site_of(box(0, 0, 220, 140), SHED), frame=HELSINKI)
MOOR = replace(site_of(box(0, 0, 800, 560), TOWER), frame=HELSINKI)


def at(site, *starts):
    return replace(site, starts=starts)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def flown_line(items):
    return LineString(HELSINKI.metres(np.array([(i.lon, i.lat) for i in items if i.command == WAYPOINT])))


def nearest_m(plan, shape):
    return min(shape.distance(LineString(leg.points)) for route in plan.routes for leg in route.legs())


@pytest.mark.parametrize(
    ("keys", "clearance_m"),
    [
        ({"vehicle": "multirotor"}, 3.0),
        ({"vehicle": "multirotor", "autopilot": "px4"}, 3.75),
        ({"vehicle": "multirotor", "formats": ["px4"]}, 3.75),
        ({"vehicle": "rover", "swath": 8}, 4.75),
        ({"vehicle": "tractor", "swath": 12}, 7.5),
        ({"vehicle": "boat"}, 3.5),
    ],
)
def test_a_preset_keeps_its_body_and_its_tracking_error_from_obstacles(keys, clearance_m):
    plan = pipeline.plan(FIELD, 1, **keys)
    assert plan.job.clearance == clearance_m <= nearest_m(plan, SHED)
    assert not any("clearance" in warning for warning in plan.warnings)


def test_a_smaller_clearance_is_obeyed_with_a_warning_and_no_fence_that_would_trip(tmp_path):
    plan = pipeline.plan(FIELD, 1, vehicle="multirotor", clearance=1)
    assert 1 <= nearest_m(plan, SHED) < 1.1 and "under the 3 m" in plan.warnings[0]
    folder = plan.write(tmp_path)
    assert json.loads((folder / "robots/robot-1/robot-1.plan").read_text())["geoFence"]["polygons"] == []
    assert "FENCE_ENABLE" not in (folder / "robots/robot-1/robot-1.param").read_text()
    assert any("no outer boundary" in warning for warning in summary_of(folder)["warnings"])


def test_the_robot_with_no_vehicle_says_in_one_line_that_it_has_no_margin(tmp_path):
    (warning,) = summary_of(pipeline.plan(FIELD, 1, 20.0).write(tmp_path))["warnings"]
    assert "no margin" in warning


def test_a_site_too_narrow_for_the_preset_is_planned_with_less_and_a_warning():
    plan = pipeline.plan(site_of(box(0, 0, 200, 5)), 1, 4.0, vehicle="multirotor")
    assert plan.job.clearance == 3 and "keep only 1.50 m" in plan.warnings[0]
    assert nearest_m(plan, plan.site.outline.exterior) >= 1.5 and pipeline.check_plan(plan).ok
    with pytest.raises(pipeline.ImpossibleJobError, match="leaves no ground"):
        pipeline.plan(site_of(box(0, 0, 200, 1.4)), 1, 4.0, vehicle="multirotor")


@pytest.mark.parametrize("vehicle", ["multirotor", "tractor"])
def test_a_start_within_a_presets_clearance_is_fine_but_not_within_the_users(vehicle):
    site = at(FIELD, (78.5, 70.0))
    plan = pipeline.plan(site, 1, vehicle=vehicle)
    assert pipeline.check_plan(plan).ok and 0.9 <= nearest_m(plan, SHED) <= 1.5
    assert nearest_m(plan, box(119, 50, 120, 90)) >= plan.job.clearance
    with pytest.raises(pipeline.InputError, match="within the 3 m clearance"):
        pipeline.plan(site, 1, vehicle=vehicle, clearance=3)


def test_the_check_lets_no_way_pass_an_obstacle_closely_far_from_such_a_start():
    plan = pipeline.plan(at(FIELD, (78.5, 70.0)), 1, vehicle="multirotor")
    first = plan.routes[0].sorties[0][0].points
    detour = np.array([first[0], (76, 48.5), (124, 48.5), (124, 44), (76, 44), first[0], *first[1:]])
    assert [f.promise for f in pipeline.check_plan(with_leg(plan, 0, points=detour)).faults] == [3]


@pytest.mark.parametrize("vehicle", ["rover", "tractor"])
def test_from_a_start_near_the_edge_the_way_stays_in_the_area(vehicle):
    horseshoe = box(0, 0, 200, 150).difference(box(70, 50, 130, 150))
    plan = pipeline.plan(site_of(horseshoe, starts=((69.0, 140.0),)), 2, 8.0, vehicle=vehicle)
    assert all(horseshoe.covers(LineString(leg.points)) for route in plan.routes for leg in route.legs())
    assert pipeline.check_plan(plan).ok


def test_a_boat_can_drift_within_its_fence_before_it_is_armed(tmp_path):
    folder = pipeline.plan(at(FIELD, (4.0, 4.0)), 1, vehicle="boat").write(tmp_path)
    ring = json.loads((folder / "robots/robot-1/robot-1.plan").read_text())["geoFence"]["polygons"][0]
    assert shapely.Polygon(HELSINKI.metres(np.array(ring["polygon"])[:, ::-1])).contains(
        Point(4, 4).buffer(10)
    )


def test_lanes_run_across_a_strong_wind():
    square = site_of(box(0, 0, 300, 300))
    for wind_from, heading in ((0, 90), (270, 0)):
        plan = pipeline.plan(square, 1, vehicle="multirotor", wind_speed=6, wind_from=wind_from)
        assert plan.regions[0].heading_deg % 180 == pytest.approx(heading, abs=1)


def test_a_key_that_no_robot_uses_is_warned_of():
    plan = pipeline.plan(FIELD, 1, 20.0, wind_speed=3, wind_from=0, launch_heading=90)
    idle = [warning.split()[0] for warning in plan.warnings if "no effect" in warning]
    assert idle == ["wind_speed", "wind_from", "launch_heading"]


def assert_each_file_is_a_whole_flight(files, limit, plan):
    flights = [read_waypoints(file) for file in sorted(files)]
    assert len(flights) > 1 and max(map(len, flights)) + 1 <= limit
    home = Point(plan.routes[0].sorties[0][0].points[0])
    for items in flights:
        assert (items[0].command, items[-1].command) == (TAKEOFF, LAND)
        assert home.distance(Point(HELSINKI.metres(np.array([(items[-1].lon, items[-1].lat)]))[0])) < 0.05
        assert flown_line(items).distance(plan.site.obstacles) > plan.job.clearance
    worked = [LineString([step.start, step.end]) for items in flights for step in follow(items) if step.tool]
    planned_m = sum(leg.length_m for leg in plan.routes[0].legs() if leg.kind == "work")
    assert shapely.length(worked).sum() == pytest.approx(planned_m, rel=0.01)


def test_a_waypoint_limit_ends_a_sortie_as_a_battery_does(tmp_path):
    plan = pipeline.plan(FIELD, 1, 10.0, vehicle="multirotor", trigger_distance=5, max_waypoints=30)
    files = list(plan.write(tmp_path).rglob("*.waypoints"))
    assert (
        len(files) == len(plan.routes[0].sorties) == len(summary_of(tmp_path)["robots"][0]["sortie_times_s"])
    )
    assert_each_file_is_a_whole_flight(files, 30, plan)
    with pytest.raises(pipeline.ImpossibleJobError, match="Raise `max_waypoints`"):
        pipeline.plan(at(FIELD, (5.0, 5.0)), 1, vehicle="multirotor", trigger_distance=5, max_waypoints=10)


@pytest.mark.parametrize(
    ("site", "keys", "limit"),
    [
        (FIELD, {"vehicle": "multirotor", "swath": 10}, 30),
        (MOOR, {"vehicle": "fixed-wing", "launch_heading": 0}, 110),
    ],
)
def test_a_limit_given_later_also_makes_whole_flights_and_leaves_the_plan_alone(tmp_path, site, keys, limit):
    plan = pipeline.plan(site, 1, trigger_distance=5, **keys)
    paths = (plan.write(tmp_path) / "paths.geojson").read_bytes()
    files = pipeline.export_plan(tmp_path, ["waypoints"], max_waypoints=limit)
    assert_each_file_is_a_whole_flight(files, limit, plan)
    assert (tmp_path / "paths.geojson").read_bytes() == paths
    assert any("do not hold" in warning for warning in summary_of(tmp_path)["warnings"])


def test_an_item_of_such_a_part_counts_the_work_that_was_flown(tmp_path):
    pipeline.plan(FIELD, 1, 10.0, vehicle="multirotor", trigger_distance=5).write(tmp_path)
    first, second, *_ = sorted(pipeline.export_plan(tmp_path, ["waypoints"], max_waypoints=30))
    plan, items = pipeline.load_plan(tmp_path), read_waypoints(second)[:15]
    status = ProgressTracker(plan, plan.routes[0]).read(f"{second.name}:15")
    off = next(item for item in read_waypoints(first) if item.command == 206 and not item.params[0])
    steps = [step for each in (read_waypoints(first), [*items, off]) for step in follow(each) if step.tool]
    swept = shapely.union_all([LineString([step.start, step.end]).buffer(5) for step in steps])
    assert status.done[0].symmetric_difference(swept).area < 0.01 * swept.area


def test_a_stored_plans_items_are_counted_in_the_files_that_it_has(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/v1/drones-over-terrain/plan", tmp_path / "plan")
    plan = pipeline.load_plan(folder)
    for route in plan.routes:
        file = min(folder.glob(f"robots/{route.robot.name}/*.plan"))
        items = json.loads(file.read_text())["mission"]["items"]
        number = [n for n, item in enumerate(items, 1) if item["command"] == WAYPOINT][5]
        place = plan.site.frame.metres(np.array([items[number - 1]["params"][5:3:-1]]))[0]
        status = ProgressTracker(plan, route).read(f"{file.name}:{number}")
        assert math.dist(status.position, place) < 0.05 and status.heading_rad is not None


def bearing_deg(a, b):
    return math.degrees(math.atan2(b[0] - a[0], b[1] - a[1])) % 360


@pytest.mark.parametrize("keys", [{"launch_heading": 250}, {"wind_speed": 3, "wind_from": 250}])
def test_a_fixed_wing_takes_off_and_lands_along_its_heading(tmp_path, keys):
    plan = pipeline.plan(at(MOOR, (100.0, 60.0)), 1, vehicle="fixed-wing", **keys)
    items = read_waypoints(plan.write(tmp_path) / "robots/robot-1/robot-1.waypoints")
    takeoff, gate, land = HELSINKI.metres(np.array([(items[i].lon, items[i].lat) for i in (0, -2, -1)]))
    assert (items[0].command, items[-1].command) == (TAKEOFF, LAND) and math.dist(land, (100, 60)) < 0.05
    assert [bearing_deg(land, takeoff), bearing_deg(gate, land)] == pytest.approx([250, 250], abs=0.1)
    assert summary_of(tmp_path)["robots"][0]["launch_heading_deg"] == 250
    assert math.dist(land, takeoff) > 100 and items[-2].height / math.dist(gate, land) < math.tan(
        math.radians(5)
    )
    assert nearest_m(plan, TOWER) >= plan.job.clearance


def test_a_runway_through_an_obstacle_is_refused_and_into_a_wind_it_swings_aside():
    site = at(MOOR, (340.0, 100.0))
    with pytest.raises(pipeline.ImpossibleJobError, match=r"no room to take off.*`launch_heading`"):
        pipeline.plan(site, 1, vehicle="fixed-wing", launch_heading=0)
    climb = pipeline.plan(site, 1, vehicle="fixed-wing", wind_from=0).routes[0].sorties[0][0].points
    assert 10 < abs(math.remainder(bearing_deg(*climb[:2]), 360)) <= 45.1


def test_with_no_heading_it_ends_circling_clear_of_obstacles_and_says_so(tmp_path):
    plan = pipeline.plan(at(MOOR, (340.0, 200.0)), 1, vehicle="fixed-wing")
    last = read_waypoints(plan.write(tmp_path) / "robots/robot-1/robot-1.waypoints")[-1]
    centre = Point(HELSINKI.metres(np.array([(last.lon, last.lat)]))[0])
    assert last.command == LOITER and TOWER.distance(centre) > last.params[2] + plan.job.clearance
    assert any("does not land" in warning for warning in summary_of(tmp_path)["warnings"])


def test_a_fixed_wing_is_on_its_line_well_before_each_pass():
    (sortie,) = pipeline.plan(site_of(box(0, 0, 800, 560)), 1, vehicle="fixed-wing").routes[0].sorties
    lead_ins = [(a.points[-2:], b.points[:2]) for a, b in pairwise(sortie) if b.kind == "work"]
    assert len(lead_ins) > 5
    for lead_in, lane in lead_ins:
        assert (
            math.dist(*lead_in) > 100
            and abs(math.remainder(bearing_deg(*lead_in) - bearing_deg(*lane), 360)) < 1
        )


def test_the_command_prints_launch_times_and_the_clearance_and_writes_parameters_and_checklists(tmp_path):
    words = ["plan", str(ROOT / "sample_maps/farm.shp"), "--out", str(tmp_path), "--vehicle", "multirotor"]
    words += ["--robots", "2", "--start", "10.5165,48.3133", "--separation", "10", "--effort", "0.1"]
    words += ["--pad-spacing", "5"]  # So near that they must take off in turn.
    done = CliRunner().invoke(app, [*words, "--format", "qgc", "--format", "px4"])
    launch_s, folder = max((each["launch_s"], each["folder"]) for each in summary_of(tmp_path)["robots"])
    assert 4 < launch_s < 60 and f" {launch_s:.0f} s" in done.output and "keep 3 m" in done.output
    assert "may outlast the battery" in done.output
    assert f"launch at {launch_s:.0f} s" in (tmp_path / "report.html").read_text()
    checklist, px4, ardupilot = (
        next((tmp_path / folder).glob(pattern)).read_text().splitlines()
        for pattern in ("*-checklist.txt", "*-px4.params", "*.param")
    )
    assert len(checklist) < 50 and checklist[-1].split()[:2] == ["1", f"{launch_s:.0f}"]
    assert {"FENCE_ENABLE,1", "FENCE_TYPE,4", "FENCE_ACTION,5"} < set(ardupilot)
    assert "1\t1\tGF_ACTION\t2\t6" in px4


@pytest.mark.parametrize(("autopilot", "ending"), [("px4", "-px4.plan"), ("dji", "-dji.kmz")])
def test_the_autopilot_chooses_the_default_format(tmp_path, autopilot, ending):
    exports = summary_of(pipeline.plan(FIELD, 1, vehicle="multirotor", autopilot=autopilot).write(tmp_path))[
        "exports"
    ]
    assert [each["files"] for each in exports.values()] == [[f"robots/robot-1/robot-1{ending}"]]


def test_the_fence_of_a_plane_that_may_not_leave_still_holds_its_last_circle(tmp_path):
    folder = pipeline.plan(at(MOOR, (40.0, 280.0)), 1, vehicle="fixed-wing", may_leave=False).write(tmp_path)
    mission = json.loads((folder / "robots/robot-1/robot-1.plan").read_text())
    last, ring = mission["mission"]["items"][-1], mission["geoFence"]["polygons"][0]
    circle = Point(HELSINKI.metres(np.array([last["params"][5:3:-1]]))[0]).buffer(last["params"][2] + 25)
    assert last["command"] == LOITER and not MOOR.outline.contains(circle)
    assert ring["inclusion"] and shapely.Polygon(
        HELSINKI.metres(np.array(ring["polygon"])[:, ::-1])
    ).contains(circle)


def test_a_stored_plan_exported_with_a_limit_gives_whole_flights_too(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT / "tests/stored/v1/drones-over-terrain")
    files = pipeline.export_plan(shutil.copytree("plan", tmp_path / "plan"), ["waypoints"], max_waypoints=16)
    assert any("-part-" in file.name for file in files)
    for items in map(read_waypoints, files):
        assert len(items) < 16 and (items[0].command, items[-1].command) == (TAKEOFF, LAND)


def test_a_limit_that_no_whole_flight_fits_is_refused(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/v1/fixed-wing/plan", tmp_path / "plan")
    with pytest.raises(pipeline.InputError, match="Raise `max_waypoints`"):
        pipeline.export_plan(folder, ["waypoints"], max_waypoints=20)


def test_a_rover_is_told_not_to_brake_for_its_fence_and_an_aircraft_is_left_alone(tmp_path):
    fleet = [{"name": "ground", "vehicle": "rover", "swath": 4}, {"name": "air", "vehicle": "multirotor"}]
    folder = pipeline.plan(shapely.box(0, 0, 120, 80), fleet=fleet, crs="local", origin=(8, 47)).write(
        tmp_path
    )
    texts = [(folder / f"robots/{name}/{name}.param").read_text() for name in ("ground", "air")]
    assert [("FENCE_ENABLE,1" in each, "AVOID_ENABLE,2" in each) for each in texts] == [
        (True, True),
        (True, False),
    ]
