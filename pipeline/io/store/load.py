"""Read a plan folder back."""

import json
import zipfile
import zlib
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pydantic
import pyproj
import shapely
import shapely.geometry
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import InputError, MalformedError
from pipeline.base.notice import Notice, as_notice
from pipeline.geometry.shapes import polygonal
from pipeline.io.files.publish import SUMMARY
from pipeline.io.missions.item_numbers import ENDINGS
from pipeline.io.missions.rounded import FileGeometry, RoundedPlan
from pipeline.io.read.formats.geojson import Shapes
from pipeline.io.read.layer import coordinates, member, objects
from pipeline.io.store import schema
from pipeline.io.store.summary import checksum
from pipeline.model.plan import Plan
from pipeline.model.regions import Region
from pipeline.vehicle.route import Leg, Route

_REQUIRED = ("state.json", "regions.geojson", "paths.geojson")
_OPTIONAL = ("unreachable.geojson", "done.geojson")


def load_rounded(folder: Path) -> tuple[RoundedPlan, dict[str, Any]]:
    """Return the plan with its file coordinates, and its summary."""
    try:
        documents = _read_documents(folder)
        return _assemble(folder, documents), documents[SUMMARY]
    except pydantic.ValidationError as error:
        cause = "{}: {}".format(".".join(map(str, error.errors()[0]["loc"])), error.errors()[0]["msg"])
    except (MalformedError, pyproj.exceptions.ProjError, shapely.errors.ShapelyError) as error:
        cause = str(error)
    raise InputError(f"The plan in '{folder}' is damaged ({cause}). Plan it again.")


def stored_notices(summary: dict[str, Any]) -> list[Notice]:
    """Return a summary's notices. One from before format 3 has only the strings."""
    return [as_notice(each) for each in summary.get("notices", summary.get("warnings", ()))]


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


def _read_documents(folder: Path) -> schema.Documents:
    summary = _read_json(folder / SUMMARY) if (folder / SUMMARY).is_file() else None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if summary is None or not isinstance(version, int):
        raise InputError(
            f"'{folder}' is not a plan folder: it has no {SUMMARY} with a format_version. "
            "Give the folder that `tamp plan --out` wrote."
        )
    if version > schema.FORMAT_VERSION:
        raise InputError(
            f"The plan in '{folder}' has format version {version}, and this tamp reads up to "
            f"{schema.FORMAT_VERSION}. Upgrade tamp-coverage."
        )
    if summary.get("incomplete"):
        raise InputError(f"Writing '{folder}' was cut short. Plan it again with --overwrite.")
    listed = schema.Summary.model_validate(summary).files
    if any(Path(name).anchor or ".." in Path(name).parts for name in listed):
        raise MalformedError("its list of files leads out of it")
    names = [*_REQUIRED, *(name for name in _OPTIONAL if name in listed)]
    documents = {SUMMARY: summary, **{name: _read_json(folder / name) for name in names}}
    for old in range(version, schema.FORMAT_VERSION):
        if old not in schema.MIGRATIONS:
            raise InputError(f"The plan in '{folder}' has an unknown format version, {old}. Plan it again.")
        documents = schema.MIGRATIONS[old](documents)
    return documents


def _grid_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            gaps = {"gaps": arrays["gaps"]} if "gaps" in arrays else {}
            return {"values": arrays["values"], **gaps}
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise MalformedError(f"{path.name}: {error}") from error


def _assemble(folder: Path, documents: schema.Documents) -> RoundedPlan:
    summary = schema.Summary.model_validate(documents[SUMMARY])
    state = schema.State.model_validate(documents["state.json"])
    plan = state.plan(summary.settings, lambda name: _grid_arrays(folder / name))
    told = {*plan.site.warnings, *plan.warnings}
    findings = tuple(notice for notice in stored_notices(documents[SUMMARY]) if notice not in told)
    plan = replace(plan, warnings=(*plan.warnings, *findings), findings=findings)
    areas = _by_robot(documents["regions.geojson"], schema.RegionProperties, plan)
    if any(len(own) != 1 for own in areas):
        raise MalformedError("regions.geojson must hold one feature a robot")
    rows, shapes = zip(*((row, _area([geometry])) for [(row, geometry)] in areas), strict=True)
    routes = tuple(
        map(_route, plan.routes, _by_robot(documents["paths.geojson"], schema.LegProperties, plan))
    )
    regions = [Region(routes[i].robot, shapes[i], row.weight, row.heading_deg) for i, row in enumerate(rows)]
    optional = (_features(documents[name]) if name in documents else [] for name in _OPTIONAL)
    in_files = FileGeometry(shapes, routes, *(_area([shape for _, shape in each]) for each in optional))
    names = (name for name in summary.files if name.endswith(ENDINGS) and (folder / name).is_file())
    missions = {name: (folder / name).read_bytes() for name in names}
    return RoundedPlan.from_files(replace(plan, regions=tuple(regions), missions=missions), in_files)


def _features(layer: Any) -> list[tuple[Any, Any]]:
    return [
        (member(each, "properties", dict, needed=False), each.get("geometry"))
        for each in member(layer, "features")
    ]


def _by_robot(layer: Any, kind: Any, plan: Plan) -> list[list[tuple[Any, Any]]]:
    features: dict[str, list[tuple[Any, Any]]] = {route.robot.name: [] for route in plan.routes}
    for properties, geometry in _features(layer):
        if (row := kind.model_validate(properties)).robot not in features:
            raise MalformedError(f"there is no robot {row.robot!r} in the fleet")
        features[row.robot].append((row, geometry))
    if len(features) < len(plan.routes):
        raise MalformedError("two robots have one name")
    return list(features.values())


def _area(geometries: list[Any]) -> BaseGeometry:
    return polygonal(objects(map(Shapes("The plan").build, geometries)))


def _route(route: Route, features: list[tuple[schema.LegProperties, Any]]) -> Route:
    sorties = groupby(
        sorted(features, key=lambda each: (each[0].sortie, each[0].seq)), lambda each: each[0].sortie
    )
    return replace(route, sorties=tuple(tuple(_leg(*each) for each in sortie) for _, sortie in sorties))


def _leg(row: schema.LegProperties, geometry: Any) -> Leg:
    points = coordinates(member(geometry, "coordinates"))
    if len(points) < 2 or len(row.heights_m or points) != len(points):
        raise MalformedError(f"leg {row.seq} of {row.robot!r} in paths.geojson is no leg")
    heights_m = np.array(row.heights_m) if row.heights_m else None
    waypoints = None
    # A leg that was edited in a GIS has other points than its list of waypoints counts.
    if row.waypoints and row.waypoints[0] == 0 and max(row.waypoints) == len(points) - 1:
        waypoints = np.isin(np.arange(len(points)), row.waypoints)
    return Leg(row.kind, points, heights_m, row.wait_s or 0.0, bool(row.backwards), row.layer or 0, waypoints)
