"""One site gives the same ground in every format."""

import gzip

import numpy as np
import pandas
import pyogrio
import pytest
import shapely

from pipeline.base.errors import InputError
from pipeline.io.read.build import read_site, read_track
from tests.io.read import sites
from tests.io.read.sites import FIELD, FIELD_M, POND, POND_M, blocked, on_earth, put, said, table, zipped

WHOLE = pytest.approx(FIELD_M.area, rel=1e-5)
LESS_POND = pytest.approx(FIELD_M.area - POND_M.area, rel=1e-5)


@pytest.mark.parametrize("name", sites.texts(FIELD))
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_text_format_gives_the_true_area_in_any_unicode(tmp_path, name, encoding):
    path = put(tmp_path / name, sites.texts(FIELD)[name].replace("\n", "\r\n"), encoding)
    assert read_site(path).free.area == WHOLE


@pytest.mark.parametrize("name", sites.texts(POND))
def test_a_text_format_serves_as_obstacles_also_zipped(tmp_path, name):
    path = zipped(tmp_path / "pond.zip", {f"folder/{name}": sites.texts(POND)[name], "readme.md": "hello"})
    site = read_site(FIELD, obstacles=path)
    assert blocked(site, 70, 80)
    assert POND_M.area - 0.1 < site.obstacles.area < POND_M.buffer(1.1).area


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "fgb", "gml", "sqlite", "gdb", "shp.zip"])
@pytest.mark.parametrize("crs", [4326, 32632, 3857, 3035, 31467])
def test_gdal_formats_give_the_true_area_in_five_crss(tmp_path, suffix, crs):
    path = tmp_path / f"site.{suffix}"
    table(FIELD, POND, role=["area", "obstacle"]).to_crs(crs).to_file(path)
    before = sorted(tmp_path.rglob("*"))
    assert read_site(path).free.area == LESS_POND
    assert sorted(tmp_path.rglob("*")) == before


def test_a_geotiff_mask_is_an_area_or_an_obstacle(tmp_path):
    field = sites.raster(tmp_path / "a.tif", lambda x, y: shapely.contains_xy(FIELD_M, x, y), pixel=1)
    pond = sites.raster(tmp_path / "b.tif", lambda x, y: shapely.contains_xy(POND_M, x, y), pixel=1)
    assert read_site(field, obstacles=pond).free.area == pytest.approx(FIELD_M.area - POND_M.area, rel=1e-3)


def test_a_dem_is_not_taken_for_a_mask(tmp_path):
    with pytest.raises(InputError, match="`dem`"):
        read_site(sites.raster(tmp_path / "dem.tif", lambda x, y: 500 + x))


def test_kmz_and_gzip_are_unpacked(tmp_path):
    kmz = zipped(tmp_path / "a.kmz", {"doc.kml": sites.kml(sites.placemark(FIELD - POND))})
    packed = put(tmp_path / "a.geojson.gz", gzip.compress(sites.geojson(FIELD - POND).encode()))
    assert [read_site(kmz).free.area, read_site(packed).free.area] == [LESS_POND] * 2


def test_a_kml_folder_named_no_fly_holds_obstacles(tmp_path):
    text = sites.kml(Field=sites.placemark(FIELD), **{"No-fly zones": sites.placemark(POND)})
    assert read_site(put(tmp_path / "a.kml", text)).free.area == LESS_POND


def test_a_qgc_survey_keeps_within_its_fence_and_out_of_its_exclusions(tmp_path):
    fence, mast = shapely.box(-50, -50, 200, 300), on_earth(shapely.Point(100, 180))
    text = sites.qgc([FIELD], [(on_earth(fence), True), (POND, False)], [(mast, 10)])
    site = read_site(put(tmp_path / "a.plan", text))
    assert site.free.area == pytest.approx((FIELD_M & fence).area - POND_M.area - 100 * np.pi, rel=1e-4)
    assert blocked(site, 109.99, 180) and said(site, "beyond the fence")
    assert site.fence.area == pytest.approx(fence.area, rel=1e-5)
    assert read_site(tmp_path / "a.plan", layer="fence").outline.area == pytest.approx(fence.area, rel=1e-5)


