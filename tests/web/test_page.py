import json
import subprocess
import sys
import tomllib
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
import rasterio

from pipeline import Notice, read_site
from pipeline.web.wording import error_reply

FARM = Path(__file__).parents[2] / "sample_maps" / "farm.shp"
NAME = "<img src=x onerror=alert(1)>"


@contextmanager
def opened(browser, address):
    """Any error, dialog or request for something other than the app fails the test."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(180_000)
    page.on("console", lambda message: trouble.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.route(
        lambda url: not url.startswith(address),
        lambda route: (trouble.append(route.request.url), route.abort()),
    )
    page.goto(address)
    page.wait_for_selector(".kind")
    yield page
    page.close()
    assert trouble == []


@pytest.fixture
def page(browser, app):
    with opened(browser, app[0]) as page:
        yield page


def draw(page, tool, *points):
    page.get_by_role("button", name=tool, exact=True).click()
    for x, y in [*points, *points[:1] * (len(points) > 2)]:
        page.mouse.move(x, y, steps=2)
        page.mouse.click(x, y)
        page.wait_for_timeout(80)  # Leaflet.draw takes clicks that follow closely for one.


def idle(page):
    page.wait_for_selector("#busy", state="hidden")


def plan_and_download(page, folder):
    page.click("#plan")
    idle(page)
    assert page.is_hidden("#error"), page.text_content("#error")
    return download(page, folder)


def download(page, folder):
    with page.expect_download() as saved:
        page.click("#download")
    with zipfile.ZipFile(saved.value.path()) as archive:
        archive.extractall(folder)
    return folder / "plan"


def tamp(*arguments, cwd):
    done = subprocess.run(
        [sys.executable, "-m", "pipeline", *arguments], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def summary(folder):
    return json.loads((folder / "summary.json").read_bytes())


def test_a_drawn_field_becomes_a_folder_that_passes_and_that_its_job_file_plans_again(page, app, tmp_path):
    page.fill("#place input", "8.541, 47.376")
    page.press("#place input", "Enter")
    draw(page, "Area", (500, 150), (1150, 170), (1130, 700), (520, 660))
    draw(page, "Obstacle", (780, 350), (880, 350), (880, 440), (780, 440))
    draw(page, "Start", (560, 600))
    page.fill(".kind [name=robots]", "3")
    first = plan_and_download(page, tmp_path / "first")
    assert page.locator("#robots li").count() == 3
    site = read_site(first / "map.geojson")
    assert (len(site.starts), site.obstacles.area > 1000) == (1, True)

    page.drag_and_drop(
        ".pin:text-is('S'), .pin:has(:text-is('S'))", "#map", target_position={"x": 680, "y": 200}
    )
    assert page.is_visible("#stale") and page.is_hidden("#download")
    page.fill(".kind [name=swath]", "0.02")
    page.click("#plan")
    page.wait_for_selector("#busy progress[value]")
    workers = psutil.Process(app[1].pid).children()
    page.click("#cancel")
    idle(page)
    assert page.is_hidden("#error") and page.is_hidden("#download")
    assert psutil.wait_procs([min(workers, key=psutil.Process.create_time)], timeout=10)[1] == []

    page.fill(".kind [name=swath]", "")
    folder = plan_and_download(page, tmp_path / "second")
    assert np.hypot(*np.subtract(read_site(folder / "map.geojson").starts, site.starts)[0]) > 100
    tamp("check", ".", cwd=folder)
    tamp("plan", "--config", "job.toml", "--out", tmp_path / "again", cwd=folder)
    assert summary(tmp_path / "again")["files"] == summary(folder)["files"]
    assert "robots/robot-3/robot-3.plan" in summary(folder)["files"]


def test_a_bad_file_and_a_bad_setting_show_their_message_as_text(page):
    page.set_input_files(
        "#open", {"name": f"{NAME}.geojson", "mimeType": "text/plain", "buffer": b'{"type": '}
    )
    idle(page)
    assert "is not valid JSON at line 1" in page.text_content("#error")
    page.click("#plan")
    idle(page)
    assert "Draw an area" in page.text_content("#error")
    draw(page, "Area", (500, 150), (700, 150), (700, 300))
    page.fill(".kind [name=speed]", NAME)
    page.click("#plan")
    idle(page)
    assert page.text_content("#error").startswith(f"speed cannot be '{NAME}'")


def test_a_remedy_names_a_field_as_it_is_labelled_and_unfolds_it(page):
    notice = Notice("bad-input", "The file has points.", "Give the `obstacle_radius`.")
    page.route("**/tasks/open", lambda route: route.fulfill(body=json.dumps(error_reply(notice)) + "\n"))
    field = page.locator("label:has([name=obstacle_radius])")
    assert field.is_hidden()
    page.set_input_files("#open", {"name": "trees.csv", "mimeType": "text/plain", "buffer": b"x"})
    idle(page)
    assert field.is_visible()
    assert page.text_content("#error") == f"The file has points. Give the “{field.text_content()}”."


def test_a_warning_is_pinned_at_its_place_or_on_its_ground(page):
    square = [[[0, 0], [9, 0], [9, 9], [0, 9], [0, 0]]]
    warnings = [
        {"text": "Nowhere.", "place": None, "ground": []},
        {"text": "At a place.", "place": [30, 20], "ground": []},
        {"text": "On some ground.", "place": None, "ground": [square]},
    ]
    reply = json.dumps({"result": {"warnings": warnings}}) + "\n"
    page.route("**/tasks/open", lambda route: route.fulfill(body=reply))
    page.set_input_files("#open", {"name": "site.csv", "mimeType": "text/plain", "buffer": b"x"})
    idle(page)
    assert page.locator(".pin.warning").all_text_contents() == ["2", "3"]
    page.get_by_role("button", name="Show 3").click()
    assert page.text_content(".leaflet-popup-content") == "On some ground."


def test_an_error_is_shown_at_its_place_and_a_shape_can_be_deleted(page, tmp_path):
    draw(page, "Area", (500, 150), (900, 150), (900, 500), (500, 500))
    draw(page, "Obstacle", (650, 250), (750, 250), (750, 350), (650, 350))
    draw(page, "Start", (700, 280))
    page.select_option(".kind [name=vehicle]", "tractor")
    page.click("#plan")
    idle(page)
    assert "Move it to free ground" in page.text_content("#error")
    box = page.locator(".pin.warning").bounding_box()
    assert (box["x"] + 12, box["y"] + 12) == pytest.approx((700, 280), abs=2)
    page.mouse.click(660, 340)
    page.get_by_role("button", name="Delete obstacle").click()
    page.select_option(".kind [name=vehicle]", "multirotor")
    assert read_site(plan_and_download(page, tmp_path) / "map.geojson").obstacles.is_empty


def test_a_job_file_opens_with_its_fleet_and_its_terrain_and_its_download_opens_again(
    browser, running, tmp_path
):
    west, _, _, north = read_site(FARM).to_geodataframe().to_crs(4326).total_bounds
    grid = {
        "crs": 4326,
        "transform": rasterio.Affine(0.001, 0, west - 0.01, 0, -0.001, north + 0.01),
        "width": 40,
        "height": 40,
    }
    with rasterio.open(tmp_path / "hill.tif", "w", count=1, dtype="float32", **grid) as raster:
        raster.write(400 + np.indices((1, 40, 40), "float32")[2])
    (job := tmp_path / "job.toml").write_text(
        f"area = {json.dumps(str(FARM))}\ndem = 'hill.tif'\nvehicle = 'multirotor'\nswath = 30\n"
        f"formats = ['kml']\n[[fleet]]\nname = '{NAME}'\n[[fleet]]\nspeed = 6\nendurance = '40min'\n"
    )
    with running(job) as (address, _), opened(browser, address) as page:
        idle(page)
        page.set_input_files("#picture", tmp_path / "hill.tif")
        page.wait_for_function("() => document.querySelector('.leaflet-image-layer')?.naturalWidth > 0")
        folder = plan_and_download(page, tmp_path / "first")
        assert NAME in page.text_content("#robots li")
        saved = tomllib.loads((folder / "job.toml").read_text())
        assert (saved["dem"], saved["formats"], saved["fleet"][1]["endurance"]) == (
            "dem-hill.tif",
            ["kml"],
            "40min",
        )
        assert summary(folder)["area_m2"] == pytest.approx(read_site(FARM).free.area, rel=1e-4)

        page.set_input_files("#open", folder / "job.toml")
        idle(page)
        assert "names map.geojson, which is not among the files" in page.text_content("#error")
        page.set_input_files("#open", [folder / name for name in ("job.toml", "map.geojson", "dem-hill.tif")])
        idle(page)
        again = plan_and_download(page, tmp_path / "second")
        assert tomllib.loads((again / "job.toml").read_text()) == saved


def test_the_parts_of_a_shapefile_open_together_and_more_obstacles_join_them(page, tmp_path):
    farm = read_site(FARM)
    shed = farm.frame.shape_lonlat(farm.free.buffer(-12).point_on_surface().buffer(10))
    (tmp_path / "shed.geojson").write_text(json.dumps(shed.__geo_interface__))
    page.set_input_files("#open", sorted(FARM.parent.glob("farm.*")))
    idle(page)
    page.set_input_files("#add-obstacles", tmp_path / "shed.geojson")
    idle(page)
    assert farm.free.area - summary(plan_and_download(page, tmp_path))["area_m2"] == pytest.approx(314, abs=5)
