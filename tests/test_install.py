"""The package works away from the checkout: from a built wheel, and from a git URL."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(scratch):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", scratch, ROOT)
    return next(scratch.glob("*.whl"))


def git_url(scratch):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is no git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_plans_and_writes_its_report(source, tmp_path):
    target = tmp_path / "installed"
    pip = (sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation")
    run(*pip, "--target", target, source(tmp_path))
    # Uncompiled kernels are slow, but on so small a job faster than compiling a second copy.
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target), "NUMBA_DISABLE_JIT": "1"}}
    homes = run(sys.executable, "-c", "import pipeline, tamp_core as t; print(pipeline, t)", **away)
    assert homes.count(str(target)) == 2
    job = ("--vehicle", "rover", "--robots", 2, "--swath", 25, "--cell-size", 60, "--effort", 0.05)
    run(target / "bin" / "tamp", "plan", ROOT / "sample_maps" / "farm.shp", *job, "--out", "plan", **away)
    assert (tmp_path / "plan" / "report.html").stat().st_size > 10_000
    assert len(list(tmp_path.glob("plan/robots/*/*.waypoints"))) == 2
