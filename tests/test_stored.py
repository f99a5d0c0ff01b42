"""Plan folders, batches and job files from every format version keep opening.

Each was written by the release of its version. Never regenerate anything in `tests/stored/`.
"""

import json
import shutil

import pytest

import pipeline
from pipeline.io.store.schema import FORMAT_VERSION
from tests.conftest import ROOT

STORED = ROOT / "tests" / "stored"


def each(pattern):
    paths = sorted(STORED.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=[str(p.relative_to(STORED)) for p in paths])


def test_every_version_has_a_sample():
    assert all(list(STORED.glob(f"v{version}/**/state.json")) for version in range(1, FORMAT_VERSION + 1))


@each("**/summary.json")
def test_a_stored_plan_keeps_its_routes_and_times_and_passes_its_check(path):
    summary, plan = json.loads(path.read_bytes()), pipeline.load_plan(path.parent)
    for route, time_s, robot in zip(plan.routes, plan.times_s, summary["robots"], strict=True):
        assert time_s == pytest.approx(robot["time_s"], abs=0.01)
        assert len(route.sorties) == robot["sorties"]
        assert sum(leg.length_m for leg in route.legs()) == pytest.approx(robot["length_m"], abs=0.01)
    assert plan.done.area == pytest.approx(summary["done_m2"], abs=0.01)
    verdict = pipeline.check_plan(plan)
    assert [fault.message for fault in verdict.faults] == []
    assert verdict.coverage == pytest.approx(summary["coverage"], abs=1e-4)


def test_stored_settings_costs_and_machines_come_back():
    mixed, tractor, drones = (
        pipeline.load_plan(STORED / "v1" / name / "plan")
        for name in ("", "reversing-tractor", "drones-over-terrain")
    )
    assert (mixed.job.separation, mixed.site.cost.values.max()) == (6, 1.5)
    robot = tractor.routes[0].robot
    assert (robot.vehicle, robot.turn_radius_m, robot.reverse, robot.speed_m_s) == ("tractor", 6, True, 2.5)
    assert any(leg.backwards for leg in tractor.routes[0].legs())
    robot = drones.routes[0].robot
    assert (robot.endurance_s, robot.reserve, robot.swap_time_s, robot.height_m) == (300, 0.15, 180, 40)
    assert max(leg.heights_m.max() for leg in drones.routes[0].legs()) > 60


@each("**/plan")
def test_a_stored_plan_can_be_exported_and_replanned(path, tmp_path, monkeypatch):
    monkeypatch.chdir(path.parent)
    folder, before = shutil.copytree(path, tmp_path / "plan"), pipeline.load_plan(path)
    assert all(file.stat().st_size for file in pipeline.export_plan(folder, ["gpkg"]))
    assert pipeline.load_plan(folder).times_s == before.times_s
    assert pipeline.check_plan(pipeline.replan(folder, done="50%")).ok


@each("**/batch.json")
def test_a_stored_batch_resumes_with_nothing_left_to_plan(path, tmp_path):
    def plans():
        return {file: file.stat().st_mtime_ns for file in folder.glob("parcels/*/*")}

    folder = shutil.copytree(path.parent, tmp_path / "batch")
    before = plans()
    table = pipeline.plan_batch(None, "name", folder, config=path.parent.parent / "job.toml", workers=0)
    assert list(table["status"]) == ["planned", "too small"]
    assert before and plans() == before


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(STORED.glob("**/job.toml")) if (path.parent / "plan").is_dir()],
    ids=lambda path: path.parent.name,
)
def test_a_stored_job_file_still_plans_the_same_machines(path):
    plan, stored = pipeline.plan(config=path), pipeline.load_plan(path.parent / "plan")
    assert pipeline.check_plan(plan).ok
    for now, then in ((plan.routes[i].robot, stored.routes[i].robot) for i in (0, -1)):
        # A preset's speed gives way to its camera's 2 s between photos.
        speed_m_s = min(then.speed_m_s, (then.trigger_distance_m or float("inf")) / 2)
        assert (now.vehicle, now.swath_m, now.speed_m_s) == (
            then.vehicle,
            then.swath_m,
            pytest.approx(speed_m_s),
        )
