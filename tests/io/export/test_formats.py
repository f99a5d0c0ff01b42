import json
import zipfile
from dataclasses import replace

import geopandas as gpd
import gpxpy
import numpy as np
import pytest
import shapely
import shapely.geometry
import xmlschema
import yaml
from fastkml.validator import validate
from litchi_wp.waypoint import Waypoint
from lxml import etree
from typer.testing import CliRunner

from pipeline.base.errors import InputError
from pipeline.cli import app
from pipeline.geometry.frame import Frame
from pipeline.io.export.formats import FORMATS
from pipeline.io.missions.dji_limits import dji_missions
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.io.store.save import write_plan
from tests.conftest import ROOT
from tests.io.export.readers import assert_is_the_plan, metres, planned_steps
from tests.plans import SHED, drone_plan, leg, small_plan, with_leg, with_sorties

WPML = {"k": "http://www.opengis.net/kml/2.2", "w": "http://www.dji.com/wpmz/1.0.2"}
AWKWARD = '<b>&"=1+1\x01 and a name far too long for a terminal'


def works(folder):
    return [kind == "work" for kind in planned_steps(folder)[1]]


def test_dji_flies_the_plan_and_shoots_on_work_legs(tmp_path):
    write_plan(with_leg(drone_plan(job={"dji_model": "M30T"}), 2, wait_s=4.0), tmp_path, formats=["dji"])
    with zipfile.ZipFile(tmp_path / "robots/ada/ada-dji.kmz") as archive:
        assert archive.namelist() == ["wpmz/template.kml", "wpmz/waylines.wpml"]
        for name in archive.namelist():
            (tmp_path / "read.kml").write_bytes(archive.read(name))
            assert_is_the_plan(metres(gpd.read_file(tmp_path / "read.kml").get_coordinates()), tmp_path)
    root = etree.parse(tmp_path / "read.kml")

    def texts(path, node=root):
        return node.xpath(f"{path}/text()", namespaces=WPML)

    assert texts("//w:droneInfo/*") + texts("//w:payloadEnumValue") == ["67", "1", "53"]
    assert texts("//w:finishAction") + texts("//w:hoverTime") == ["autoLand", "4"]
    assert set(texts("//w:executeHeight")) == {"30.0"}
    assert texts("//w:index") == [str(index) for index in range(len(works(tmp_path)) + 1)]
    assert len(set(ids := texts("//w:actionGroupId"))) == len(ids)
    shooting = np.zeros(len(works(tmp_path)), bool)
    for group in root.xpath("//w:actionGroup[.//w:actionTriggerParam='8.0']", namespaces=WPML):
        first, last = (int(texts(f"w:actionGroup{end}Index", group)[0]) for end in ("Start", "End"))
        shooting[first:last] = True
    assert shooting.tolist() == works(tmp_path)


def test_litchi_flies_the_plan_and_shoots_on_work_legs(tmp_path):
    write_plan(with_leg(drone_plan(), 2, wait_s=40.0), tmp_path, formats=["litchi"])
    path = tmp_path / "robots/ada/ada-litchi.csv"
    assert {len(row.split(",")) for row in path.read_text().splitlines()} == {46}
    points = Waypoint.from_file(str(path))
    assert_is_the_plan(metres([(point.lon, point.lat) for point in points]), tmp_path)
    assert [point.photo.distance_interval == 8 for point in points] == [*works(tmp_path), False]
    assert [point.heading for point in points[1:4]] == [0, 0, 180]  # a lane's two ends have its heading
    assert ",0,32000,0,8000,-1," in path.read_text().splitlines()[3]


def test_close_waypoints_are_merged_without_cutting_a_corner_and_long_steps_are_divided():
    corner = [(23.98, 0), (23.98, 35.9), (23.98, 36.02), (24.2, 36.02), (24.5, 36.02), (5000, 36.02)]
    (mission,) = dji_missions(
        RoundedPlan.of(with_sorties(drone_plan(names=["a"]), [leg("turn", *corner)])), []
    )
    points = metres([each.position for each in mission.waypoints])
    steps_m = np.hypot(*np.diff(points, axis=0).T)
    assert steps_m.min() >= 0.6 and steps_m.max() <= 1999
    assert shapely.LineString(points).distance(SHED) > 0.01
    assert shapely.LineString(points).hausdorff_distance(shapely.LineString(corner)) < 0.7


@pytest.mark.parametrize(
    ("plan", "name", "message"),
    [
        (drone_plan(speed_m_s=20.0), "litchi", "20 m/s"),
        (drone_plan(height_m=600.0, job={"ceiling": 600}), "dji", "500 m"),
        (drone_plan(job={"tool": "sprayer"}), "dji", "sprayer"),
        (drone_plan(job={"dji_model": "m9"}), "dji", "'m9'"),
        (drone_plan(), "isoxml", "is a multirotor"),
        (small_plan(job={"tool": "camera"}), "qgc", "no trigger distance"),
        (with_leg(small_plan(start=None, job={"separation": 1}), 1, wait_s=5.0), "nav2", "holds no waits"),
    ],
)
def test_a_format_that_cannot_express_the_plan_is_refused(tmp_path, plan, name, message):
    with pytest.raises(InputError, match=message):
        write_plan(plan, tmp_path / "plan", formats=[name])
    assert not list(tmp_path.iterdir())


