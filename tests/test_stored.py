"""Plan folders and job files from every format version keep opening. Never regenerate `tests/stored/`."""

import json
import shutil

import pytest

import pipeline
from pipeline.export.summary import FORMAT_VERSION
from tests.conftest import ROOT

pytestmark = pytest.mark.parametrize(
    "stored",
    [ROOT / "tests" / "stored" / f"v{version}" for version in range(1, FORMAT_VERSION + 1)],
    ids=lambda path: path.name,
)


def test_a_stored_plan_opens_whole_and_passes_its_check(stored):
    summary = json.loads((stored / "plan" / "summary.json").read_bytes())
    plan = pipeline.load_plan(stored / "plan")
    assert plan.times_s == pytest.approx([robot["time_s"] for robot in summary["robots"]], abs=0.01)
    assert [len(route.sorties) for route in plan.routes] == [robot["sorties"] for robot in summary["robots"]]
    assert (plan.job.separation, plan.site.cost.values.max()) == (6, 1.5)
    verdict = pipeline.check_plan(plan)
    assert verdict.ok
    assert verdict.coverage == pytest.approx(summary["coverage"], abs=1e-4)


def test_a_stored_plan_can_be_exported_and_replanned(stored, tmp_path):
    folder = shutil.copytree(stored / "plan", tmp_path / "plan")
    assert all(path.stat().st_size for path in pipeline.export_plan(folder, ["kml"]))
    assert pipeline.check_plan(pipeline.replan(folder, done="50%", drop="drone")).ok


def test_a_stored_job_file_still_plans(stored):
    plan = pipeline.plan(config=stored / "job.toml")
    assert [(route.robot.name, route.robot.swath_m) for route in plan.routes] == [
        ("drone", pytest.approx(13.5)),
        ("rover", 12),
    ]
