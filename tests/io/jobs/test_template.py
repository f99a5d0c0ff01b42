import re

import pytest
import shapely
from typer.testing import CliRunner

from pipeline.cli import app
from pipeline.io.jobs.files import load_job
from pipeline.io.jobs.template import job_template
from pipeline.model.fleet import apply_preset, build_fleet
from pipeline.model.site import Site
from tests.sites import VEHICLES


def machines(job):
    return build_fleet(job, Site(shapely.Polygon()))


def job_from(text, tmp_path):
    (tmp_path / "job.toml").write_text(text)
    return load_job(tmp_path / "job.toml")


@pytest.mark.parametrize("vehicle", [None, *VEHICLES])
def test_a_new_job_file_plans_as_the_vehicle_flag_does(vehicle, tmp_path):
    job = job_from(job_template(vehicle), tmp_path)
    flags = apply_preset(load_job(None, vehicle=vehicle, robots=2, swath=job.swath))
    assert machines(job) == machines(flags) and job.may_leave == flags.may_leave


@pytest.mark.parametrize("vehicle", [None, *VEHICLES])
def test_every_commented_line_is_a_valid_setting(vehicle, tmp_path):
    text = re.sub(r"^# (\w+ = |\[\[)", r"\1", job_template(vehicle), flags=re.MULTILINE)
    job = job_from(text, tmp_path)
    assert job.separation == 10 and machines(job)[0].name == "north"


def test_init_never_replaces_a_file_unasked(tmp_path):
    path = tmp_path / "job.toml"
    words = ["init", str(path), "--vehicle", "tractor", "--robots", "5"]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert (load_job(path).vehicle, load_job(path).robots) == ("tractor", 5)
    path.write_text("mine")
    again = CliRunner().invoke(app, words)
    assert again.exit_code == 2 and "--overwrite" in again.output and path.read_text() == "mine"


def test_init_lists_the_vehicles_for_an_unknown_one(tmp_path):
    result = CliRunner().invoke(app, ["init", str(tmp_path / "job.toml"), "--vehicle", "tracktor"])
    assert result.exit_code == 2 and "tractor" in result.output and not list(tmp_path.iterdir())
