import geopandas
import numpy as np
import pytest
import shapely
from shapely import LineString, Point, Polygon, box

from pipeline.base.errors import InputError
from pipeline.io.graphs.layers import junctions, shared_borders
from pipeline.io.graphs.read import read_graph
from pipeline.io.graphs.write import write_parts
from tamp_core import partition

BLOCKS = [box(500_000 + x, 5e6 + y, 500_100 + x, 5e6 + y + 100) for x in range(0, 400, 100) for y in (0, 100)]


def save(path, shapes=BLOCKS, crs=32632, **columns):
    geopandas.GeoDataFrame(columns, geometry=shapes, crs=32632).to_crs(crs).to_file(path)
    return path


@pytest.mark.parametrize(
    ("other", "length_m"),
    [
        (box(10, 2, 20, 8), 6),
        (box(10.05, 0, 20, 10), 10),
        (box(10, 10, 20, 20), 0),
        (Polygon([(10, 5), (18, 50), (30, 50)]), 0),
        (box(11, 0, 20, 10), 0),
    ],
)
def test_polygons_are_joined_by_their_common_border_and_never_at_a_point(other, length_m):
    adjacency = shared_borders(np.array([box(0, 0, 10, 10), other]), 0.1)
    assert adjacency[0, 1] == pytest.approx(length_m, abs=0.3) and adjacency.nnz == 2 * bool(length_m)


@pytest.mark.parametrize(
    ("other", "joined"),
    [
        ([(10, 0), (20, 0)], True),
        ([(3, 0.05), (3, 9)], True),
        ([(5, -5), (5, 0), (5, 5)], True),
        ([(3, -5), (3, 5)], False),
        ([(11, 0), (20, 0)], False),
    ],
)
def test_streets_are_joined_at_junctions_but_not_at_bridges(other, joined):
    assert (
        junctions(np.array([LineString([(0, 0), (5, 0), (10, 0)]), LineString(other)]), 0.1)[0, 1] == joined
    )


@pytest.mark.parametrize("crs", [4326, 3857])
def test_weights_default_to_true_areas_and_lengths(tmp_path, crs):
    assert read_graph(save(tmp_path / "a.gpkg", crs=crs)).weights == pytest.approx(10_000, rel=0.005)
    streets = read_graph(save(tmp_path / "b.gpkg", shapely.boundary(BLOCKS), crs))
    assert streets.weights == pytest.approx(400, rel=0.005) and not streets.warnings


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp"])
def test_a_layer_is_written_back_with_its_columns_a_part_and_a_picture(tmp_path, suffix):
    calls, names = [3, 3, 1, 1, 1, 1, 1, 1], ["Zürich <b>", None, *"cdefgh"]
    network = read_graph(
        save(tmp_path / "in.shp", calls=calls, name=names, Part=["old"] * 8, fid=[7] * 8), weight="calls"
    )
    out, picture = write_parts(
        network, partition(network.adjacency, network.weights, 2), tmp_path / f"o{suffix}"
    )
    table = geopandas.read_file(out)
    assert table.groupby("part").calls.sum().tolist() == [6, 6] and table.calls.dtype.kind == "i"
    assert table.name[0] == names[0] and table.name.isna()[1] and set(table.part_1) == {"old"}
    assert shapely.hausdorff_distance(table.to_crs(32632).geometry, BLOCKS).max() < 0.01
    assert picture.stat().st_size > 5000 and not list(tmp_path.glob(".tamp*"))


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"calls": [1] * 8}, {"weight": "cals"}, "calls"),
        ({"calls": [1, None, *[1] * 6]}, {"weight": "calls"}, "Feature 2 of a.gpkg has no value"),
        ({"calls": [-1] * 8}, {"weight": "calls"}, "has '-1'"),
        ({"shapes": [BLOCKS[0], Point(500_000, 5e6)]}, {}, "only polygons or only lines"),
        ({}, {"snap_m": -1}, "snap distance is -1. Set `snap`"),
        ({}, {"layer": "roads"}, "no layer 'roads'"),
    ],
)
def test_a_layer_that_cannot_be_used_says_why(tmp_path, columns, options, message):
    with pytest.raises(InputError, match=message):
        read_graph(save(tmp_path / "a.gpkg", **columns), **options)
