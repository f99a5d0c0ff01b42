import http.client
import json
import os
import socket
from pathlib import Path
from urllib.parse import quote, urlsplit

import psutil
import pytest
import shapely

from pipeline import read_site
from pipeline.base import extras, limits
from pipeline.web import view
from tests.commands import refused

BATCH = "a" * 32
SQUARE = {
    "type": "Feature",
    "properties": {"role": "area"},
    "geometry": shapely.box(0, 0, 9, 9).__geo_interface__,
}


def ask(app, method, path, body=None, **headers):
    link = http.client.HTTPConnection(urlsplit(app[0]).netloc, timeout=60)
    link.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
    with link.getresponse() as reply:
        return reply.status, reply.read().decode()


def test_it_listens_on_loopback_alone(app):
    listening = [each for each in psutil.Process(app[1].pid).net_connections() if each.status == "LISTEN"]
    assert [each.laddr.ip for each in listening] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "site.example"},
        {"Origin": "http://site.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ],
)
@pytest.mark.parametrize(("method", "path"), [("GET", "/"), ("PUT", f"/uploads/{BATCH}?name=a")])
def test_a_foreign_host_or_origin_is_refused(app, method, path, header):
    assert ask(app, method, path, Origin=app[0].rstrip("/"))[0] == 200
    assert ask(app, method, path, **header)[0] == 403


@pytest.mark.parametrize(
    "path",
    [
        "/../server.py",
        "/%2e%2e/server.py",
        "/leaflet/../leaflet.py",
        "/results/../plan.zip",
        f"/results/{BATCH}/..%2f..%2fuploads",
    ],
)
def test_it_serves_no_file_but_the_page_and_results(app, path):
    assert ask(app, "GET", path)[0] in (400, 404)


def test_scripts_and_styles_keep_their_types_whatever_the_machine_calls_them(running, tmp_path, monkeypatch):
    """Python takes types from the Windows registry, where some machines have text/plain for these."""
    types = {
        "/": "text/html",
        "/app.js": "text/javascript",
        "/app.css": "text/css",
        "/leaflet/index.js": "text/javascript",
    }
    (tmp_path / "sitecustomize.py").write_text(
        "import mimetypes\nfor ending in '.js', '.css', '.html': mimetypes.add_type('text/plain', ending)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with running() as (address, _):
        for path, expected in types.items():
            link = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
            link.request("GET", path)
            with link.getresponse() as reply:
                assert reply.headers.get_content_type() == expected


def test_an_upload_stays_in_its_folder_and_within_the_limit(running, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with running() as app:
        assert ask(app, "PUT", f"/uploads/{BATCH}?name={quote('../../x.kml')}", b"x")[0] == 200
        status, text = ask(
            app, "PUT", f"/uploads/{BATCH}?name=big.kml", Content_Length=str(limits.MAX_UPLOAD_BYTES + 1)
        )
        assert (status, "the limit is" in text) == (400, True)
        assert [(each.parent.name, each.name) for each in tmp_path.rglob("*.kml")] == [(BATCH, "_._.._x.kml")]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("key", ["dem", "DEM", "fleet", "obstacles"])
def test_a_setting_cannot_name_a_file_of_the_machine(app, key):
    request = {"map": {"type": "FeatureCollection", "crs": "local", "features": [SQUARE]}, "files": {}}
    text = ask(app, "POST", "/tasks/plan", json.dumps(request | {"settings": {key: __file__}}))[1]
    assert json.loads(text)["error"].startswith("The page cannot set")


def test_a_taken_port_a_missing_file_and_a_missing_extra_are_each_named(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refusal = refused("app", "--port", taken.getsockname()[1])
        assert "is taken" in refusal and "leave out --port." in refusal
    assert "does not exist" in refused("app", "nowhere.kml")
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert 'pip install ".[web]"' in refused("app")
    assert 'pip install ".[link]"' in refused("upload", ".", "--robot", "a", "--link", "tcp:127.0.0.1:1")


@pytest.mark.parametrize(
    "name",
    sorted(
        each.name
        for each in (Path(__file__).parents[2] / "sample_maps").iterdir()
        if each.suffix in (".shp", ".geojson", ".gpkg")
    ),
)
def test_the_pages_map_reads_back_as_the_site_that_it_shows(name):
    site = read_site(Path(__file__).parents[2] / "sample_maps" / name)
    back = read_site(view.of_site(site)["map"])
    assert (back.free.area, back.paths.length) == pytest.approx((site.free.area, site.paths.length), rel=1e-4)
    assert (len(back.starts), back.corridor_widths_m) == (len(site.starts), site.corridor_widths_m)
