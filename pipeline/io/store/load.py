"""Read a plan folder back.

`state.json` gives the site and the fleet, and the GeoJSON files give the regions and the routes. The
documents of an older format are first migrated to the present one.
"""

import json
import zipfile
import zlib
from dataclasses import replace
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

_Feature = tuple[Any, Any]
"""A feature's properties and its geometry."""


def load_rounded(folder: Path) -> tuple[RoundedPlan, dict[str, Any]]:
    """Return the plan with its file coordinates, and its summary."""
    try:
        documents = _read_documents(folder)
        return _assemble(folder, documents), documents[SUMMARY]
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        location = ".".join(map(str, first["loc"]))
        cause = f"{location}: {first['msg']}"
    except (MalformedError, pyproj.exceptions.ProjError, shapely.errors.ShapelyError) as error:
        cause = str(error)
    raise InputError(f"The plan in '{folder}' is damaged ({cause}). Plan it again.")


def stored_notices(summary: dict[str, Any]) -> list[Notice]:
    """Return a summary's notices. One from before format 3 has only the strings."""
    return [as_notice(each) for each in summary.get("notices", summary.get("warnings", ()))]


def changed_files(folder: Path, summary: dict[str, Any]) -> list[str]:
    """Return the listed files that are gone, or no longer as they were written."""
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
    """Return the folder's JSON documents, migrated to the present format."""
    summary = _read_json(folder / SUMMARY) if (folder / SUMMARY).is_file() else None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if summary is None or not isinstance(version, int):
        raise InputError(
            f"'{folder}' is not a plan folder: it has no {SUMMARY} with a format_version.",
            "Give the folder that a plan was written to.",
        )
    if version > schema.FORMAT_VERSION:
        raise InputError(
            f"The plan in '{folder}' has format version {version}, and this tamp reads up to "
            f"{schema.FORMAT_VERSION}. Upgrade tamp-coverage."
        )
    if summary.get("incomplete"):
        raise InputError(f"Writing '{folder}' was cut short.", "Plan it again with `overwrite`.")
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
    """Return the values of a stored raster, and its gaps if it has any."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            gaps = {"gaps": arrays["gaps"]} if "gaps" in arrays else {}
            return {"values": arrays["values"], **gaps}
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise MalformedError(f"{path.name}: {error}") from error


def _assemble(folder: Path, documents: schema.Documents) -> RoundedPlan:
    """Build the plan that a folder's documents describe."""
    summary = schema.Summary.model_validate(documents[SUMMARY])
    state = schema.State.model_validate(documents["state.json"])
    plan = state.plan(summary.settings, lambda name: _grid_arrays(folder / name))
    plan = _with_findings(plan, documents[SUMMARY])
    regions = _regions(documents["regions.geojson"], plan)
    legs_by_robot = _by_robot(documents["paths.geojson"], schema.LegProperties, plan)
    in_files = FileGeometry(
        regions=tuple(region.shape for region in regions),
        routes=tuple(map(_route, plan.routes, legs_by_robot)),
        unreachable=_optional_area(documents, "unreachable.geojson"),
        done=_optional_area(documents, "done.geojson"),
    )
    mission_files = [name for name in summary.files if name.endswith(ENDINGS) and (folder / name).is_file()]
    missions = {name: (folder / name).read_bytes() for name in mission_files}
    return RoundedPlan.from_files(replace(plan, regions=regions, missions=missions), in_files)


def _with_findings(plan: Plan, summary: dict[str, Any]) -> Plan:
    """Give a plan the warnings of the check and of the export, which only the summary holds."""
    known = {*plan.site.warnings, *plan.warnings}
    findings = tuple(notice for notice in stored_notices(summary) if notice not in known)
    return replace(plan, warnings=(*plan.warnings, *findings), findings=findings)


def _regions(layer: Any, plan: Plan) -> tuple[Region, ...]:
    """Return each robot's region, whose shape is still in file coordinates."""
    by_robot = _by_robot(layer, schema.RegionProperties, plan)
    if any(len(features) != 1 for features in by_robot):
        raise MalformedError("regions.geojson must hold one feature a robot")
    regions = []
    for route, features in zip(plan.routes, by_robot, strict=True):
        row, geometry = features[0]
        regions.append(Region(route.robot, _area([geometry]), row.weight, row.heading_deg))
    return tuple(regions)


def _optional_area(documents: schema.Documents, name: str) -> BaseGeometry:
    """Return the area in a layer, which is empty if the folder has no such layer."""
    features = _features(documents[name]) if name in documents else []
    return _area([geometry for _, geometry in features])


def _features(layer: Any) -> list[_Feature]:
    return [
        (member(each, "properties", dict, needed=False), each.get("geometry"))
        for each in member(layer, "features")
    ]


def _by_robot(layer: Any, model: Any, plan: Plan) -> list[list[_Feature]]:
    """Return a layer's features for each robot of the fleet, with their properties validated by `model`."""
    features: dict[str, list[_Feature]] = {route.robot.name: [] for route in plan.routes}
    for properties, geometry in _features(layer):
        row = model.model_validate(properties)
        if row.robot not in features:
            raise MalformedError(f"there is no robot {row.robot!r} in the fleet")
        features[row.robot].append((row, geometry))
    if len(features) < len(plan.routes):
        raise MalformedError("two robots have one name")
    return list(features.values())


def _area(geometries: list[Any]) -> BaseGeometry:
    return polygonal(objects(map(Shapes("The plan").build, geometries)))


def _route(route: Route, features: list[tuple[schema.LegProperties, Any]]) -> Route:
    """Give a route the sorties that its features make. A GIS may have changed their order."""
    sorties: dict[int, list[Leg]] = {}
    for row, geometry in sorted(features, key=lambda each: (each[0].sortie, each[0].seq)):
        sorties.setdefault(row.sortie, []).append(_leg(row, geometry))
    return replace(route, sorties=tuple(tuple(legs) for legs in sorties.values()))


def _leg(row: schema.LegProperties, geometry: Any) -> Leg:
    points = coordinates(member(geometry, "coordinates"))
    if len(points) < 2 or (row.heights_m and len(row.heights_m) != len(points)):
        raise MalformedError(f"leg {row.seq} of {row.robot!r} in paths.geojson is no leg")
    heights_m = np.array(row.heights_m) if row.heights_m else None
    waypoints = None
    # A leg that was edited in a GIS has other points than its list of waypoints counts.
    if row.waypoints and row.waypoints[0] == 0 and max(row.waypoints) == len(points) - 1:
        waypoints = np.isin(np.arange(len(points)), row.waypoints)
    return Leg(row.kind, points, heights_m, row.wait_s or 0.0, bool(row.backwards), row.layer or 0, waypoints)