def test_a_fence_saved_as_waypoints_has_its_exclusions(tmp_path):
    items = [(5001, 6, c) for c in sites.corners(FIELD)] + [(5002, 4, c) for c in sites.corners(POND)]
    assert read_site(put(tmp_path / "f.waypoints", sites.waypoints(items))).free.area == LESS_POND
    with pytest.raises(InputError, match="corners missing"):
        read_site(put(tmp_path / "f.waypoints", sites.waypoints(items[:-1])))


def test_isoxml_follows_external_files_and_reads_every_kind_of_obstacle(tmp_path):
    pole = on_earth(shapely.Point(120, 30))
    ditch = sites.line_string(9, on_earth(shapely.LineString([(200, 50), (250, 50)])).coords, ' C="6000"')
    part = sites.partfield(FIELD - POND, f'{ditch}<PNT A="5" C="{pole.y}" D="{pole.x}"/>')
    main = put(tmp_path / "TASKDATA" / "TASKDATA.XML", sites.taskdata('<XFR A="PFD00001" B="1"/>'))
    with pytest.raises(InputError, match=r"PFD00001\.XML"):
        read_site(main)
    put(main.with_name("pfd00001.xml"), f"<XFC>{part}</XFC>")
    for source in (main, main.parent, tmp_path):
        site = read_site(source)
        assert blocked(site, 70, 80) and blocked(site, 120, 30.9) and site.name == "North"
        assert blocked(site, 220, 52.9) and not blocked(site, 220, 53.2)


def test_a_track_driven_twice_round_encloses_the_whole_field(tmp_path):
    laps = [*sites.corners(FIELD), *on_earth(FIELD_M.buffer(-1, join_style="mitre")).exterior.coords[::-1]]
    site = read_site(put(tmp_path / "a.gpx", sites.gpx(laps)))
    assert site.free.area == pytest.approx(FIELD_M.area, rel=0.01) and said(site, "gap")


def test_tracks_are_read_in_metres(tmp_path):
    lines = [on_earth(shapely.LineString([(0, y), (100, y)])).coords for y in (0, 50)]
    tracks = read_track(put(tmp_path / "a.gpx", sites.gpx(*lines)), read_site(FIELD).frame)
    assert [shapely.LineString(track).length for track in tracks] == pytest.approx([100, 100])


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("Feld Süd 2026;;\n\n LONGITUDE ;Latitude;Höhe\n", "{x};{y};500\n;;"),
        ("sep=;\nLon (°);Lat (°)\n", "{x}° E;{y}° N"),
        ("Point\tLat\tLng\n", "p{x}\t{y}\t{x}"),
        ("lon,lat\n", '"{x}","{y}"'),
    ],
)
def test_a_csv_of_corners_is_read_as_spreadsheets_save_it(tmp_path, head, form):
    path = put(tmp_path / "a.csv", head + sites.rows(FIELD, form).replace(".", ","), "cp1252")
    assert read_site(path).free.area == WHOLE


def test_unquoted_decimal_commas_in_a_comma_file_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"Line 2.*decimal commas"):
        read_site(put(tmp_path / "a.csv", "lon,lat\n" + sites.rows(FIELD, "{x},{y}").replace(".", ",")))


def test_a_csv_with_no_header_asks_for_the_order_of_its_numbers(tmp_path):
    path = put(tmp_path / "a.csv", sites.rows(FIELD, "{y},{x}"))
    with pytest.raises(InputError, match="latlon"):
        read_site(path)
    assert read_site(path, crs="latlon").free.area == WHOLE


