"""`tamp check` reads the mission files on disk, and finds each promise that an edit breaks."""

import io
import json
import re
import shutil
import zipfile

import numpy as np
import pytest
from shapely import Point, box

import pipeline
from pipeline.io.export import formats
from tests.commands import tamp
from tests.conftest import ROOT
from tests.missions import (
    LAND,
    LOITER,
    WAYPOINT,
    items_of,
    mission_files,
    place_of,
    plan,
    to_degrees,
    write_dem,
)

FIELD, SHED, MAST = box(0, 0, 200, 120), box(80, 40, 120, 80), Point(600, 300).buffer(20)
SPEED, SPRAYER, RETURN, JUMP = 178, 216, 20, 177


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    root = tmp_path_factory.mktemp("plans")
    dem = write_dem(root / "dem.tif", (-50, -50, 250, 170), lambda x, y: 300 + x / 10 + 4 * np.sin(y / 30))
    field = {"area": FIELD, "obstacles": [SHED], "starts": [(10, 10)]}
    jobs = {
        "drones": field
        | {
            "vehicle": "multirotor",
            "robots": 2,
            "dem": dem,
            "trigger_distance": 8,
            "formats": ["qgc", "waypoints", "px4", "dji", "litchi"],
        },
        "sprayer": field | {"vehicle": "spray-drone", "robots": 1},
        "tractor": field | {"vehicle": "tractor", "robots": 1, "max_waypoints": 120},
        "planes": {
            "area": box(0, 0, 900, 600),
            "obstacles": [MAST],
            "starts": [(200, 200)],
            "vehicle": "fixed-wing",
            "robots": 2,
            "height": 90,
        },
    }
    return {name: plan(**job).write(root / name) for name, job in jobs.items()}


@pytest.fixture
def copy(written, tmp_path):
    return lambda name: shutil.copytree(written[name], tmp_path / name)


def edit(file, change):
    document = json.loads(file.read_text())
    change(document["mission"]["items"])
    file.write_text(json.dumps(document, indent=2))


def waypoints(items):
    return [item for item in items if item["command"] == WAYPOINT]


def move(item, east=None, north=None, height=None):
    old = place_of(item)
    lon, lat = to_degrees(old[0] if east is None else east, old[1] if north is None else north)
    item["params"][4:] = lat, lon, old[2] if height is None else height


def broken(folder):
    """The promises that `tamp check` finds broken, and all that it says."""
    result = tamp("check", folder)
    promises = {int(number) for number in re.findall(r"FAIL +(\d+)", result.output)}
    assert result.exit_code == (1 if promises else 0), result.output
    return promises, result.output


@pytest.mark.parametrize("name", ["drones", "sprayer", "tractor", "planes"])
def test_files_that_were_only_saved_again_pass(copy, name):
    folder = copy(name)
    assert broken(folder)[0] == set()
    for file in mission_files(folder):
        edit(file, lambda items: None)
    for file in [*folder.glob("robots/*/*.waypoints"), *folder.glob("robots/*/*.csv")]:
        file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    for file in folder.glob("robots/*/*.kmz"):
        rewrite_kmz(file, lambda text: text + "\n")
    promises, said = broken(folder)
    assert promises == set() and "Changed or removed" in said


def into_the_shed(items):
    move(waypoints(items)[4], 100, 60)


