"""Check a plan and write its folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pipeline.base.errors import InputError, PlanCheckError
from pipeline.check import Verdict, check_plan
from pipeline.check.legs import LegTable
from pipeline.geometry.frame import Frame
from pipeline.io.export.formats import check_formats, write_formats
from pipeline.io.export.layers import geojson_files
from pipeline.io.files.markup import json_bytes
from pipeline.io.files.publish import SUMMARY, check_target, publish
from pipeline.io.missions.rounded import Files, Written
from pipeline.io.report.page import report_html
from pipeline.io.store.load import load_written
from pipeline.io.store.summary import checksum, state_files, summarise
from pipeline.model.plan import Plan
from pipeline.settings.mission import MissionSettings

SHOWN_FAULTS = 5


def write_plan(
    plan: Plan,
    folder: str | os.PathLike[str],
    *,
    formats: Iterable[str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Round a plan, check it as rounded, and write its folder, whole or not at all.

    Parameters
    ----------
    plan
        The plan.
    folder
        Where to write. It is made if it does not exist.
    formats
        Names from `FORMATS`. By default those of the job, or else `qgc` and `waypoints` where
        they can express the plan.
    overwrite
        Replace the plan in `folder`. Other files there are kept.

    Returns
    -------
    Path
        `folder`. Its `summary.json` has the figures and all warnings.

    Raises
    ------
    PlanCheckError
        If the plan breaks a promise.
    InputError
        If the folder cannot be written, or a format cannot express the plan.
    """
    check_target(folder, overwrite)
    fleet = [route.robot for route in plan.routes]
    if len({robot.name for robot in fleet}) < len(fleet):
        raise InputError("Two robots have the same name. Give each its own.")
    names = check_formats(plan.job.formats if formats is None else formats, fleet, plan.site.frame)
    if broken := LegTable.of(plan.routes).broken:
        raise PlanCheckError(f"The plan was not written. {broken}")
    written = Written.of(replace(plan, job=plan.job.model_copy(update={"formats": names})))
    verdict = _passed_check(written.plan)
    missions, exports = write_formats(written, names)
    files = {**geojson_files(written, verdict.missed), **state_files(written.plan), **missions}
    _finish(folder, written, verdict, files, exports, {})
    return Path(folder)


def export_plan(
    folder: str | os.PathLike[str],
    formats: Iterable[str],
    *,
    origin: tuple[float, float] | None = None,
    **settings: Any,
) -> list[Path]:
    """Add formats to a plan folder, with no replanning. The plan is checked again first.

    Parameters
    ----------
    folder
        A plan folder. Earlier files of these formats are replaced, and those of others kept.
    formats
        Names from `FORMATS`.
    origin
        For a plan in local metres: the longitude and latitude of its 0,0, for formats that need them.
    **settings
        Mission settings, such as ``max_waypoints=300`` or ``tool="sprayer"``. They beat the job's,
        for this export only.

    Returns
    -------
    list of Path
        The files written. Warnings about them are in `summary.json`, under ``exports``.
    """
    folder = Path(folder)
    written, summary = load_written(folder)
    plan = written.plan
    if origin is not None and not written.coordinates.local:
        raise InputError(f"The plan in '{folder}' has its latitude already. Leave out --origin.")
    frame = plan.site.frame if origin is None else Frame.own_metres(origin)
    names = check_formats(formats, [route.robot for route in plan.routes], frame) or ()
    job = plan.job.model_copy(update=_mission_settings(settings))
    written = replace(written, plan=replace(plan, job=job))
    verdict = _passed_check(written.plan)
    placed = written
    if origin is not None:
        placed = Written.of(replace(written.plan, site=replace(plan.site, frame=frame)))
        _passed_check(placed.plan)
    missions, exports = write_formats(placed, names)
    earlier = summary["exports"]
    remade = {
        "map.png",
        "report.html",
        *(f for name in names if name in earlier for f in earlier[name]["files"]),
    }
    kept = {
        name: sha
        for name, sha in summary["files"].items()
        if name not in remade and (folder / name).is_file()
    }
    files = {name: (folder / name).read_bytes() for name in kept}
    # A limit or a tool given for one controller must not carry over to the next export.
    written = replace(written, plan=replace(plan, job=plan.job.model_copy(update={"basemap": job.basemap})))
    _finish(folder, written, verdict, {**files, **missions}, {**earlier, **exports}, kept)
    return [folder / name for name in missions]


def _mission_settings(settings: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in settings.items() if value is not None}
    try:
        return MissionSettings(**given).model_dump(exclude_unset=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]} = {first['input']!r}: {first['msg']}.") from None


def _passed_check(plan: Plan) -> Verdict:
    verdict = check_plan(plan)
    if not verdict.ok:
        lines = [
            f"  Promise {f.promise}: {f.describe(plan.site.frame)}" for f in verdict.faults[:SHOWN_FAULTS]
        ]
        if len(verdict.faults) > SHOWN_FAULTS:
            lines.append(f"  ... and {len(verdict.faults) - SHOWN_FAULTS} more.")
        raise PlanCheckError("\n".join(["The plan fails its check, so nothing was written.", *lines]))
    return verdict


def _finish(
    folder: str | os.PathLike[str],
    written: Written,
    verdict: Verdict,
    files: Files,
    exports: dict[str, Any],
    checksums: dict[str, str],
) -> None:
    """Add the picture, the page and the summary, and publish. Kept files keep their `checksums`."""
    from pipeline.io.report.picture import map_png

    summary = summarise(written, verdict)
    notes = [note for export in exports.values() for note in export["warnings"]]
    summary["warnings"] = list(dict.fromkeys([*summary["warnings"], *notes]))
    files["map.png"] = map_png(written.plan, verdict)
    files["report.html"] = report_html(written.plan, verdict, summary)
    summary["exports"] = exports
    summary["files"] = {name: checksums.get(name) or checksum(files[name]) for name in sorted(files)}
    publish(folder, {**files, SUMMARY: json_bytes(summary)})
