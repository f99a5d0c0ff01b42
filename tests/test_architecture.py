"""Data flows one way: a module imports only from the layers below its own."""

import ast

import pytest

from tests.conftest import ROOT

LAYERS = [
    "errors shapes scanlines fleet shown",
    "frame routes mesh",
    "site",
    "ground timing limits",
    # Reading takes its keys from the settings, whose files are decoded by reading's text helpers.
    "read settings zones",
    "cells resume",
    "regions",
    "plan_result",
    "decompose assign route field check",
    "report balance",
    "export search",
    "planner graphs",
    "stages sizing replanning batch",
    "cli",
    "__init__ __main__",
]
LAYER = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    "part", sorted({p.relative_to(ROOT).parts[1] for p in ROOT.glob("pipeline/**/*.py")})
)
def test_a_part_of_the_pipeline_imports_only_from_below(part):
    own, path = part.removesuffix(".py"), ROOT / "pipeline" / part
    files = path.rglob("*.py") if path.is_dir() else [path]
    # Only imports at the top count: a value's `plot` or `write` calls upwards when it is used.
    names = {name for file in files for name in imports(ast.parse(file.read_text()).body)}
    used = {name.split(".")[1] for name in names if name.startswith("pipeline.")} - {own}
    assert {
        name for name in used if LAYER[name] >= LAYER[own] and {name, own} != {"read", "settings"}
    } == set()
    if own not in ("assign", "errors"):
        assert not any(name.startswith("tamp_core") for name in names)


def test_the_partitioner_knows_no_geometry():
    for file in (ROOT / "tamp_core").rglob("*.py"):
        packages = {name.split(".")[0] for name in imports(ast.walk(ast.parse(file.read_text())))}
        assert not packages & {"pipeline", "shapely", "geopandas", "pyproj", "pymetis"}, file
