"""Check a plan and write its folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.check import Verdict, check_plan
from pipeline.check.legs import LegTable
from pipeline.errors import InputError, PlanCheckError
from pipeline.export.formats import check_formats, format_files
from pipeline.export.layers import geojson_files
from pipeline.export.publish import SUMMARY, check_target, publish
from pipeline.export.summary import checksum, json_bytes, state_files, summarise
from pipeline.export.written import Files, Written
from pipeline.plan_result import Plan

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
    verdict = passed_check(written.plan)
    files = {**geojson_files(written, verdict.missed), **state_files(written.plan)}
    exports = {name: _record(made, notes, files) for name, made, notes in format_files(written, names)}
    finish(folder, written, verdict, files, exports)
    return Path(folder)


def passed_check(plan: Plan) -> Verdict:
    verdict = check_plan(plan)
    if not verdict.ok:
        lines = [
            f"  Promise {f.promise}: {f.describe(plan.site.frame)}" for f in verdict.faults[:SHOWN_FAULTS]
        ]
        if len(verdict.faults) > SHOWN_FAULTS:
            lines.append(f"  ... and {len(verdict.faults) - SHOWN_FAULTS} more.")
        raise PlanCheckError("\n".join(["The plan fails its check, so nothing was written.", *lines]))
    return verdict


def _record(made: Files, notes: list[str], files: Files) -> dict[str, Any]:
    files.update(made)
    return {"files": list(made), "warnings": notes}


def finish(
    folder: str | os.PathLike[str], written: Written, verdict: Verdict, files: Files, exports: dict[str, Any]
) -> None:
    """Add the picture, the page and the summary, and publish."""
    from pipeline.report.draw import map_png

    summary = summarise(written, verdict)
    notes = [note for export in exports.values() for note in export["warnings"]]
    summary["warnings"] = list(dict.fromkeys([*summary["warnings"], *notes]))
    files["map.png"] = map_png(written.plan, verdict)
    summary["exports"] = exports
    summary["files"] = {name: checksum(files[name]) for name in sorted(files)}
    publish(folder, {**files, SUMMARY: json_bytes(summary)})
