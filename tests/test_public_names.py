"""What a release made public keeps working: the names, arguments, flags and keys that it recorded."""

import dataclasses
import importlib
import inspect
import json
import pkgutil

import pytest
import typer

import pipeline
from pipeline.cli import app
from pipeline.io.export.formats import FORMATS
from pipeline.settings.job import Camera, Job, RobotSettings
from pipeline.web.server import _application
from pipeline.web.workspace import Workspace
from tests.conftest import ROOT


@pytest.fixture(params=sorted(ROOT.glob("tests/stored/*/public-names.json")), ids=lambda p: p.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def lost(names, now):
    return [name for name in names if name not in now]


def test_every_name_is_still_exported(released):
    for package, names in released["names"].items():
        module = importlib.import_module(package)
        assert lost(names, [name for name in module.__all__ if getattr(module, name)]) == []


def test_every_call_still_binds_the_same_way(released):
    for name, before in released["parameters"].items():
        now = [
            f"{each.kind.name.lower()} {each.name}"
            + (f"={each.default!r}" * (each.default is not each.empty))
            for each in inspect.signature(pkgutil.resolve_name(name)).parameters.values()
            if each.name != "self"
        ]
        assert lost(before, now) == [], name
        by_position = [each for each in before if each.startswith("positional")]
        assert now[: len(by_position)] == by_position, name
        assert all("=" in each or each.startswith("var_") for each in lost(now, before)), name


def test_every_value_keeps_its_attributes(released):
    for name, attributes in released["attributes"].items():
        value = getattr(pipeline, name)
        assert lost(attributes, [*dir(value), *(field.name for field in dataclasses.fields(value))]) == []


def test_every_command_keeps_its_flags(released):
    commands = typer.main.get_command(app).commands
    for name, flags in released["flags"].items():
        now = [flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)]
        assert lost(flags, now) == [], name


def test_every_key_and_format_is_still_taken(released):
    for table, model in {"job": Job, "fleet": RobotSettings, "camera": Camera}.items():
        assert lost(released["keys"][table], model.model_fields) == []
    assert lost(released["formats"], FORMATS) == []


def test_every_value_still_takes_its_fields_in_their_order(released):
    for name, before in released.get("fields", {}).items():
        now = [field.name for field in dataclasses.fields(getattr(pipeline, name))]
        assert now[: len(before)] == before, name


def test_the_page_keeps_its_routes(released, tmp_path):
    routes = [route.path for route in _application(Workspace(tmp_path), None, 0).routes]
    assert lost(released.get("routes", []), routes) == []
