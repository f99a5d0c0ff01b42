"""What is on the page, as a map and a job file."""

import json
import shutil
from pathlib import Path
from typing import Any

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.io.jobs.template import job_text
from pipeline.settings.keys import FILE_KEYS, KEYS
from pipeline.web.form import MAP_KEYS
from pipeline.web.workspace import Workspace

JOB, MAP = "job.toml", "map.geojson"


def copy_with_companions(file: Path, folder: Path, prefix: str = "") -> str:
    """The copy's name. A shapefile, or a raster with a world file, is several files of one stem."""
    for each in file.parent.iterdir():
        if each.is_file() and each.name.startswith(f"{file.stem}."):
            shutil.copyfile(each, folder / (prefix + each.name.removeprefix(prefix)))
    return prefix + file.name.removeprefix(prefix)


def save_job(folder: Path, space: Workspace, request: dict[str, Any]) -> None:
    """The page names no file but those that it has sent."""
    settings, drawn = request["settings"], request["map"]
    fleet = settings.get("fleet", [])
    barred = settings.keys() - (KEYS.keys() - {*FILE_KEYS, *MAP_KEYS})
    if barred or not isinstance(fleet, list) or not request["files"].keys() <= {*FILE_KEYS} - {*MAP_KEYS}:
        raise InputError(f"The page cannot set {min(barred, default='that file')}. Reload it.")
    limits.check_count(len(fleet), limits.MAX_ROBOTS, "robots", "The fleet", "Split the job.")
    if not any(each["properties"]["role"] in ("area", "corridor") for each in drawn["features"]):
        raise InputError("There is no ground to cover. Draw an area, or open a file.")
    files = {
        key: copy_with_companions(space.uploaded(sent["batch"], sent["name"]), folder, f"{key}-")
        for key, sent in request["files"].items()
    }
    (folder / MAP).write_text(json.dumps(drawn, separators=(",", ":")))
    (folder / JOB).write_text(job_text({"area": MAP} | files | settings), "utf-8", "replace")
