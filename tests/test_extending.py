"""docs/architecture.md says that a pattern, a format and a vehicle key each take one file and one row."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import shapely

import pipeline
from pipeline.io.export.formats import FORMATS, Format
from pipeline.io.store.save import write_plan
from pipeline.planning.patterns import PATTERNS, Pattern
from pipeline.planning.patterns.passes import Pass
from tests.conftest import ROOT
from tests.plans import small_plan
from tests.sites import faults, site_of


def diagonals(workspace, sweeps):
    robot = workspace.robot
    lines = [np.array([(x, -10), (x + 140, 130)]) for x in np.arange(-140, 220, 1.4 * robot.swath_m)]
    return [
        part
        for line in lines
        for part in Pass.through(line, robot.turn_radius_m).clipped(workspace.work_room)
    ]


@pytest.mark.parametrize("vehicle", ["rover", "tractor"])
def test_a_new_pattern_works_for_any_vehicle_with_sorties_and_replans(monkeypatch, vehicle):
    monkeypatch.setitem(PATTERNS, "lanes", Pattern(diagonals))
    site = site_of(shapely.box(0, 0, 200, 120), shapely.Point(90, 60).buffer(9))
    plan = pipeline.plan(
        site, 2, 6, vehicle=vehicle, tool_shape="disc", speed=3, endurance="10min", effort=0.1
    )
    steps = np.vstack(
        [np.diff(leg.points, axis=0) for r in plan.routes for leg in r.legs() if leg.kind == "work"]
    )
    # Routes hold the points of the files, which are rounded to a millimetre at both ends of a step.
    diagonal = np.isclose(*steps.T, atol=0.002)
    assert np.hypot(*steps[diagonal].T).sum() > 0.75 * np.hypot(*steps.T).sum()
    assert len(plan.routes[0].sorties) > 1 and pipeline.check_plan(plan).coverage > 0.98
    assert faults(plan) == faults(pipeline.replan(plan, done="40%", drop="robot-2")) == []


def test_a_new_format_is_written_listed_and_recorded(monkeypatch, tmp_path):
    def write(rounded, notes):
        notes.append("A roll call has no positions.")
        return {"roll.txt": " ".join(rounded.stems).encode()}

    monkeypatch.setitem(FORMATS, "roll", Format("A roll call", write))
    folder = write_plan(small_plan(), tmp_path, formats=["roll"])
    assert (folder / "roll.txt").read_text() == "ada bo" and "no positions" in (
        folder / "summary.json"
    ).read_text()


NEW_KEY = """
import pipeline
from pipeline.cli import app
from pipeline.io.jobs.template import job_template
job = ["lawn.wkt", "--crs", "local", "--robots", "1", "--swath", "9", "--out", "plan"]
app(["plan", *job, "--wheelbase", "2.5"], standalone_mode=False)
assert pipeline.load_plan("plan").routes[0].robot.wheelbase_m == 2.5
assert pipeline.load_plan("stored").routes[0].robot.wheelbase_m == 0
assert "wheelbase = 2" in job_template()
from pipeline.api.keywords import PlanKeywords, RobotKeywords
assert "wheelbase" in PlanKeywords.__optional_keys__ & RobotKeywords.__optional_keys__
"""


def test_a_new_vehicle_key_gets_its_flag_its_template_line_and_its_place_in_the_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "pipeline", tmp_path / "pipeline", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "tests/stored/v1/plan", tmp_path / "stored")
    (tmp_path / "lawn.wkt").write_text("POLYGON ((0 0, 40 0, 40 30, 0 30, 0 0))")
    for name, before, row in (
        (
            "settings/keys.py",
            "    speed:",
            '    wheelbase: float | None = key("METRES", "Axle to axle.", example=2)',
        ),
        ("vehicle/robot.py", "    time_model:", "    wheelbase_m: float = 0.0"),
    ):
        file = tmp_path / "pipeline" / name
        file.write_text(file.read_text().replace(before, f"{row}\n{before}"))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    # The key works without this step, which lets editors complete it.
    subprocess.run([sys.executable, "-m", "pipeline.api.write_keywords"], cwd=tmp_path, check=True)
    subprocess.run([sys.executable, "-c", NEW_KEY], cwd=tmp_path, check=True)
