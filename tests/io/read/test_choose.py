"""An ambiguous file names its choices, and each choice works."""

import re

import pytest
import shapely
from shapely import Point, box
from typer.testing import CliRunner

from pipeline.base.errors import InputError
from pipeline.cli import app
from pipeline.io.read.build import read_parcels, read_site
from pipeline.io.read.formats import ogr
from tests.conftest import ROOT
from tests.io.read import sites
from tests.io.read.sites import FIELD, FIELD_M, POND, POND_M, geojson, on_earth, put, said, table

LESS_POND = pytest.approx(FIELD_M.area - POND_M.area)
PARCELS = table(
    *(box(0, 200 * row, 10 * 2**row, 200 * row + 100) for row in range(4)),
    crs=None,
    Name=["Barn and yard", "O'Neil", "Süd", "East"],
    code=["1.1", "1.10", "007", None],
    year=[2024, 2025, 2026, None],
)


@pytest.mark.parametrize(
    ("where", "area_m2"),
    [
        ("name = Barn and yard", 1000),
        ("NAME='O''Neil'", 2000),
        ("name = O'Neil", 2000),
        ('"name" == "SÜD"', 4000),
        ("code = 1.10", 2000),
        ("year = 2026", 4000),
        ("year >= 2025", 6000),
        ("year > 2024 AND name != Süd", 2000),
        ("name = East or feature = 1", 9000),
        ("name IN ('Süd', East)", 12_000),
        ("all", 15_000),
    ],
)
def test_where_picks_features(where, area_m2):
    assert read_site(PARCELS, where=where, crs="local").free.area == area_m2


@pytest.mark.parametrize(
    ("where", "words"),
    [("nmae = East", "mean 'Name'"), ("name = West", "'East'"), ("East", "COLUMN = VALUE")],
)
def test_a_wrong_where_says_what_there_is(where, words):
    with pytest.raises(InputError, match=words):
        read_site(PARCELS, where=where, crs="local")


def test_a_large_register_is_filtered_before_its_shapes_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(ogr, "_FILTER_FIRST_ABOVE", 2)
    monkeypatch.setattr("pipeline.base.limits.MAX_VERTICES", 5)
    PARCELS.set_crs(32632).to_file(tmp_path / "a.gpkg")
    assert read_site(tmp_path / "a.gpkg", where="feature = 3", crs="local").free.area == 4000


def test_where_never_drops_an_obstacle():
    site = table(FIELD, POND, Point(10.5, 48.3), name=["a", "b", None], Role=["Area", " OBSTACLE ", "start"])
    found = read_site(site, where="name = a")
    assert found.free.area == LESS_POND and len(found.starts) == 1


@pytest.mark.parametrize(("role", "words"), [("obstcle", "mean 'obstacle'"), (None, "no role")])
def test_a_doubtful_role_is_never_taken_for_ground(role, words):
    with pytest.raises(InputError, match=words):
        read_site(table(FIELD, POND, role=["area", role]))


def test_several_layers_are_listed_and_one_named_obstacles_always_counts(tmp_path):
    path = tmp_path / "a.gpkg"
    for name, shape in {"Home": FIELD, "South": on_earth(box(0, -200, 100, -100)), "obstacles": POND}.items():
        table(shape).to_file(path, layer=name)
    with pytest.raises(InputError, match=r"'Home', 'South'.*`layer`"):
        read_site(path)
    assert read_site(path, layer="home").free.area == LESS_POND
    assert len(read_site(path, layer="all").free.geoms) == 2
    with pytest.raises(InputError, match="no layer 'West'"):
        read_site(path, layer="West")


