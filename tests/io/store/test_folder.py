import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
import shapely.geometry
from geojson_pydantic import FeatureCollection
from hypothesis import given, strategies as st
from shapely.affinity import rotate
from typer.testing import CliRunner

from pipeline.api.plan import load_plan
from pipeline.base.errors import InputError, PlanCheckError
from pipeline.check import check_plan
from pipeline.cli import app
from pipeline.geometry.frame import Frame
from pipeline.geometry.grid import Surface
from pipeline.geometry.shapes import polygons
from pipeline.io.export.formats import FORMATS
from pipeline.io.files.markup import file_stems
from pipeline.io.missions.coordinates import FileCoordinates
from pipeline.io.missions.rounding import rounded_route
from pipeline.io.store.save import write_plan
from pipeline.model.plan import Encounter
from pipeline.model.sweep import Sweep
from pipeline.vehicle.route import Route
from tests.io.export.readers import follow, read_waypoints
from tests.plans import HELSINKI, contents, drone_plan, in_two_sorties, leg, small_plan, with_leg, with_shapes


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def shapes_in(path):
    return [shapely.geometry.shape(each["geometry"]) for each in json.loads(path.read_text())["features"]]


@pytest.fixture
def folder(tmp_path):
    return write_plan(small_plan(), tmp_path / "plan")


def test_the_folder_is_as_the_contract_says(folder):
    assert set(contents(folder)) == {
        *("regions.geojson", "paths.geojson", "site.geojson", "summary.json", "state.json"),
        *("map.png", "report.html"),
        *(f"robots/{n}/{f}" for n in ("ada", "bo") for f in ("region.geojson", "path.geojson")),
        *(
            f"robots/{n}/{n}{end}"
            for n in ("ada", "bo")
            for end in (".plan", ".waypoints", ".param", "-checklist.txt")
        ),
    }
    for path in folder.rglob("*.geojson"):
        assert FeatureCollection.model_validate_json(path.read_text()).features
    west = shapes_in(folder / "regions.geojson")[0]
    assert west.exterior.is_ccw and not west.interiors[0].is_ccw
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["area_m2"] == 120 * 60 - 144
    assert summary["makespan_s"] == pytest.approx(small_plan().makespan_s, abs=0.05)
    assert ["no margin" in warning for warning in summary["warnings"]] == [True]


def test_a_plan_loads_back_whole(tmp_path):
    plan = in_two_sorties(drone_plan(job={"seed": 7}, endurance_s=3000.0, swap_time_s=90.0, charge=0.8))
    plan = with_leg(plan, 1, heights_m=np.array([30.0, 33.5]), wait_s=4.0)
    cost = Surface(np.array([[1.0, 2.0]]), 0.0, 0.0, 60.0)
    plan = replace(
        with_shapes(plan, plan.regions[0].shape, shapely.Polygon()),
        site=replace(plan.site, cost=cost, warnings=("repaired",)),
        routes=(plan.routes[0], Route(plan.routes[1].robot, ())),
        done=plan.regions[1].shape,
        encounters=(Encounter(("ada", "bo"), 3.0, (1.0, 2.0), 0.5),),
        warnings=("close",),
        sweeps=(Sweep(plan.site.free, 0.3, 1.5, 6.0),),
    )
    back = load_plan(
        write_plan(plan, tmp_path / "plan", formats=["kml", "gpkg", "shapefile", "fields2cover"])
    )
    assert back.job == plan.job.model_copy(update={"formats": back.job.formats})
    assert [route.robot for route in back.routes] == [route.robot for route in plan.routes]
    assert (back.encounters, back.warnings) == (plan.encounters, plan.warnings)
    assert (back.site.frame, back.site.starts, back.site.warnings) == (HELSINKI, ((1, 1),), ("repaired",))
    assert vars(back.sweeps[0]) == vars(plan.sweeps[0])
    assert back.site.free.equals(plan.site.free)
    assert back.done.area == pytest.approx(3600, abs=0.2)
    assert back.times_s == pytest.approx(plan.times_s, abs=0.05)
    assert back.routes[0].sorties[0][1].heights_m.tolist() == [30, 33.5]
    assert back.site.cost.values.tolist() == [[1, 2]]
    assert check_plan(back).ok