def test_isoxml_meets_the_schema(tmp_path, shared):
    plan = with_leg(small_plan(names=[AWKWARD]), 1, points=np.array([(3, 0.05), (2.9, 30), (3, 59.95)]))
    (path,) = write_plan(plan, tmp_path, formats=["isoxml"]).rglob("TASKDATA.XML")
    xmlschema.XMLSchema(shared / "schemas/ISO11783_TaskFile_V4-3.xsd", allow="local").validate(path)
    assert etree.parse(path).xpath("//GPN[@C=3]//PNT/@A") == ["6", "9", "7"]
    assert etree.parse(path).xpath("//TSK/@B")[0].startswith('<b>&"=1+1')


@pytest.mark.parametrize("local", [False, True])
def test_nav2_waypoints_are_floats_that_face_along_the_path(tmp_path, local):
    plan = small_plan(Frame()) if local else small_plan()
    write_plan(plan, tmp_path, formats=["nav2"])
    rows = yaml.safe_load((tmp_path / "robots/ada/ada-nav2.yaml").read_text())["waypoints"]
    values = [[row[key] for key in (("x", "y") if local else ("longitude", "latitude"))] for row in rows]
    assert all(
        type(v) is float for row, place in zip(rows, values, strict=True) for v in (*place, row["yaw"])
    )
    points = np.array(values) if local else metres(values)
    planned = shapely.MultiLineString([each.points for each in plan.routes[0].legs()])
    assert shapely.LineString(points).hausdorff_distance(planned) < 0.012
    steps = np.diff(points, axis=0)
    assert np.hypot(*steps.T).max() <= 20.01
    turned = np.exp(1j * np.array([row["yaw"] for row in rows[:-1]])) / (steps[:, 0] + 1j * steps[:, 1])
    assert np.abs(np.angle(turned)).max() < 5e-4


def test_other_planners_get_each_region_with_its_holes(tmp_path):
    plan = small_plan()
    write_plan(plan, tmp_path, formats=["opennav", "fields2cover"])
    goal = yaml.safe_load((tmp_path / "robots/ada/ada-opennav.yaml").read_text())
    shell, *holes = ([(p["axis1"], p["axis2"]) for p in ring["coordinates"]] for ring in goal["polygons"])
    assert shell[0] == shell[-1]
    assert shapely.Polygon(shell, holes).hausdorff_distance(plan.regions[0].shape) < 0.002
    (field,) = json.loads((tmp_path / "robots/ada/ada-fields2cover.json").read_text())["features"]
    assert (field["properties"]["Name"], field["geometry"]["type"]) == ("ada", "Polygon")
    in_metres = shapely.transform(shapely.geometry.shape(field["geometry"]), metres)
    assert in_metres.hausdorff_distance(plan.regions[0].shape) < 0.002


def test_kml_and_gpx_hold_the_path_and_keep_names_as_text(tmp_path):
    write_plan(small_plan(names=["ada", AWKWARD]), tmp_path, formats=["kml", "gpx"])
    assert validate(file_to_validate=tmp_path / "plan.kml")
    lines = gpd.read_file(tmp_path / "plan.kml", layer="ada").geometry[1:]
    points = metres(lines.get_coordinates())
    assert_is_the_plan(points[np.append(True, np.diff(points, axis=0).any(axis=1))], tmp_path)
    ada, other = (gpxpy.parse(path.read_text()).routes[0] for path in sorted(tmp_path.rglob("*.gpx")))
    assert_is_the_plan(metres([(point.longitude, point.latitude) for point in ada.points]), tmp_path)
    names = etree.parse(tmp_path / "plan.kml").xpath("//k:Folder/k:name/text()", namespaces=WPML)
    assert other.name == names[1] == AWKWARD.replace("\x01", "\ufffd")


@pytest.mark.parametrize(("asked", "epsg"), [(None, 4326), ("input", 3067), ("EPSG:32635", 32635)])
def test_gis_files_come_in_the_crs_asked_for(tmp_path, asked, epsg):
    plan = small_plan(names=["ada", "Åke"], job={"export_crs": asked})
    write_plan(plan, tmp_path, formats=["gpkg", "shapefile"])
    for path, layer in [("plan.gpkg", "paths"), ("shapefile/paths.shp", None)]:
        paths = gpd.read_file(tmp_path / path, layer=layer)
        assert paths.crs.to_epsg() == epsg and set(paths["robot"]) == {"ada", "Åke"}
        expected = np.vstack([each.points for route in plan.routes for each in route.legs()])
        np.testing.assert_allclose(paths.to_crs(plan.site.frame.crs).get_coordinates(), expected, atol=0.002)


def test_a_local_site_goes_to_gis_files_in_metres(tmp_path):
    plan = small_plan(Frame())
    write_plan(replace(plan, job=plan.job.model_copy(update={"formats": ("gpkg",)})), tmp_path)
    assert gpd.read_file(tmp_path / "plan.gpkg", layer="regions").total_bounds.tolist() == [0, 0, 120, 60]


def test_the_manual_and_the_command_name_every_format():
    manual, command = (ROOT / "docs/formats.md").read_text(), CliRunner().invoke(app, ["export", "."]).output
    assert [name for name in FORMATS if f"| `{name}` |" not in manual or name not in command] == []
