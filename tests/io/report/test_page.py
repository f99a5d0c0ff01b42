import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image, ImageColor

from pipeline.drawing.style import MISSED, OBSTACLE, colour
from pipeline.io.store.save import write_plan
from pipeline.model.plan import Encounter
from tests.plans import in_two_sorties, small_plan

NAME = "</script><script>alert(1)</script>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    plan = in_two_sorties(small_plan(names=[NAME, r"$\oops$ 北"], job={"coverage": 0.9}, swap_time_s=60.0))
    first, second = plan.routes[0].sorties
    first = (replace(first[0], wait_s=20.0), *first[1:3], replace(first[3], kind="transit"), *first[4:])
    plan = replace(
        plan,
        site=replace(plan.site, name="<b>yard</title>"),
        routes=(replace(plan.routes[0], sorties=(first, second)), plan.routes[1]),
        encounters=(Encounter((NAME, "b"), 100.0, (60.0, 5.0), 1.5),),
        warnings=("<img src=x> is close",),
    )
    return write_plan(plan, tmp_path_factory.mktemp("report"))


@pytest.fixture
def page(browser, folder):
    """The report with the network off. Any error, dialog or request fails the test."""
    page, trouble = browser.new_page(offline=True, viewport={"width": 1100, "height": 700}), []
    page.on("console", lambda message: trouble.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda request: None if request.url.startswith("file:") else trouble.append(request.url)
    )
    page.goto((folder / "report.html").as_uri())
    yield page
    page.close()
    assert trouble == []


def pixels_of(png, rgb):
    return int(
        (np.asarray(Image.open(io.BytesIO(png)).convert("RGB")) == ImageColor.getrgb(rgb)).all(axis=2).sum()
    )


def drawn(page):
    page.evaluate("() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator("#map").screenshot()


def test_names_and_warnings_show_as_text(page):
    assert page.locator(".name").first.inner_text() == NAME
    assert page.inner_text("h1") == "<b>yard</title>" and page.title().startswith("<b>yard</title>")
    assert page.inner_text("#warnings li") == "<img src=x> is close"


def test_toggles_change_what_is_drawn(page):
    assert all(pixels_of(drawn(page), rgb) > 100 for rgb in (colour(0), colour(1), MISSED))
    page.locator("#robots input").first.uncheck()
    page.uncheck("#layer-missed")
    png = drawn(page)
    assert [pixels_of(png, rgb) > 0 for rgb in (colour(0), colour(1), MISSED)] == [False, True, False]


def test_the_slider_plays_the_fleet(page):
    finished = pixels_of(drawn(page), colour(1))
    for time_s, activity in (("10", "wait"), ("40", "work"), ("220", "swap")):
        page.fill("#time", time_s)
        assert page.locator(".status").first.inner_text() == activity
    assert 0 < pixels_of(drawn(page), colour(1)) < 0.7 * finished
    page.select_option("#rate", "1000")
    page.click("#play")
    page.locator("#play", has_text="Play").wait_for()
    assert pixels_of(drawn(page), colour(1)) == finished
    page.click("#encounters button")
    assert page.inner_text("#clock") == "0:01:40"


def test_the_map_pans_and_zooms(page):
    whole = drawn(page)
    page.mouse.move(200, 350)
    page.mouse.wheel(0, -300)
    zoomed = drawn(page)
    assert pixels_of(zoomed, OBSTACLE) > 2 * pixels_of(whole, OBSTACLE)
    page.mouse.down()
    page.mouse.move(300, 400)
    page.mouse.up()
    assert drawn(page) != zoomed
    page.click("#fit")
    assert pixels_of(drawn(page), OBSTACLE) == pixels_of(whole, OBSTACLE)


def test_nothing_overflows_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert pixels_of(drawn(page), OBSTACLE) > 100
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_an_opt_in_basemap_asks_for_the_tile_under_the_site(browser, tmp_path):
    write_plan(small_plan(job={"basemap": "http://tiles.invalid/{z}/{x}/{y}.png"}), tmp_path)
    Image.new("RGB", (256, 256), "#00ff00").save(tile := io.BytesIO(), "png")
    page = browser.new_page(offline=True)
    page.route("http://tiles.invalid/**", lambda route: route.fulfill(body=tile.getvalue()))
    x = int((24.9401 / 360 + 0.5) * 2**19)
    y = int((0.5 - np.arcsinh(np.tan(np.radians(60.1701))) / (2 * np.pi)) * 2**19)
    with page.expect_response(f"**/19/{x}/{y}.png"):
        page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_load_state("networkidle")
    assert pixels_of(drawn(page), "#00ff00") > 1000
    page.uncheck("#layer-basemap")
    assert pixels_of(drawn(page), "#00ff00") == 0


def test_the_picture_shows_robots_obstacles_and_missed_ground(folder):
    png = (folder / "map.png").read_bytes()
    assert all(pixels_of(png, rgb) > 2000 for rgb in (colour(0), colour(1), OBSTACLE, MISSED))


def test_the_view_takes_in_a_start_outside_the_area():
    ax = small_plan(start=(-90.0, 0.0)).plot(Figure().add_subplot())
    assert ax.get_xlim()[0] < -90 and ax.get_xlim()[1] > 120


def test_twenty_robots_have_twenty_colours():
    assert len({colour(robot) for robot in range(20)}) == 20
