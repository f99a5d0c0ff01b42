"""Jobs that invite a wrong plan with no warning. Only public names are used, so any release can run them."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from shapely import box
from typer.testing import CliRunner

import pipeline
import tamp_core
from pipeline.cli import app

QUICK = {"crs": "local", "origin": (8.5, 47.4), "effort": 0.1}
DRONE = {"robots": 1, "vehicle": "multirotor", "starts": [(5, 5)], **QUICK}
POND = box(40, 20, 80, 60)


def saved(path, shape, **properties):
    feature = {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return path


def path_of(plan):
    return shapely.MultiLineString([leg.points for route in plan.routes for leg in route.legs()])


def with_legs(plan, **changes):
    def changed(route):
        sorties = [
            [replace(leg, **{k: f(leg) for k, f in changes.items()}) for leg in s] for s in route.sorties
        ]
        return replace(route, sorties=tuple(map(tuple, sorties)))

    return replace(plan, routes=tuple(map(changed, plan.routes)))


def broken(plan):
    return {fault.promise for fault in pipeline.check_plan(plan).faults}


@pytest.fixture
def hill(tmp_path):
    x, y = np.meshgrid(np.arange(-100, 600, 10.0), np.arange(500, -100, -10.0))
    heights = (300 + 100 * np.exp(-((x - 250) ** 2 + (y - 150) ** 2) / 60**2)).astype("float32")
    place = {"transform": rasterio.Affine(10, 0, -105, 0, -10, 505), "dtype": "float32"}
    with rasterio.open(tmp_path / "hill.tif", "w", "GTiff", *heights.shape[::-1], 1, **place) as file:
        file.write(heights, 1)
    return tmp_path / "hill.tif"


def test_a_job_files_obstacles_and_costs_hold_beside_a_site(tmp_path):
    saved(tmp_path / "pond.geojson", POND)
    saved(tmp_path / "mud.geojson", box(0, 0, 120, 80), cost=2)
    (config := tmp_path / "job.toml").write_text(
        'obstacles = "pond.geojson"\nzones = "mud.geojson"\ncrs = "local"'
    )
    site = pipeline.read_site(box(0, 0, 120, 80), crs="local")
    plans = [pipeline.plan(area, 1, 5, config=config, effort=0.1) for area in (site, site.outline)]
    assert not path_of(plans[0]).intersects(POND)
    assert plans[0].makespan_s == pytest.approx(plans[1].makespan_s)


def test_obstacles_that_come_after_the_cells_are_refused_unless_the_cells_have_them(tmp_path):
    keys = {"obstacles": saved(tmp_path / "pond.geojson", POND), "crs": "local"}
    without, cut_round = (
        pipeline.decompose_site(pipeline.read_site(box(0, 0, 120, 80), **each), 5)
        for each in ({"crs": "local"}, keys)
    )
    with pytest.raises(pipeline.InputError, match="'obstacles' shapes the cells"):
        pipeline.assign_regions(without, 2, **keys)
    assert len(pipeline.assign_regions(cut_round, 2, **keys)) == 2


@pytest.mark.parametrize("settings", [{"tool": "sprayer"}, {"max_waypoints": 30}])
def test_an_item_number_is_that_of_the_file_as_it_was_last_exported(tmp_path, settings):
    plan = pipeline.plan(box(0, 0, 200, 120), 1, 4, starts=[(3, 3)], **QUICK)
    folder = plan.write(tmp_path / "day")
    file = pipeline.export_plan(folder, ["waypoints"], **settings)[-1]
    row = [r for line in file.read_text().splitlines()[1:] if (r := line.split("\t"))[3] == "16"][-5]
    rest = pipeline.replan(folder, done={"robot-1": f"{file.name}:{row[0]}"})
    place = plan.site.frame.metres(np.array([[float(row[9]), float(row[8])]]))[0]
    assert rest.routes[0].sorties[0][0].points[0] == pytest.approx(place, abs=0.05)
    with pytest.raises(pipeline.InputError, match=r"number their items differently|which mission"):
        pipeline.replan(folder, done={"robot-1": 20})


def test_a_drone_is_never_sent_home_on_less_charge_than_that_takes():
    day = pipeline.plan(box(0, 0, 900, 600), **DRONE)
    with pytest.raises(pipeline.ImpossibleJobError, match="30 s of charge"):
        pipeline.replan(day, done="30%", positions={"robot-1": (800, 500)}, charges={"robot-1": "2%"})
    assert broken(replace(day, job=day.job.model_copy(update={"charge": 0.2}))) == {7}


def test_one_turning_radius_does_not_switch_the_coverage_promise_off(tmp_path):
    plan = pipeline.plan(box(0, 0, 200, 120), fleet=[{"vehicle": "tractor"}, {"swath": 6}], **QUICK)
    for each in (plan, pipeline.load_plan(plan.write(tmp_path / "plan"))):
        assert broken(each) == set()
        for idle in ([0], [1], [0, 1]):
            routes = tuple(replace(r, sorties=()) if i in idle else r for i, r in enumerate(each.routes))
            assert broken(replace(each, routes=routes)) == {6}


def test_flight_under_the_ground_fails_the_check():
    plan = pipeline.plan(box(0, 0, 400, 300), **DRONE)
    assert broken(with_legs(plan, heights_m=lambda leg: np.full(len(leg.points), -30.0))) == {7}


def test_a_folder_knows_its_terrain_without_the_file(hill, tmp_path):
    folder = pipeline.plan(box(0, 0, 400, 300), dem=hill, **DRONE).write(tmp_path / "plan")
    hill.unlink()
    assert broken(plan := pipeline.load_plan(folder)) == set()
    assert broken(with_legs(plan, heights_m=lambda leg: None)) == {7}


def test_level_flight_into_a_hill_is_refused_and_over_it_is_not(hill):
    with pytest.raises(pipeline.ImpossibleJobError, match=r"Flying level.* -\d+ m above the ground"):
        pipeline.plan(box(0, 0, 400, 300), dem=hill, follow_terrain=False, **DRONE)
    assert (
        broken(pipeline.plan(box(0, 0, 400, 300), dem=hill, follow_terrain=False, height=110, **DRONE))
        == set()
    )


def test_work_above_the_ceiling_is_refused_if_one_is_set_and_else_warned_of():
    high = {"area": box(0, 0, 900, 900), "camera": "1-inch-20mp", "gsd": 6, **DRONE}
    plan = pipeline.plan(**high)
    assert "219 m high, over the ceiling of 120 m" in plan.warnings[0] and broken(plan) == set()
    with pytest.raises(pipeline.ImpossibleJobError, match="over the ceiling of 120 m"):
        pipeline.plan(**high, ceiling=120)


def test_a_plan_without_its_waits_fails_the_check():
    plan = pipeline.plan(box(0, 0, 200, 120), 2, 5, starts=[(3, 3)], separation=10, **QUICK)
    assert broken(plan) == set() and broken(with_legs(plan, wait_s=lambda leg: 0.0)) == {8}


def test_a_low_battery_at_home_costs_a_swap_and_says_so(tmp_path):
    full, low = (pipeline.plan(box(0, 0, 400, 300), charge=charge, **DRONE) for charge in (1, 0.1))
    assert "needs a full battery" in low.warnings[0]
    assert pipeline.load_plan(low.write(tmp_path / "plan")).makespan_s == pytest.approx(
        full.makespan_s + 180, abs=0.1
    )
    # It has flown for two minutes on the new battery, and takes another to come home and land.
    assert pipeline.replan(low, after="5min").job.fleet[0].charge == pytest.approx(1 - 180 / 1500, abs=0.01)


def test_a_replan_before_the_first_lane_goes_on_from_where_the_robots_are(tmp_path):
    day = pipeline.plan(box(0, 0, 200, 120), 2, 5, starts=[(-600, 60)], **QUICK)
    rest = pipeline.load_plan(pipeline.replan(day, after="4min", drop="robot-2").write(tmp_path / "rest"))
    for plan in (rest, pipeline.replan(rest, join="spare")):
        assert np.hypot(*(plan.routes[0].sorties[0][0].points[0] - (-600, 60))) == pytest.approx(
            480 - 2 * day.routes[0].sorties[0][0].wait_s, abs=1
        )
        assert broken(plan) == set()


def test_dear_ground_at_the_edge_does_not_run_on_beyond_the_site(tmp_path):
    job = {"area": box(0, 0, 120, 80), "robots": 1, "swath": 5, "starts": [(-1000, 40)], **QUICK}
    muddy = pipeline.plan(zones=saved(tmp_path / "mud.geojson", box(-1, -1, 10, 81), cost=10), **job)
    # The strip's 800 m² take nine times 80 s more, and the turns on it some more again.
    assert 720 < muddy.makespan_s - pipeline.plan(**job).makespan_s < 1500


def test_mud_does_not_slow_a_drone(tmp_path):
    mud = saved(tmp_path / "mud.geojson", box(-1, -1, 401, 301), cost=3)
    over_mud, plain = (pipeline.plan(box(0, 0, 400, 300), zones=zones, **DRONE) for zones in (mud, None))
    assert over_mud.makespan_s == pytest.approx(plain.makespan_s)


def test_a_stored_robot_with_a_name_that_is_not_known_is_refused(tmp_path):
    state = (
        pipeline.plan(box(0, 0, 200, 120), 1, vehicle="tractor", **QUICK).write(tmp_path / "p") / "state.json"
    )
    state.write_text(state.read_text().replace("turn_radius_m", "min_radius_m"))
    with pytest.raises(pipeline.InputError, match="damaged"):
        pipeline.load_plan(state.parent)


def test_a_fleet_is_sized_although_one_robot_alone_lacks_the_range():
    keys = DRONE | {"robots": None, "endurance": "10min", "starts": [(10, 30), (2990, 30)]}
    assert pipeline.fleet_size(box(0, 0, 3000, 60), "2h", **keys).robots == 2


def test_a_tractor_is_routed_by_its_own_turn_time_whatever_its_place_in_the_fleet():
    def slow_time_s(fleet):
        field = shapely.Polygon([(0, 0), (260, 10), (300, 150), (120, 210), (-10, 130)])
        cells = pipeline.decompose_site(field, vehicle="tractor", crs="local", robots=2)
        regions = pipeline.assign_regions(cells, fleet=fleet)
        slow = [each["turn_time"] for each in fleet].index(60)
        labels = np.where(cells.centres[:, 1] < np.median(cells.centres[:, 1]), slow, 1 - slow)
        return pipeline.route_regions(replace(regions, labels=labels)).times_s[slow]

    quick, slow = {"turn_time": 0}, {"turn_time": 60}
    assert slow_time_s([quick, slow]) == pytest.approx(slow_time_s([slow, quick]))


def test_reversing_takes_the_time_that_the_router_weighed():
    dead_end = box(0, 0, 100, 80).union(box(100, 36, 160, 44))
    plan = pipeline.plan(dead_end, 1, vehicle="tractor", reverse=True, turn_time=0, coverage=0.995, **QUICK)
    back_m = sum(leg.length_m for leg in plan.routes[0].legs() if leg.backwards)
    assert back_m > 25 and plan.makespan_s > (path_of(plan).length + back_m) / 2.5


def test_a_fixed_wing_is_not_timed_as_rising_and_landing_on_the_spot():
    plan = pipeline.plan(box(0, 0, 400, 300), 1, vehicle="fixed-wing", starts=[(-900, 5)], **QUICK)
    assert plan.makespan_s == pytest.approx(path_of(plan).length / 16)


@pytest.mark.parametrize("vehicle", ["rover", "tractor"])
def test_effort_reaches_the_partitioner_and_the_tour(monkeypatch, vehicle):
    efforts = {"partition": [], "order_tasks": []}

    def spy(module, name):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, **k: efforts[name].append(k.get("effort")) or real(*a, **k)
        )

    job = {"area": box(0, 0, 120, 80), "robots": 2, "swath": 6, "vehicle": vehicle, **QUICK}
    pipeline.plan(**job)
    spy(tamp_core, "partition")
    for name, module in list(sys.modules.items()):
        if name.startswith("pipeline.") and hasattr(module, "order_tasks"):
            spy(module, "order_tasks")
    pipeline.plan(**job | {"effort": 0.07})
    assert [max(filter(None, each), default=None) for each in efforts.values()] == [0.07, 0.07]


def test_a_bug_of_ours_is_not_called_bad_input_and_shows_its_traceback_on_request(tmp_path, monkeypatch):
    area = saved(tmp_path / "field.geojson", box(8.5, 47.4, 8.501, 47.401))
    folder = pipeline.plan(area, 1, 9, effort=0.1).write(tmp_path / "plan")

    def bug(*arguments, **keywords):
        raise TypeError("a slip of ours")

    monkeypatch.setattr(shapely, "Polygon", bug)
    for words in (["inspect", str(area)], ["check", str(folder)]):
        plain, debug = (CliRunner().invoke(app, [*words, *more]) for more in ([], ["--debug"]))
        assert plain.exit_code == 70 and "a bug in tamp" in plain.output and "Traceback" not in plain.output
        assert "Traceback" in debug.output and Path(__file__).name in debug.output


def test_a_bug_in_one_parcel_of_a_batch_leaves_its_traceback(tmp_path, monkeypatch):
    monkeypatch.setattr(shapely, "polygonize", lambda *arguments: 1 / 0)
    area = saved(tmp_path / "field.geojson", box(8.5, 47.4, 8.501, 47.401))
    table = pipeline.plan_batch(area, None, tmp_path / "out", robots=1, swath=9, workers=0)
    assert "a bug in tamp" in table["message"][0]
    assert "polygonize" in json.loads((tmp_path / "out/records/1.json").read_text())["traceback"]
