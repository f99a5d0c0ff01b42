"""Check a plan folder as it is now, with the mission files that lie in it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.base.errors import MalformedError
from pipeline.base.notice import Notice
from pipeline.check import Fault, Verdict, check_missions
from pipeline.check.files import edit_faults, file_faults
from pipeline.io.export.formats import FORMATS, is_file_of, read_back
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.io.store.load import changed_files, load_rounded
from pipeline.model.tools import with_export_tools


def check_folder(folder: Path) -> tuple[RoundedPlan, Verdict]:
    """Return the plan in a folder, and the verdict on it and on its mission files."""
    rounded, summary = load_rounded(folder)
    verdict = check_missions(rounded.plan, rounded.missions)
    changed = changed_files(folder, summary)
    exports = {
        name: each for name, each in summary["exports"].items() if name in FORMATS and FORMATS[name].read
    }
    faults = list(verdict.faults)
    warnings = list(verdict.warnings)
    if exports and rounded.coordinates.local:
        text = (
            "The plan is in local metres and does not know the origin of its mission files, "
            "so they were not read."
        )
        warnings.append(Notice("files-not-read", text))
    else:
        for name, export in exports.items():
            faults += _export_faults(folder, rounded, verdict, name, export, set(changed))
    if changed:
        text = f"Changed or removed since the plan was written: {', '.join(changed)}."
        warnings.append(Notice("files-changed", text))
    faults.sort(key=lambda fault: fault.promise)
    return rounded, replace(verdict, faults=tuple(faults), warnings=tuple(warnings))


def _export_faults(
    folder: Path, rounded: RoundedPlan, verdict: Verdict, name: str, export: dict[str, Any], changed: set[str]
) -> Iterator[Fault]:
    """Yield the faults in the files of one format."""
    rounded = rounded.with_robots(with_export_tools(rounded.plan.fleet, rounded.plan.job, export["settings"]))
    plan = rounded.plan
    for planned in rounded.missions:
        own = [file for file in export["files"] if is_file_of(file, planned)]
        is_edited = not changed.isdisjoint(own)
        # A file that is gone has its warning. An older plan's files were written under no promise.
        if not own or not all((folder / file).is_file() for file in own):
            continue
        if not (is_edited or plan.checks_missions):
            continue
        contents = {file: (folder / file).read_bytes() for file in own}
        try:
            found = read_back(name, contents, planned, plan.site.frame)
        except MalformedError as error:
            yield Fault(10, str(error), robot=planned.robot.name)
            continue
        if is_edited:
            yield from edit_faults(plan, rounded.missions, verdict, planned, found)
        else:
            yield from file_faults(plan, planned, found)
