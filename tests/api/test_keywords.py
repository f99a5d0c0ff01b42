import inspect
import typing

import pytest

import pipeline
from pipeline.api import keywords
from pipeline.api.write_keywords import MODULE, keywords_source
from pipeline.settings.job import Job, RobotSettings


def keywords_of(function):
    """Return a function's own parameters, and the keys of the TypedDict of its settings."""
    parameters = dict(inspect.signature(function).parameters)
    annotation = parameters.pop("settings").annotation
    if isinstance(annotation, str):
        annotation = eval(annotation, function.__globals__)
    (typed_dict,) = typing.get_args(annotation)
    return set(parameters), set(typed_dict.__optional_keys__)


def test_the_module_of_keywords_is_what_the_schema_gives():
    assert MODULE.read_text(encoding="utf-8") == keywords_source(), (
        "run python -m pipeline.api.write_keywords"
    )


@pytest.mark.parametrize("name", ["plan", "plan_batch", "fleet_size", "decompose_site", "assign_regions"])
def test_an_editor_knows_every_job_key_of_a_function_once(name):
    own, settings = keywords_of(getattr(pipeline, name))
    expected = {*Job.model_fields, "config"} - {"area"}
    if name == "fleet_size":
        expected.remove("robots")
    assert settings == expected - own


def test_an_editor_knows_the_keys_of_an_export_and_of_a_robot():
    own, settings = keywords_of(pipeline.export_plan)
    assert "max_waypoints" in settings and "swath" not in settings and not own & settings
    assert keywords_of(pipeline.RobotSettings.__init__)[1] == set(RobotSettings.model_fields)


def test_the_types_take_what_the_parsers_take():
    types = typing.get_type_hints(keywords.PlanKeywords)
    assert isinstance("20min", types["endurance"]) and isinstance("15%", types["reserve"])
    assert isinstance(25832, types["crs"])
