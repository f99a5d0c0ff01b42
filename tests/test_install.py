"""The package works away from the checkout: from a built wheel, and from a git URL."""

import ctypes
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
    assert (target / "pipeline/web/assets/index.html").is_file()


def without_root_powers():
    """Root writes anywhere by its capability CAP_DAC_OVERRIDE (1), which PR_CAPBSET_DROP (24) takes away."""
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)


def test_a_read_only_install_plans_for_a_user_with_no_home(tmp_path):
    installed = tmp_path / "installed"
    for package in ("pipeline", "tamp_core"):
        shutil.copytree(ROOT / package, installed / package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "lawn.wkt").write_text("POLYGON ((0 0, 40 0, 40 30, 0 30, 0 0))")
    env = {"PYTHONPATH": str(installed), "HOME": str(installed / "no home")}
    job = ("lawn.wkt", "--crs", "local", "--robots", 1, "--swath", 5, "--out", "plan")
    run("chmod", "-R", "a-w", installed)
    try:
        run(
            sys.executable,
            "-m",
            "pipeline",
            "plan",
            *job,
            cwd=tmp_path,
            env=env,
            preexec_fn=without_root_powers,
        )
    finally:
        run("chmod", "-R", "u+w", installed)
    assert (tmp_path / "plan" / "map.png").is_file()
    assert not list(installed.glob("**/__pycache__")), "the install could be written after all"