def test_the_same_plan_gives_the_same_bytes_in_every_format(tmp_path):
    plan = drone_plan()
    rover = replace(plan.routes[1].robot, vehicle="rover", height_m=0.0)
    plan = replace(plan, routes=(plan.routes[0], replace(plan.routes[1], robot=rover)))
    first, second = (contents(write_plan(plan, tmp_path / name, formats=FORMATS)) for name in "ab")
    assert first == second
    assert {"robots/ada/ada-dji.kmz", "robots/bo/bo-nav2.yaml"} <= set(first)
    assert not {"robots/bo/bo-dji.kmz", "robots/ada/ada-nav2.yaml"} & set(first)
    assert "no dji file for 'bo'" in first["summary.json"].decode()


def test_a_failing_plan_is_never_written(tmp_path):
    with pytest.raises(PlanCheckError, match=r"Promise 6.*Look at 24"):
        write_plan(with_leg(small_plan(), 3, kind="transit"), tmp_path / "plan")
    assert not list(tmp_path.iterdir())


def test_missed_ground_is_written(tmp_path):
    write_plan(with_leg(small_plan(Frame(), job={"coverage": 0.9}), 3, kind="transit"), tmp_path)
    assert shapes_in(tmp_path / "missed.geojson")[0].bounds == pytest.approx((6, 0, 12, 60), abs=0.01)


def test_a_local_site_is_written_in_metres(tmp_path):
    write_plan(small_plan(Frame()), tmp_path)
    assert shapes_in(tmp_path / "regions.geojson")[1].bounds == (60, 0, 120, 60)
    assert not list(tmp_path.rglob("*.plan"))
    with pytest.raises(InputError, match="Give the `origin`"):
        write_plan(small_plan(Frame()), tmp_path / "other", formats=["qgc"])


@pytest.mark.parametrize("lon", [179.9996, -179.9999])
def test_shapes_are_cut_at_the_antimeridian_and_joined_again(tmp_path, lon):
    plan = small_plan(Frame.around(lon, -16.8), start=(-30.0, 1.0))
    write_plan(plan, tmp_path)
    for shape in shapely.get_parts(
        shapes_in(tmp_path / "regions.geojson") + shapes_in(tmp_path / "paths.geojson")
    ):
        west, _, east, _ = shape.bounds
        assert shape.is_valid and -180 <= west <= east <= 180 and east - west < 1
    back = load_plan(tmp_path)
    assert check_plan(back).ok
    assert back.times_s == pytest.approx(plan.times_s, abs=0.1)


@given(st.floats(1e-7, 2e-3), st.floats(0.001, 400), st.floats(0, 180), st.floats(-80, 80))
def test_a_hair_thin_neck_survives_rounding_and_crumbs_go(width_m, length_m, angle, lat):
    ends = shapely.box(-10, -5, 0, 5), shapely.box(length_m, -5, length_m + 10, 5)
    shape = shapely.union_all(
        [*ends, shapely.box(-1, 0, length_m + 1, width_m), shapely.box(0, 9, 0.01, 9.01)]
    )
    coordinates = FileCoordinates(Frame.around(10, lat))
    rounded = coordinates.shape(rotate(shape, angle, origin=(0, 0)), 0.01)
    assert rounded.is_valid and rounded.geom_type == "Polygon"
    points = shapely.get_coordinates(rounded)
    assert np.array_equal(points, points.round(8))
    (back,) = polygons(coordinates.shape_metres(rounded), 0.01)
    assert back.area == pytest.approx(200, abs=0.3 + 0.011 * length_m)


def test_a_long_leg_beside_an_obstacle_is_clear_in_degrees_too():
    coordinates, pole = FileCoordinates(HELSINKI), shapely.Point(1234, 0.02)
    route = Route(small_plan().routes[0].robot, ((leg("work", (-5000, 0), (5000, 0)),),))
    points = rounded_route(route, coordinates, pole, 0.0).sorties[0][0].points
    in_degrees = coordinates.metres(shapely.get_coordinates(shapely.LineString(points).segmentize(1e-4)))
    assert abs(np.interp(pole.x, *in_degrees.T)) <= 0.011
    assert np.abs(in_degrees[:, 1]).max() <= 0.12
    assert len(points) < 16


def test_names_stay_text_in_file_names(tmp_path):
    names = ["../x", "=1+1", "<b>", "A", "a", "con", "..", "Ära 北" * 30]
    write_plan(small_plan(names=names), tmp_path / "plan")
    assert [path.name for path in tmp_path.iterdir()] == ["plan"]
    assert file_stems(names)[:7] == ["x", "1_1", "b", "A", "a_2", "con_", "unnamed"]
    assert {path.name for path in (tmp_path / "plan/robots").iterdir()} == set(file_stems(names))
    assert [route.robot.name for route in load_plan(tmp_path / "plan").routes] == names