def test_a_polygon_inside_another_is_a_question_whose_answers_work(tmp_path):
    path = put(tmp_path / "a.kml", sites.kml(sites.placemark(FIELD) + sites.placemark(POND, "old pond")))
    with pytest.raises(InputError) as error:
        read_site(path)
    offer = 'condition "(.*?)".*name "(.*?)".*that condition as `where` and that name as `obstacles`'
    where, obstacles = re.search(offer, str(error.value)).groups()
    answered = read_site(path, where=where, obstacles=obstacles)
    assert answered.free.area == LESS_POND and answered.warnings == ()
    assert read_site(path, where="all").free.area == pytest.approx(FIELD_M.area)
    assert said(read_site(path, where=where), "drive over")


def test_fields_far_apart_are_one_job_only_when_the_user_says_so():
    far = table(FIELD, on_earth(FIELD_M, 10.7))
    with pytest.raises(InputError, match="`where` to all"):
        read_site(far)
    assert len(read_site(far, where="all").free.geoms) == 2


def test_a_line_that_goes_nowhere_near_its_start_is_no_boundary():
    with pytest.raises(InputError, match="only a line"):
        read_site(on_earth(shapely.LineString([(0, 0), (100, 0), (100, 100)])))


def test_a_file_of_points_has_no_polygon(tmp_path):
    with pytest.raises(InputError, match="no polygon"):
        read_site(put(tmp_path / "a.geojson", geojson(Point(10, 48))))


def test_a_missing_file_suggests_its_neighbour():
    with pytest.raises(InputError, match=r"does not exist. Did you mean 'farm\.shp'"):
        read_site(ROOT / "sample_maps" / "farn.shp")


def test_parcels_have_distinct_names_and_keep_their_obstacles_and_crs():
    shapes = FIELD_M, box(400, 0, 500, 100), POND_M
    whole = table(*shapes, crs=None, name=["a", "A", None], role=["area", "area", "obstacle"])
    parcels = read_parcels(whole, "name", crs="local")
    assert [name for name, _ in parcels] == ["a", "A-2"]
    assert [read_site(parcel).free.area for _, parcel in parcels] == [LESS_POND, 10_000]


@pytest.mark.parametrize(
    ("name", "hectares"), [("farm.shp", 11.885), ("park.geojson", 4.46), ("lake.gpkg", 26.547)]
)
def test_inspect_finds_the_sample_maps_ready(name, hectares):
    result = CliRunner().invoke(app, ["inspect", str(ROOT / "sample_maps" / name)])
    assert result.exit_code == 0 and f"Ready to plan: {hectares:.3f} ha" in result.output
    assert "EPSG:" in result.output and "Note" not in result.output


def test_inspect_lists_the_choices_and_prints_names_as_text(tmp_path):
    text = sites.kml(North=sites.placemark(FIELD, "[bold]x"), South=sites.placemark(POND))
    path = str(put(tmp_path / "a.kml", text))
    output = CliRunner().invoke(app, ["inspect", path]).output
    assert all(part in output for part in ('Layer "South"', "[bold]x", "0.160", "'North', 'South'. Name one"))
    refusal = CliRunner().invoke(app, ["plan", path, "--swath", "5", "--out", str(tmp_path / "out")]).output
    assert "'North', 'South'. Name one as the --layer" in refusal


def test_a_remedy_never_takes_a_name_in_the_file_for_a_setting(tmp_path):
    field = sites.placemark(FIELD) + sites.placemark(POND, "pond")
    path = put(tmp_path / "`crs`.kml", sites.kml(field))
    (warning,) = read_site(path, where="name = field").warnings
    assert (warning.code, warning.setting) == ("polygon-passed-over", "obstacles")
    assert "`crs`.kml#name = pond" in warning.worded(str.upper)


def test_a_note_on_a_layer_keeps_its_code_and_remedy_behind_the_name_of_its_file(tmp_path):
    path = put(tmp_path / "a.geojson", geojson(FIELD, Point(10.5, 48.3)))
    (warning,) = read_site(path).warnings
    assert (warning.code, warning.setting) == ("features-left-out", "obstacles")
    assert warning.text.startswith("a.geojson has 1 point")
