"""A batch's folder: a plan and a record for each parcel, so that a run can stop anywhere and resume."""

import json
import logging
import os
from pathlib import Path
from typing import Any

from pipeline.api.batch.task import FAILED, PLANNED, Outcome, Task, settings_of
from pipeline.base.errors import InputError
from pipeline.base.version import VERSION
from pipeline.io.files.atomic import write_whole
from pipeline.io.files.publish import SUMMARY, check_target, own_files, publish, withdraw
from pipeline.settings.job import Job

MARKER = "batch.json"
FORMAT_VERSION = 2

Record = dict[str, Any]


def _read(path: Path) -> Record:
    """Return the JSON object in a file, or an empty one if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


class Manifest:
    """The folder of one batch. A parcel is known by its file stem."""

    def __init__(self, folder: str | os.PathLike[str], job: Job, by: str | None, *, overwrite: bool) -> None:
        self.folder = Path(folder)
        self._settings = settings_of(job) | {"by": by}
        self._overwrite = overwrite
        before = _read(self.folder / MARKER)
        settings = settings_of(job, as_first_format=before.get("format_version") == 1) | {"by": by}
        if "settings" not in before:
            check_target(self.folder, overwrite)
        elif not overwrite and before["settings"] != settings:
            keys = sorted({*settings, *before["settings"]})
            changed = ", ".join(key for key in keys if settings.get(key) != before["settings"].get(key))
            raise InputError(
                f"'{folder}' holds a batch with other settings ({changed}).",
                "Repeat those to resume it, set `overwrite` to replace it, or choose another `out`.",
                code="other-settings",
            )

    def open(self) -> None:
        """Make the batch's folder, and record its settings there."""
        self.folder.mkdir(parents=True, exist_ok=True)
        marker = {"format_version": FORMAT_VERSION, "settings": self._settings}
        write_whole(self.folder / MARKER, json.dumps(marker, indent=1).encode())
        (self.folder / "records").mkdir(exist_ok=True)

    def plan_folder(self, stem: str) -> Path:
        return self.folder / "parcels" / stem

    def _record_file(self, stem: str) -> Path:
        return self.folder / "records" / f"{stem}.json"

    def settled(self, stem: str, task: Task) -> Record | None:
        """Return the record of an earlier run, if it is of this same input and its plan is still whole."""
        record = _read(self._record_file(stem))
        folder = self.plan_folder(stem)
        fingerprint = task.fingerprint(as_first_format="version" not in record)
        if record.get("fingerprint") != fingerprint or record.get("status", FAILED) == FAILED:
            return None
        if record.get("version") != VERSION:
            # A later version may have mended a fault, but a finished plan is not replaced unasked.
            if self._overwrite:
                return None
            if record["status"] == PLANNED:
                record["message"] = (
                    "Planned by another version of tamp. Overwrite the batch to plan it again."
                )
        whole = all((folder / name).is_file() for name in {SUMMARY, *own_files(folder)})
        return record if whole or record["status"] != PLANNED else None

    def enter(self, stem: str, fingerprint: str, outcome: Outcome) -> Record:
        """Put a parcel's plan in place, and only then record it."""
        folder = self.plan_folder(stem)
        self._record_file(stem).unlink(missing_ok=True)
        if outcome.files:
            publish(folder, outcome.files)
        else:
            # An earlier plan that no longer holds goes, so that nobody drives it.
            summary_last = sorted(own_files(folder), key=lambda name: name == SUMMARY)
            withdraw(folder, summary_last)
        record: Record = {
            "fingerprint": fingerprint,
            "version": VERSION,
            "status": outcome.status,
            "message": outcome.message,
        }
        record |= outcome.figures
        if outcome.notice:
            record["notice"] = outcome.notice.as_dict()
        if outcome.traceback:
            record["traceback"] = outcome.traceback
            logging.getLogger(__name__).debug("Parcel %s:\n%s", stem, outcome.traceback)
        write_whole(self._record_file(stem), json.dumps(record, indent=1).encode())
        return record