def test_a_folder_of_an_unknown_version_is_refused(folder):
    edit(folder / "summary.json", lambda summary: summary.update(format_version=99))
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        load_plan(folder)
    edit(folder / "summary.json", lambda summary: summary.update(format_version=0))
    with pytest.raises(InputError, match="unknown format version"):
        load_plan(folder)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("summary.json", lambda d: d["settings"].update(clearance="wide")),
        ("summary.json", lambda d: d["files"].update({"../secret": ""})),
        ("summary.json", lambda d: d.pop("exports")),
        ("state.json", lambda d: d.update(outline_wkb="00")),
        ("state.json", lambda d: d["frame"].update(crs="nowhere")),
        ("state.json", lambda d: d["fleet"][0].update(speed_m_s=0)),
        ("state.json", lambda d: d["fleet"][0].update(min_radius_m=d["fleet"][0].pop("turn_radius_m"))),
        ("state.json", lambda d: d["fleet"][0].pop("turn_radius_m")),
        ("state.json", lambda d: d["fleet"][0]["keys"].update(wings=2)),
        ("regions.geojson", lambda d: d["features"].pop()),
        ("paths.geojson", lambda d: d["features"][0]["properties"].update(robot="nobody")),
        ("paths.geojson", lambda d: d["features"][0]["geometry"].update(coordinates=[[1, 2]])),
        ("paths.geojson", lambda d: d["features"][0].update(geometry=None)),
    ],
)
def test_a_damaged_folder_gets_a_message(folder, name, change):
    edit(folder / name, change)
    with pytest.raises(InputError, match="damaged"):
        load_plan(folder)


def test_the_check_command_judges_the_files_as_they_are_now(folder, tmp_path):
    run = CliRunner().invoke
    assert run(app, ["check", str(folder)]).exit_code == 0
    assert run(app, ["check", str(tmp_path)]).exit_code == 2
    shed = HELSINKI.lonlat(np.array([(30.0, 30.0)]))[0].tolist()
    edit(folder / "paths.geojson", lambda d: d["features"][2]["geometry"]["coordinates"].insert(1, shed))
    result = run(app, ["check", str(folder), "--faults", str(tmp_path / "faults.geojson")])
    assert result.exit_code == 1
    assert "FAIL  3." in result.output and "written: paths.geojson" in result.output
    assert shapes_in(tmp_path / "faults.geojson")[0].distance(shapely.Point(shed)) < 1e-7


def test_the_export_command_adds_files_and_leaves_the_plan_alone(folder):
    def export(*flags):
        return CliRunner().invoke(app, ["export", str(folder), *flags])

    before = contents(folder)
    assert "split into parts" in export("--format", "px4", "--max-waypoints", "15").output
    assert export("--format", "px4", "--format", "gpx").exit_code == 0
    after = contents(folder)
    assert {name.partition("/bo/")[2] for name in after.keys() - before} == {
        "",
        "bo-px4.plan",
        "bo-px4.params",
        "bo.gpx",
    }
    assert {name for name in before if before[name] != after[name] and "checklist" not in name} == {
        "summary.json"
    }
    for flags, message in [
        ((), "Say what to write"),
        (("--format", "gqc"), "Did you mean"),
        (("--format", "dji"), "is for a multirotor"),
        (("--format", "qgc", "--tool", "laser"), "'laser'"),
        (("--format", "qgc", "--tool", "relay"), "--tool-channel"),
        (("--format", "gpkg", "--export-crs", "mars"), "'mars'"),
    ]:
        result = export(*flags)
        assert result.exit_code == 2 and message in result.output
    assert contents(folder) == after


def test_an_origin_at_export_places_a_local_plan_on_the_earth(tmp_path):
    write_plan(small_plan(Frame()), tmp_path)
    command = ["export", str(tmp_path), "--format", "waypoints"]
    assert "--origin" in CliRunner().invoke(app, command).output
    assert CliRunner().invoke(app, [*command, "--origin", "24.94,60.17"]).exit_code == 0
    steps = follow(read_waypoints(tmp_path / "robots/bo/bo.waypoints"))
    assert steps[1].end == pytest.approx((63, 59.95), abs=0.012)
    assert load_plan(tmp_path).site.frame.crs is None
