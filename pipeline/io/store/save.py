"""Check a plan and write its folder."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.base.cores import both, in_parallel
from pipeline.base.errors import InputError, PlanCheckError
from pipeline.base.notice import as_notice
from pipeline.check import Verdict, check_plan
from pipeline.check.legs import LegTable
from pipeline.geometry.frame import Frame
from pipeline.io.export.formats import check_formats, idle_setting_warnings, write_formats
from pipeline.io.export.layers import geojson_files, verdict_files
from pipeline.io.files.markup import json_bytes
from pipeline.io.files.publish import SUMMARY, check_target, publish
from pipeline.io.jobs.files import typed
from pipeline.io.missions.recut import Recut
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.io.report import checklist, flown
from pipeline.io.report.page import report_html
from pipeline.io.store.load import load_rounded
from pipeline.io.store.summary import checksum, state_files, summarise
from pipeline.model.comparison import Comparison
from pipeline.model.plan import Plan
from pipeline.settings.job import Job
from pipeline.settings.keys import MissionParams, keys_of

SHOWN_FAULTS = 5


def write_plan(
    plan: Plan,
    folder: str | os.PathLike[str],
    *,
    formats: Iterable[str] | None = None,
    overwrite: bool = False,
    recutter: Callable[[Plan], Recut] | None = None,
) -> Path:
    """Round a plan, check it as rounded, and write its folder, whole or not at all. See `Plan.write`."""
    check_target(folder, overwrite)
    fleet = [route.robot for route in plan.routes]
    if len({robot.name for robot in fleet}) < len(fleet):
        raise InputError("Two robots have the same name. Give each its own.")
    names = check_formats(plan.job.formats if formats is None else formats, fleet, plan.site.frame)
    if broken := LegTable.of(plan.routes).broken:
        raise PlanCheckError(f"The plan was not written. {broken}")
    rounded = RoundedPlan.of(replace(plan, job=plan.job.model_copy(update={"formats": names})))

    def exported() -> tuple[Files, dict[str, Any]]:
        missions, exports = write_formats(rounded, names, recutter(rounded.plan) if recutter else None)
        return geojson_files(rounded) | state_files(rounded.plan) | missions, exports

    # Matplotlib takes as long to load as a small plan takes to check and export.
    calls: list[Callable[[], Any]] = [_painter, partial(_passed_check, rounded.plan), exported]
    _, verdict, (files, exports) = in_parallel(calls)
    files |= verdict_files(rounded, verdict)
    summary: dict[str, Any] = summarise(rounded, verdict) | {"exports": exports, "files": {}}
    summary["warnings"] += idle_setting_warnings(plan.job.given(MissionParams), rounded, exports)
    _finish(folder, rounded.plan, verdict, files, summary)
    return Path(folder)


def add_formats(
    folder: Path,
    formats: Iterable[str],
    origin: tuple[float, float] | None,
    settings: dict[str, Any],
    recutter: Callable[[Plan], Recut],
) -> list[Path]:
    """Check a plan folder again, and write more of its files. See `export_plan`."""
    rounded, summary = load_rounded(folder)
    plan = rounded.plan
    if origin is not None and not rounded.coordinates.local:
        raise InputError(f"The plan in '{folder}' has its latitude already. Leave out --origin.")
    frame = plan.site.frame if origin is None else Frame.own_metres(typed(Job, {"origin": origin}).origin)
    names = check_formats(formats, [route.robot for route in plan.routes], frame) or ()
    if foreign := settings.keys() - keys_of(MissionParams).keys():
        raise InputError(f"{min(foreign)!r} is no setting of mission files. Plan again to change it.")
    given = typed(Job, settings)
    # A limit or a tool given for one controller does not carry over to the next export.
    mission = replace(rounded.settings, **{key: getattr(given, key) for key in given.model_fields_set})
    rounded = replace(
        rounded, plan=replace(plan, job=plan.job.model_copy(update={"basemap": mission.basemap}))
    )
    verdict, placed = _passed_check(plan), rounded
    if origin is not None:
        placed = RoundedPlan.of(replace(plan, site=replace(plan.site, frame=frame)))
        _passed_check(placed.plan)
    missions, exports = write_formats(placed := replace(placed, settings=mission), names, recutter(plan))
    for export in exports.values():
        export["warnings"] += idle_setting_warnings(given.given(MissionParams), placed, names)
    earlier = summary["exports"]
    stale = [file for name in names if name in earlier for file in earlier[name]["files"]]
    _amend(folder, rounded, verdict, summary | {"exports": earlier | exports}, missions, stale)
    return [folder / name for export in exports.values() for name in export["files"]]


def add_comparison(
    folder: Path, rounded: RoundedPlan, summary: dict[str, Any], comparison: Comparison
) -> None:
    _amend(
        folder,
        rounded,
        _passed_check(rounded.plan),
        summary,
        {flown.FILE: flown.flown_geojson(rounded, comparison)},
        [],
    )


def _amend(
    folder: Path,
    rounded: RoundedPlan,
    verdict: Verdict,
    summary: dict[str, Any],
    new: Files,
    stale: list[str],
) -> None:
    """Write a folder again with new files. The others stay as they are, and so does their version."""
    remade = {"map.png", "report.html", *new, *stale}
    kept = {
        name: sha
        for name, sha in summary["files"].items()
        if name not in remade and not name.endswith(checklist.ENDING) and (folder / name).is_file()
    }
    files = {name: (folder / name).read_bytes() for name in kept}
    carried = {"format_version": summary["format_version"], "exports": summary["exports"], "files": kept}
    _finish(folder, rounded.plan, verdict, files | new, summarise(rounded, verdict) | carried)


def _painter() -> Callable[[Plan, Verdict], bytes]:
    from pipeline.io.report.picture import map_png

    return map_png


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
    folder: str | os.PathLike[str], plan: Plan, verdict: Verdict, files: Files, summary: dict[str, Any]
) -> None:
    """Add checklists, the picture, the page and the summary, and publish. Listed files keep their sums."""
    notes = [note for export in summary["exports"].values() for note in export["warnings"]]
    summary["warnings"] = list(dict.fromkeys([*summary["warnings"], *notes]))
    summary["notices"] = [as_notice(warning).as_dict() for warning in summary["warnings"]]
    files |= checklist.checklists(plan, summary, list(files))
    # A file that was edited may hold anything, so the report leaves it out.
    tracks = files.get(flown.FILE)
    tracks = tracks if tracks and summary["files"].get(flown.FILE) in (None, checksum(tracks)) else None
    files["map.png"], files["report.html"] = both(
        partial(_painter(), plan, verdict), partial(report_html, plan, verdict, summary, tracks)
    )
    summary["files"] = {name: summary["files"].get(name) or checksum(files[name]) for name in sorted(files)}
    publish(folder, {**files, SUMMARY: json_bytes(summary)})
