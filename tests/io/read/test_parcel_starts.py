"""Each parcel of a batch gets the starts of the register that are meant for it."""

import pytest
import shapely
from shapely import Point, box

import pipeline
from pipeline.base.errors import InputError
from pipeline.io.read.build import read_parcels, read_site
from tests.io.read.sites import on_earth, table

PARCELS = {"a": box(0, 0, 100, 100), "b": box(100, 0, 200, 100), "c": box(400, 0, 500, 100)}
IN_A, IN_B, IN_C, YARD = (50, 50), (150, 50), (450, 50), (300, 50)


def register(*starts, parcels=PARCELS):
    """A register in local metres. Each start is a name, or None, and a position."""
    shapes = [*parcels.values(), *(Point(position) for _, position in starts)]
    names = [*parcels, *(name for name, _ in starts)]
    return table(*shapes, crs=None, n=names, role=["area"] * len(parcels) + ["start"] * len(starts))


def starts_of(source, by="n", **settings):
    parcels = read_parcels(source, by, crs="local", **settings)
    return {name: list(read_site(parcel).starts) for name, parcel in parcels}


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        ([(None, IN_C), ("gate", IN_A), (None, IN_B)], [[IN_A], [IN_B], [IN_C]]),
        ([("B", IN_A), ("a", YARD), ("c", IN_C)], [[YARD], [IN_A], [IN_C]]),
        ([(None, YARD)], [[YARD]] * 3),
        ([(None, IN_A)], [[IN_A]] * 3),
        ([(None, IN_A), (None, YARD)], [[IN_A], [YARD], [YARD]]),
        ([(None, (100, 50)), (None, (395, 50))], [[(100, 50)], [(100, 50)], [(395, 50)]]),
        ([(None, (98, 50)), (None, (10, 10)), (None, YARD)], [[(98, 50), (10, 10)], [YARD], [YARD]]),
    ],
    ids=["inside", "by name", "yard", "only one", "own before yard", "at the edge", "several"],
)
def test_a_parcel_takes_its_own_starts_or_else_the_common_ones(starts, expected, caplog):
    assert list(starts_of(register(*starts)).values()) == expected
    assert not caplog.messages


def test_a_parcel_gets_the_same_starts_whichever_others_are_planned(tmp_path, caplog):
    path = tmp_path / "r.geojson"
    path.write_text(register(("a", IN_A), (None, IN_C), (None, YARD)).to_json())
    assert starts_of(path, where="n = b") == starts_of(f"{path}#n = b") == {"b": [YARD]}
    assert starts_of(path, where="n IN (a, b)") == {"a": [IN_A], "b": [YARD]}
    assert not caplog.messages


def test_a_start_and_a_parcel_that_are_left_over_get_warnings(caplog):
    found = starts_of(register((None, IN_A), (None, IN_B), (None, (9000, 0))))
    assert found == {"a": [IN_A], "b": [IN_B], "c": []}
    assert "1 start that no parcel takes, left out. One is at 9000.00,0.00" in caplog.text
    assert "none for 1 parcel: 'c'" in caplog.text


def test_a_repeated_name_does_not_say_whose_a_start_is():
    rings = {"a": shapely.LineString(PARCELS["a"].exterior), "A": shapely.LineString(PARCELS["c"].exterior)}
    assert starts_of(register(("a", IN_C), ("a", IN_A), parcels=rings)) == {"a": [IN_A], "A-2": [IN_C]}


def test_the_numbers_in_a_layer_of_starts_name_no_parcel(tmp_path):
    path = tmp_path / "r.gpkg"
    table(PARCELS["a"], PARCELS["c"], crs=32632).to_file(path, layer="fields")
    table(shapely.MultiPoint([IN_C, IN_A]), crs=32632).to_file(path, layer="starts")
    assert starts_of(path, None) == {"1": [IN_A], "2": [IN_C]}


def test_a_start_that_is_no_point_is_refused():
    with pytest.raises(InputError, match="not a point"):
        starts_of(table(*PARCELS.values(), crs=None, n=[*PARCELS], role=["area", "area", "start"]))


def test_a_batch_sets_out_from_where_the_plan_of_one_parcel_does(tmp_path):
    whole = register(("a", IN_A), ("c", IN_C), parcels={name: PARCELS[name] for name in "ac"})
    whole = whole.set_geometry([on_earth(shape) for shape in whole.geometry], crs=4326)
    pipeline.plan_batch(whole, "n", tmp_path / "out", robots=1, swath=20, workers=0)
    for name in "ac":
        (start,) = read_site(whole, where=f"n = {name}").starts
        assert pipeline.load_plan(tmp_path / "out/parcels" / name).routes[0].robot.start == pytest.approx(
            start
        )
