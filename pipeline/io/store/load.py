"""Read a plan folder back."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
import pyproj
import shapely
import shapely.geometry
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError
from pipeline.geometry.shapes import polygonal
from pipeline.io.files.publish import SUMMARY
from pipeline.io.missions.rounded import Written
from pipeline.io.store.schema import FORMAT_VERSION, State
from pipeline.io.store.summary import checksum
from pipeline.model.plan import Plan
from pipeline.model.regions import Region
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Route

Documents = dict[str, Any]
"""The parsed JSON files of a folder, by name."""

MIGRATIONS: dict[int, Callable[[Documents], Documents]] = {}
"""Entry n turns the documents of format version n into those of version n + 1."""

_REQUIRED = ("state.json", "regions.geojson", "paths.geojson")
_OPTIONAL = ("unreachable.geojson", "done.geojson")
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    pyproj.exceptions.ProjError,
    shapely.errors.ShapelyError,
)


def load_written(folder: Path) -> tuple[Written, dict[str, Any]]:
    """Return the plan with its file coordinates, and its summary."""
    documents = _read_documents(folder)
    try:
        return _assemble(folder, documents), documents[SUMMARY]
    except InputError:
        raise
    except _DAMAGE as error:
        if isinstance(error, pydantic.ValidationError):
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        else:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"The plan in '{folder}' is damaged ({cause}). Plan it again.") from error


def changed_files(folder: Path, summary: dict[str, Any]) -> list[str]:
    """The listed files that are gone, or no longer as they were written."""
    return [
        name
        for name, written in summary["files"].items()
        if not (folder / name).is_file() or checksum((folder / name).read_bytes()) != written
    ]


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"The plan in '{path.parent}' has lost its {path.name}. Plan it again.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"'{path}' is damaged ({error}). Plan it again.") from error


def _read_documents(folder: Path) -> Documents:
    summary = _read_json(folder / SUMMARY) if (folder / SUMMARY).is_file() else None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if summary is None or not isinstance(version, int):
        raise InputError(
            f"'{folder}' is not a plan folder: it has no {SUMMARY} with a format_version. "
            "Give the folder that `tamp plan --out` wrote."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"The plan in '{folder}' has format version {version}, and this tamp reads up to "
            f"{FORMAT_VERSION}. Upgrade tamp-coverage."
        )
    if summary.get("incomplete"):
        raise InputError(f"Writing '{folder}' was cut short. Plan it again with --overwrite.")
    listed = summary.get("files")
    if not isinstance(listed, dict) or any(Path(n).anchor or ".." in Path(n).parts for n in listed):
        raise InputError(f"'{folder / SUMMARY}' is damaged (its list of files). Plan it again.")
    exports = summary.get("exports")
    if not isinstance(exports, dict) or not all(
        isinstance(each, dict) and isinstance(each.get(key), list)
        for each in exports.values()
        for key in ("files", "warnings")
    ):
        raise InputError(f"'{folder / SUMMARY}' is damaged (its list of exports). Plan it again.")
    names = [*_REQUIRED, *(name for name in _OPTIONAL if name in listed)]
    documents = {SUMMARY: summary, **{name: _read_json(folder / name) for name in names}}
    for old in range(version, FORMAT_VERSION):
        if old not in MIGRATIONS:
            raise InputError(f"The plan in '{folder}' has an unknown format version, {old}. Plan it again.")
        documents = MIGRATIONS[old](documents)
    return documents


def _assemble(folder: Path, documents: Documents) -> Written:
    state = State.model_validate(documents["state.json"])
    fleet, cost_values = state.robots(), None
    if state.cost:
        with np.load(folder / "cost.npz", allow_pickle=False) as arrays:
            cost_values = arrays["values"]
    areas = _by_robot(documents["regions.geojson"], fleet)
    if any(len(own) != 1 for own in areas):
        raise ValueError("regions.geojson must hold one feature a robot")
    plan = Plan(
        state.site(cost_values),
        Job.model_validate(documents[SUMMARY]["settings"]),
        regions=tuple(
            Region(
                robot, shapely.Polygon(), *(float(own["properties"][k]) for k in ("weight", "heading_deg"))
            )
            for robot, (own,) in zip(fleet, areas, strict=True)
        ),
        routes=(),
        **state.plan_fields(),
    )
    legs = _by_robot(documents["paths.geojson"], fleet)
    unreachable, done = (_area(documents[n]["features"] if n in documents else []) for n in _OPTIONAL)
    routes = tuple(_route(robot, own) for robot, own in zip(fleet, legs, strict=True))
    return Written.from_files(plan, tuple(_area(own) for own in areas), routes, unreachable, done)


def _by_robot(layer: dict[str, Any], fleet: tuple[Robot, ...]) -> list[list[Any]]:
    features: dict[str, list[Any]] = {robot.name: [] for robot in fleet}
    for each in layer["features"]:
        if (name := each["properties"]["robot"]) not in features:
            raise ValueError(f"there is no robot {name!r} in the fleet")
        features[name].append(each)
    return list(features.values())


def _area(features: list[Any]) -> BaseGeometry:
    shapes = [shapely.geometry.shape(each["geometry"]) for each in features if each["geometry"]]
    return polygonal(shapely.force_2d(np.array(shapes, object)))


def _route(robot: Robot, features: list[Any]) -> Route:
    features = sorted(features, key=lambda each: (each["properties"]["sortie"], each["properties"]["seq"]))
    sorties = groupby(features, lambda each: each["properties"]["sortie"])
    return Route(robot, tuple(tuple(_leg(each) for each in sortie) for _, sortie in sorties))


def _leg(feature: dict[str, Any]) -> Leg:
    properties = feature["properties"]
    points = np.array(feature["geometry"]["coordinates"], float)
    heights_m = np.array(properties["heights_m"], float) if properties.get("heights_m") else None
    if (
        properties["kind"] not in ("work", "turn", "transit")
        or points.ndim != 2
        or min(points.shape) < 2
        or (heights_m is not None and heights_m.shape != (len(points),))
    ):
        raise ValueError(f"leg {properties['seq']} of {properties['robot']!r} in paths.geojson is no leg")
    wait_s = float(properties.get("wait_s") or 0.0)
    return Leg(properties["kind"], points[:, :2], heights_m, wait_s, bool(properties.get("backwards")))