def out_of_the_field(items):
    move(waypoints(items)[len(waypoints(items)) // 2], north=150)


def half_left_out(items):
    last = max(index for index, item in enumerate(items) if item["command"] == WAYPOINT)
    del items[last // 2 : last - 1]


def into_the_ground(items):
    move(waypoints(items)[4], height=-5)


def over_the_ceiling(items):
    move(waypoints(items)[4], height=190)


def off_the_terrain(items):
    move(waypoints(items)[1], east=-400)


def too_slow(items):
    for item in items:
        if item["command"] == SPEED:
            item["params"][1] = 1.0


def pump_left_on(items):
    items[:] = [item for item in items if item["command"] != SPRAYER or item["params"][0]]


def landing_elsewhere(items):
    move(items[-1], 60, 20)


def circle_round_the_mast(items):
    assert items[-1]["command"] == LOITER
    move(items[-1], 600, 380)


def no_landing(items):
    assert items.pop()["command"] == LAND


def jump(items):
    items.insert(5, items[0] | {"command": JUMP, "frame": 2, "params": [2, 3, 0, 0, 0, 0, 0]})


def absolute_heights(items):
    waypoints(items)[3]["frame"] = 0


@pytest.mark.parametrize(
    ("name", "change", "promise", "words"),
    [
        ("drones", into_the_shed, 3, "enter an obstacle"),
        ("tractor", into_the_shed, 3, "enter an obstacle"),
        ("planes", circle_round_the_mast, 3, "final circle"),
        ("tractor", out_of_the_field, 4, "leave the area"),
        ("drones", landing_elsewhere, 5, "misses its start"),
        ("tractor", out_of_the_field, 5, "curves tighter"),
        ("drones", half_left_out, 6, "Work legs cover"),
        ("tractor", half_left_out, 6, "Work legs cover"),
        ("sprayer", pump_left_on, 7, "its tank holds"),
        ("sprayer", into_the_shed, 6, "kept out"),
        ("drones", into_the_ground, 7, "as low as"),
        ("drones", over_the_ceiling, 7, "the ceiling is"),
        ("drones", off_the_terrain, 7, "not known"),
        ("sprayer", too_slow, 7, "its battery"),
        ("drones", no_landing, 10, "neither lands nor circles"),
        ("drones", jump, 10, "jumps"),
        ("drones", absolute_heights, 10, "not measured from home"),
    ],
)
def test_an_edit_that_breaks_a_promise_is_found_and_its_file_named(copy, name, change, promise, words):
    folder = copy(name)
    file = mission_files(folder)[0]
    edit(file, change)
    promises, said = broken(folder)
    assert promise in promises
    assert any(words in line and file.name in line for line in said.splitlines()), said


def test_a_return_to_launch_is_followed_straight_through_the_obstacle(copy):
    def return_from_behind_the_shed(items):
        last = next(
            i
            for i, item in enumerate(items)
            if item["command"] == WAYPOINT and (place_of(item)[:2] > (150, 90)).all()
        )
        items[last + 1 :] = [items[0] | {"command": RETURN, "frame": 2, "params": [0] * 7}]

    folder = copy("sprayer")
    file = next(
        f
        for f in mission_files(folder)
        if any((place_of(i)[:2] > (150, 90)).all() for i in waypoints(items_of(f)))
    )
    edit(file, return_from_behind_the_shed)
    assert 3 in broken(folder)[0]


def test_an_aeroplane_that_is_put_on_anothers_level_is_found(copy):
    folder = copy("planes")
    one, other = mission_files(folder)
    edit(one, lambda items: move(items[-1], height=items_of(other)[-1]["params"][6]))
    assert 8 in broken(folder)[0]


def test_a_drone_that_is_given_anothers_mission_works_outside_its_region_and_meets_it(copy):
    folder = copy("drones")
    shutil.copy(folder / "robots/robot-1/robot-1.plan", folder / "robots/robot-2/robot-2.plan")
    promises, said = broken(folder)
    assert {5, 8} <= promises and "outside its region" in said


@pytest.mark.parametrize(
    ("shape", "promise"), [(box(0, 0, 200, 120), 1), (box(0, 0, 30, 30).union(box(170, 90, 200, 120)), 2)]
)
def test_a_region_that_was_edited_is_found(copy, shape, promise):
    folder = copy("drones")
    regions = json.loads((folder / "regions.geojson").read_text())
    frame = pipeline.load_plan(folder).site.frame
    regions["features"][0]["geometry"] = frame.shape_lonlat(shape).__geo_interface__
    (folder / "regions.geojson").write_text(json.dumps(regions))
    assert promise in broken(folder)[0]


def rewrite_kmz(file, change):
    with zipfile.ZipFile(io.BytesIO(file.read_bytes())) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()))


@pytest.mark.parametrize("ending", [".waypoints", "-px4.plan", "-litchi.csv", "-dji.kmz"])
def test_every_kind_of_mission_file_is_read(copy, ending):
    folder = copy("drones")
    file = folder / f"robots/robot-1/robot-1{ending}"
    lat, lon = waypoints(items_of(folder / "robots/robot-1/robot-1.plan"))[4]["params"][4:6]
    shed_lon, shed_lat = to_degrees(100, 60)

    def moved(text):
        for old, new in ((lon, shed_lon), (lat, shed_lat)):
            text, count = re.subn(re.escape(f"{old:.8f}".rstrip("0")) + r"0*(?!\d)", f"{new:.8f}", text)
            assert count
        return text

    if ending.endswith(".kmz"):
        rewrite_kmz(file, moved)
    else:
        file.write_text(moved(file.read_text()))
    promises, said = broken(folder)
    assert 3 in promises and file.name in said
    file.write_bytes(b"{ not a mission")
    assert broken(folder)[0] == {10}


def test_an_edited_file_of_an_older_plan_is_checked_too(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/v2/tractors/plan", tmp_path / "plan")
    edit(mission_files(folder)[0], lambda items: None)
    assert broken(folder)[0] == set()
    edit(mission_files(folder)[0], lambda items: move(waypoints(items)[4], 70, 45))
    assert 3 in broken(folder)[0]


def test_a_format_that_moves_a_waypoint_into_an_obstacle_is_not_written(written, tmp_path, monkeypatch):
    def faulty(rounded, notes):
        files = real.write(rounded, notes)
        name = next(name for name in files if name.endswith(".plan"))
        document = json.loads(files[name])
        into_the_shed(document["mission"]["items"])
        return files | {name: json.dumps(document).encode()}

    real = formats.FORMATS["qgc"]
    monkeypatch.setitem(formats.FORMATS, "qgc", formats.replace(real, write=faulty))
    with pytest.raises(pipeline.PlanCheckError, match="enter an obstacle"):
        pipeline.load_plan(written["sprayer"]).write(tmp_path / "plan")
    assert not (tmp_path / "plan").exists()
