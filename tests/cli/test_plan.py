import json
import re
import subprocess
import sys

import geopandas as gpd
import pytest
import typer

import pipeline
from pipeline.base.version import VERSION
from pipeline.cli import app
from pipeline.cli.options import flag_of
from pipeline.io.export.formats import FORMATS, Format
from pipeline.io.store.save import write_plan
from pipeline.settings.keys import KEYS
from tests.commands import tamp
from tests.conftest import ROOT
from tests.plans import small_plan

FARM = str(ROOT / "sample_maps" / "farm.shp")
QUICK = ("--robots", "2", "--swath", "15", "--effort", "0.1")


def test_help_loads_no_heavy_library():
    script = "import sys, pipeline.cli; print({'numpy', 'pydantic', 'shapely', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).strip() == "set()"


@pytest.mark.parametrize("name", [each.name for each in app.registered_commands])
def test_every_command_shows_an_example(name):
    assert f"tamp {name} " in tamp(name, "--help").output.partition("Example")[2]


def test_flags_beat_the_job_file_which_beats_the_defaults(tmp_path):
    (tmp_path / "job.toml").write_text("robots = 5\nswath = 15\nspeed = 3\n")
    out = tmp_path / "plan"
    result = tamp(
        "plan", FARM, "--config", tmp_path / "job.toml", "--robots", 2, "--set", "seed=4", "--out", out
    )
    assert result.exit_code == 0, result.output
    settings = json.loads((out / "summary.json").read_text())["settings"]
    assert [settings[key] for key in ("robots", "speed", "seed", "clearance")] == [2, 3, 4, 0]
    assert "robot-2" in result.output
    assert tamp("check", out).exit_code == 0


def test_a_plan_is_replaced_only_on_request_and_survives_a_failed_run(tmp_path):
    out = tmp_path / "plan"
    assert tamp("plan", FARM, *QUICK, "--out", out).exit_code == 0
    before = (out / "paths.geojson").read_bytes()
    assert "--overwrite" in tamp("plan", FARM, *QUICK, "--out", out).output
    assert tamp("plan", FARM, *QUICK, "--clearance", 900, "--out", out, "--overwrite").exit_code == 2
    assert (out / "paths.geojson").read_bytes() == before
    assert tamp("plan", FARM, *QUICK, "--heading", 40, "--out", out, "--overwrite").exit_code == 0
    assert (out / "paths.geojson").read_bytes() != before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("nowhere.shp", *QUICK), "nowhere.shp"),
        (QUICK, "area is missing"),
        ((FARM, "--robots", 2), "--swath"),
        ((FARM, "--robots", 2, "--swath", 0), "swath"),
        ((FARM, "--robots", 900, "--swath", 30), "too little work"),
        ((FARM, *QUICK, "--start", "north"), "LON,LAT"),
        ((FARM, *QUICK, "--cells", "triangles"), "morse"),
        ((FARM, *QUICK, "--format", "qgx"), "qgc"),
        ((FARM, *QUICK, "--set", "clearence=2"), "clearance"),
        ((FARM, *QUICK, "--set", "clearance"), "KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(tmp_path, arguments, words):
    result = tamp("plan", *arguments, "--out", tmp_path / "plan")
    assert result.exit_code == 2
    assert words in result.output
    assert not list(tmp_path.iterdir())


def test_decompose_writes_cells_and_their_graph(tmp_path):
    out = tmp_path / "cells.gpkg"
    arguments = ("decompose", FARM, "--swath", 10, "--cells", "hex", "--cell-size", 30, "--out", out)
    assert tamp(*arguments).exit_code == 0
    cells, graph = (gpd.read_file(out, layer=layer) for layer in ("cells", "graph"))
    assert cells.area.to_numpy() == pytest.approx(cells["area_m2"].to_numpy())
    assert {*graph["source"], *graph["target"]} == set(cells["cell"])
    assert tamp(*arguments).exit_code == 2


def test_fleet_size_prints_a_table_and_draws_a_plot(tmp_path):
    plot = tmp_path / "size.png"
    result = tamp("fleet-size", FARM, "--swath", 15, "--effort", 0.1, "--deadline", "45min", "--plot", plot)
    assert "within 45 min: 2." in result.output
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_version_is_the_packages_and_help_has_the_schemas_groups():
    assert tamp("--version").output == f"tamp {VERSION}\n"
    assert pipeline.__version__ == VERSION
    text = tamp("plan", "--help").output
    assert (
        text.index("--out")
        < text.index("--swath METRES")
        < text.index("The machines:")
        < text.index("--turn-radius METRES")
        < text.index("The search:")
    )


def test_the_warnings_of_an_export_name_flags(tmp_path, monkeypatch):
    def write(rounded, notes):
        notes.append(pipeline.Notice("long-roll", "The roll is long.", "Raise `max_waypoints`."))
        return {"roll.txt": b""}

    folder = write_plan(small_plan(), tmp_path / "plan")
    monkeypatch.setitem(FORMATS, "roll", Format("A roll call", write))
    assert "The roll is long. Raise --max-waypoints." in tamp("export", folder, "--format", "roll").output


def test_the_help_of_plan_lists_the_common_flags_first_and_every_flag_once():
    after_arguments = tamp("plan", "--help").output.partition("What most jobs need:")[2]
    first, _, rest = after_arguments.partition("Options:")
    first_flags, other_flags = (re.findall(r"^  (--[\w-]+)", text, re.MULTILINE) for text in (first, rest))
    flags = {flag_of(name): key for name, key in KEYS.items() if name != "area"}
    assert first_flags == ["--out", *(flag for flag, key in flags.items() if key.common)]
    assert [flag for flag in flags if (first_flags + other_flags).count(flag) != 1] == []


def test_every_argument_and_flag_has_help_that_is_more_than_a_fragment():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            text = parameter.help.partition(" [default")[0]
            assert text[0].isupper() and text.endswith(".") and len(text.split()) > 3, (name, parameter.name)