def test_a_csv_describes_a_whole_site_by_name_and_role(tmp_path):
    text = (
        "name,role,lon,lat\n" + sites.rows(FIELD, "a,area,{x},{y}") + sites.rows(POND, "b,obstacle,{x},{y}")
    )
    site = read_site(put(tmp_path / "a.csv", text + "gate,start,10.5,48.3\n"))
    assert site.free.area == LESS_POND and len(site.starts) == 1


@pytest.mark.parametrize("form", ["Pond.,obstacle,{x},{y}", "Pond,area,{x},{y}"])
def test_a_mistyped_name_never_cuts_a_corner_off_its_shape(tmp_path, form):
    text = "name,role,lon,lat\n" + sites.rows(FIELD, "a,area,{x},{y}") + sites.rows(POND, form)
    assert (
        read_site(put(tmp_path / "a.csv", text.replace("Pond", "POND ", 1).replace(" .", "."))).free.area > 0
    )
    with pytest.raises(InputError, match=r"Line 8.*too few rows"):
        read_site(put(tmp_path / "a.csv", text.replace("Pond", "Ponds", 1)))


def test_shapes_named_on_their_first_row_only_are_not_run_together(tmp_path):
    text = "".join(name + sites.rows(shape, ",{x},{y}") for name, shape in {"a": FIELD, "b": POND}.items())
    with pytest.raises(InputError, match="same name"):
        read_site(put(tmp_path / "a.csv", "name,lon,lat\n" + text))


def test_bare_rows_are_poles_once_a_radius_is_stated(tmp_path):
    path = put(tmp_path / "a.csv", "lon,lat\n" + sites.rows(POND, "{x},{y}"))
    poles = read_site(FIELD, obstacles=path, obstacle_radius=2)
    assert blocked(poles, 50, 61.9) and not blocked(poles, 70, 80) and said(poles, "#corners")
    assert blocked(read_site(FIELD, obstacles=f"{path}#corners", obstacle_radius=2), 70, 80)


def test_a_workbook_of_corners_is_read(tmp_path):
    pyogrio.write_dataframe(
        pandas.DataFrame(sites.corners(FIELD), columns=["Lon", "Lat"]), tmp_path / "a.xlsx"
    )
    assert read_site(tmp_path / "a.xlsx").free.area == WHOLE


ROOM = [[254, 254, 254, 0], [254, 205, 254, 0], [254, 254, 254, 254]]


def test_a_ros_map_has_its_top_row_in_the_north_and_unknown_space_blocked(tmp_path):
    site = read_site(sites.ros_map(tmp_path, ROOM, origin=[10, 20, 0]))
    assert site.frame.crs is None and site.free.area == pytest.approx(9 * 0.25)
    assert shapely.contains_xy(site.obstacles, [11.75, 10.75, 11.75], [21.25, 20.75, 20.25]).tolist() == [
        1,
        1,
        0,
    ]


def test_a_ros_map_may_be_negated(tmp_path):
    site = read_site(sites.ros_map(tmp_path, 255 - np.array(ROOM), negate=1))
    assert site.free.area == pytest.approx(9 * 0.25) and site.obstacles.contains(shapely.Point(1.75, 1.25))


def test_a_ros_threshold_that_frees_unknown_space_is_warned_of(tmp_path):
    assert said(read_site(sites.ros_map(tmp_path, ROOM, free_thresh=0.25)), "unknown")


def test_a_keepout_mask_blocks_its_dark_pixels(tmp_path):
    site = read_site(shapely.box(0, 0, 9, 9), obstacles=sites.ros_map(tmp_path, ROOM))
    assert site.free.area == pytest.approx(81 - 3 * 0.25)


def test_fields2cover_gml_in_a_ros_frame_is_in_metres(tmp_path):
    site = read_site(put(tmp_path / "a.xml", sites.fields2cover(FIELD_M, "map")))
    assert site.frame.crs is None and site.free.equals(FIELD_M)
