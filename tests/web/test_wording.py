"""Notices reach the page in the page's own terms."""

from dataclasses import replace
from pathlib import Path

import pytest
import shapely

from pipeline import Notice, web
from pipeline.io.store.save import write_plan
from pipeline.settings.keys import KEYS
from pipeline.web import view
from pipeline.web.form import form
from pipeline.web.wording import worded
from tests.plans import small_plan

NOTICE = Notice("note", "The file `crs` is odd.", "Lower the `turn_radius`, or move a `starts`.")
WORDED = "The file `crs` is odd. Lower the “turn radius (m)”, or move a “Start”."


def test_every_key_is_worded_as_something_that_the_page_shows():
    labels = {key["name"]: key["label"] for key in form()["keys"]}
    html = (Path(web.__file__).parent / "assets/index.html").read_text(encoding="utf-8")
    for name in KEYS:
        words = worded(Notice("note", "", f"`{name}`")).strip(" “”")
        if name in labels:
            assert words == labels[name]
        else:
            assert f"{words}</" in html


@pytest.mark.parametrize(("warning", "text"), [(NOTICE, WORDED), ("A plain string.", "A plain string.")])
def test_a_sites_warning_is_worded_for_the_page(warning, text):
    site = replace(small_plan().site, warnings=(warning,))
    assert [shown["text"] for shown in view.of_site(site)["warnings"]] == [text]


def test_a_plans_warning_is_worded_for_the_page(tmp_path):
    plan = replace(small_plan(), warnings=(NOTICE,))
    shown = view.of_plan(plan, write_plan(plan, tmp_path))
    assert WORDED in [warning["text"] for warning in shown["warnings"]]


def test_a_place_comes_from_the_notice_and_not_from_its_text():
    notices = (Notice("note", "Near 1.00,2.00."), Notice("note", "Here.", place=(24.94, 60.17)))
    shown = view.of_site(replace(small_plan().site, warnings=notices))
    assert [warning["place"] for warning in shown["warnings"]] == [None, (24.94, 60.17)]


@pytest.mark.parametrize(
    ("code", "file"),
    [
        ("unreachable-ground", "unreachable.geojson"),
        ("lost-to-clearance", "clearance.geojson"),
        ("low-coverage", "missed.geojson"),
    ],
)
def test_ground_is_highlighted_by_the_code_and_not_by_the_text(code, file, tmp_path):
    plan = replace(small_plan(), warnings=(Notice(code, "Some is left."), Notice("note", f"See {file}.")))
    folder = write_plan(plan, tmp_path)
    patch = shapely.box(24.9401, 60.1701, 24.9402, 60.1702)
    (folder / file).write_text(shapely.to_geojson(patch))
    grounds = {warning["text"]: warning["ground"] for warning in view.of_plan(plan, folder)["warnings"]}
    [[outline]] = grounds["Some is left."]
    assert shapely.Polygon(outline).bounds == pytest.approx(patch.bounds, abs=1e-7)
    assert grounds[f"See {file}."] == []
