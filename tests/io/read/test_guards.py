"""Limits hold, nothing is fetched or expanded, and damaged files end in our own error."""

import contextlib
import http.server
import io
import json
import sqlite3
import threading

import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies as st

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.io.read.build import read_site
from pipeline.io.read.where import Where
from pipeline.model.site import Site
from pipeline.model.size import check_size
from tests.io.read import sites
from tests.io.read.sites import FIELD, POND, geojson, put, table, zipped

TEXTS = sites.texts(FIELD - POND)


@pytest.fixture
def server():
    """A server of the test's own, and the requests that reached it."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as own:
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{own.server_port}", requests
        own.shutdown()


def test_links_in_files_are_never_followed(tmp_path, server):
    url, requests = server
    source = f"<SrcDataSource>{url}/a.json</SrcDataSource>"
    vrt = f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'
    linked = json.loads(geojson(FIELD)) | {"crs": {"type": "link", "properties": {"href": url}}}
    band = f"<SimpleSource><SourceFilename>/vsicurl/{url}/a.tif</SourceFilename></SimpleSource>"
    band = f"<VRTRasterBand>{band}</VRTRasterBand>"
    files = {
        "a.vrt": vrt,
        "a.gpkg": vrt,
        "a.geojson": json.dumps(linked),
        "a.kml": sites.kml(f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>"),
        "a.tif": f'<VRTDataset rasterXSize="1" rasterYSize="1">{band}</VRTDataset>',
    }
    for given_name in [f"{url}/a.geojson", *(put(tmp_path / name, text) for name, text in files.items())]:
        with pytest.raises(InputError):
            read_site(given_name)
    table(FIELD).to_file(tmp_path / "a.gml")
    schema = f"{url}/wfs?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=a"
    put(tmp_path / "b.gml", (tmp_path / "a.gml").read_text().replace("a.xsd", schema))
    assert read_site(tmp_path / "b.gml").free.area > 0
    assert requests == []


@pytest.mark.parametrize("name", ["a.kml", "a.gpx", "a.gml", "TASKDATA.XML"])
def test_xml_entities_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="entities"):
        read_site(put(tmp_path / name, '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>'))


@pytest.mark.parametrize("suffix", [".shp", ".shx", ".dbf"])
def test_a_shapefile_cut_short_never_loses_an_obstacle(tmp_path, suffix):
    table(FIELD, POND, role=["area", "obstacle"]).to_file(tmp_path / "a.shp")
    part = tmp_path / f"a{suffix}"
    put(part, part.read_bytes()[: -85 if suffix == ".dbf" else -8])
    with pytest.raises(InputError):
        read_site(tmp_path / "a.shp")


def test_a_geopackage_open_in_an_editor_is_read_with_its_edits_and_left_alone(tmp_path):
    table(FIELD, POND, role=["area", "area"]).to_file(tmp_path / "a.gpkg", SPATIAL_INDEX="NO")
    with contextlib.closing(sqlite3.connect(tmp_path / "a.gpkg", isolation_level=None)) as editor:
        editor.executescript("PRAGMA journal_mode = WAL; UPDATE a SET role = 'obstacle' WHERE fid = 2")
        assert read_site(tmp_path / "a.gpkg").obstacles.area == pytest.approx(1600)
    before = tmp_path.stat().st_mtime_ns
    assert read_site(tmp_path / "a.gpkg").obstacles.area == pytest.approx(1600)
    assert tmp_path.stat().st_mtime_ns == before


def test_an_archive_cannot_write_outside_its_temporary_folder(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "scratch"))
    with pytest.raises(InputError, match="unsafe name"):
        read_site(zipped(tmp_path / "a.zip", {"../a.geojson": geojson(FIELD)}))
    assert list((tmp_path / "scratch").iterdir()) == []


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.geojson", "[" * 100_000),
        ("a.kml", "<kml>" + "<Folder>" * 5000),
        ("a.wkt", "GEOMETRYCOLLECTION (" * 5000 + "POINT (0 0)" + ")" * 5000),
        ("a.yaml", "a: " + "[" * 200),
    ],
    ids=["json", "xml", "wkt", "yaml"],
)
def test_deep_nesting_is_refused(tmp_path, name, text):
    with pytest.raises(InputError, match="nested"):
        read_site(put(tmp_path / name, text))


def test_archives_within_archives_have_a_limit(tmp_path):
    members = {"a.geojson": geojson(FIELD)}
    for _ in range(limits.MAX_ARCHIVE_DEPTH):
        members = {"a.zip": zipped(io.BytesIO(), members).getvalue()}
    assert read_site(put(tmp_path / "a.zip", members["a.zip"])).free.area > 0
    with pytest.raises(InputError, match="levels of archives"):
        read_site(zipped(tmp_path / "b.zip", members))


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("UNPACKED_BYTES", "unpacked"),
        ("ARCHIVE_FILES", "files"),
        ("TEXT_BYTES", "bytes"),
        ("VERTICES", "vertices"),
    ],
)
def test_a_limit_on_files_is_stated(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(limits, f"MAX_{limit}", 1)
    with pytest.raises(InputError, match=f"{words}; the limit is 1"):
        read_site(zipped(tmp_path / "a.zip", {"a.geojson": geojson(FIELD), "notes.md": "x"}))


def test_an_image_is_refused_by_the_size_in_its_header(tmp_path):
    path = sites.ros_map(tmp_path, [[254]])
    put(tmp_path / "map.pgm", b"P5 12000 12000 255\n")
    with pytest.raises(InputError, match="144,000,000 pixels"):
        read_site(path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((0, 2), "swath is 0"), ((4, 10**6), "robots"), ((4, 2, 0.01), "`cell_size` of 0.5 m would fit")],
)
def test_a_job_beyond_a_limit_names_the_setting(arguments, words):
    site = Site(shapely.box(0, 0, 1000, 1000))
    check_size(site, 4, 2, 0.5)
    with pytest.raises(InputError, match=words):
        check_size(site, *arguments)


PIECES = [
    "",
    "0",
    "-",
    ",",
    '"',
    "\n",
    "[",
    "]",
    "{}",
    "null",
    "1e999",
    "nan",
    "9" * 30,
    "<",
    "/>",
    "(",
    "\0",
    "é",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 25), st.sampled_from(PIECES)), min_size=1, max_size=3
)


def damaged(text, edits):
    for place, length, piece in edits:
        at = int(place * len(text))
        text = text[:at] + piece + text[at + length :]
    return text


def assert_site_or_our_error(path):
    for arguments in ({"area": path}, {"area": FIELD, "obstacles": path}):
        with contextlib.suppress(InputError):
            site = read_site(**arguments)
            assert site.free.is_valid and np.isfinite(site.free.area) and site.free.area > 0


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=20)
@given(edits=EDITS)
def test_a_damaged_text_gives_a_site_or_our_error(tmp_path, name, edits):
    assert_site_or_our_error(put(tmp_path / name, damaged(TEXTS[name], edits)))


@given(edits=EDITS)
def test_a_damaged_ros_map_gives_a_site_or_our_error(tmp_path, edits):
    path = sites.ros_map(tmp_path, [[254, 0], [254, 254]])
    assert_site_or_our_error(put(path, damaged(path.read_text(), edits)))


@pytest.mark.parametrize("suffix", ["zip", "shp", "gpkg", "tif", "kmz", "gz", "xlsx", "csv", "geojson"])
@settings(max_examples=8)
@given(content=st.binary(max_size=200))
def test_noise_gives_our_error(tmp_path, suffix, content):
    with pytest.raises(InputError):
        read_site(put(tmp_path / f"a.{suffix}", content))


@given(st.lists(st.sampled_from(["a", "=", "<", " in ", "(", ")", "'", '"', " and ", " or ", "1", ","])))
def test_any_where_parses_or_gives_our_error(words):
    with contextlib.suppress(InputError):
        assert Where("".join(words)).columns
