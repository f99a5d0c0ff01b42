"""The manual is run: every `sh` and `python` block, and the examples in docstrings."""

import ast
import doctest
import importlib
import inspect
import re
import shlex
import shutil
import subprocess

import pytest
from typer.testing import CliRunner

import pipeline
from docs.keys import key_tables
from pipeline.cli import app
from pipeline.settings.job import Job
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SET_UP = ("make ", "pip ", "git ", "cd ", "python -m benchmarks")
"""Commands that `.ci/run`, the install test or a person at a quiet machine runs."""


def name_of(path):
    return path.stem


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for folder in ("sample_maps", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=name_of)
def test_the_commands_and_examples_of_a_page_run(page, scratch):
    names = {"__name__": "page"}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if (words := shlex.split(line, comments=True)) and not line.startswith(SET_UP):
                if words[0] != "tamp":
                    subprocess.run(["sh", "-c", line], check=True)
                    continue
                result = CliRunner().invoke(app, words[1:], catch_exceptions=False)
                assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_names_every_page_command_key_and_public_name():
    def missing(words, page, form):
        return [word for word in words if form.format(word) not in (ROOT / page).read_text()]

    assert missing([page.name for page in PAGES[1:]], "README.md", "docs/{}") == []
    assert missing([each.name for each in app.registered_commands], "docs/commands.md", "tamp {}") == []
    assert missing(Job.model_fields, "docs/job-file.md", "`{}`") == []
    listed = re.findall(r"^::: pipeline\.(\w+)", (ROOT / "docs/reference.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(pipeline.__all__)


@pytest.mark.parametrize("name", pipeline.__all__)
def test_a_public_name_has_a_docstring_that_somebody_wrote(name):
    assert ast.get_docstring(ast.parse(inspect.getsource(getattr(pipeline, name))).body[0])


def test_the_page_of_keys_is_what_the_schema_gives():
    assert key_tables() in (ROOT / "docs/job-file.md").read_text(), "run python -m docs.keys"


SOURCES = [path for package in ("pipeline", "tamp_core") for path in sorted((ROOT / package).rglob("*.py"))]


@pytest.mark.parametrize("path", [path for path in SOURCES if ">>> " in path.read_text()], ids=name_of)
def test_docstring_examples_hold(path, scratch):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, tried = doctest.testmod(importlib.import_module(name))
    assert tried and not failed
