"""A worker: it reads one task from stdin, and writes its progress and its result as lines of JSON."""

import gc
import json
import os
import re
import shutil
import sys
import traceback
import zipfile
from pathlib import Path
from typing import Any

from pipeline.api.plan import plan
from pipeline.base.cores import use_all_cores
from pipeline.base.errors import InputError, TampError, bug_message
from pipeline.geometry.frame import places_in
from pipeline.web import opening, view
from pipeline.web.background import background
from pipeline.web.saving import JOB, MAP, save_job
from pipeline.web.workspace import Workspace


def _say(**message: Any) -> None:
    print(json.dumps(message, separators=(",", ":"), default=str), flush=True)


def _plan(space: Workspace, request: dict[str, Any]) -> dict[str, Any]:
    """It plans from the files that it saves, so `tamp plan` gives the same from them."""
    results = space.new("results")
    (folder := results / "plan").mkdir()
    save_job(folder, space, request)
    os.chdir(folder)
    planned = plan(config=JOB, progress=lambda stage, fraction: _say(stage=stage, fraction=fraction))
    _say(stage="Checking and writing", fraction=0.95)
    written = planned.write(results / "written")
    with zipfile.ZipFile(results / "plan.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for top in (folder, written):
            for file in sorted(filter(Path.is_file, top.rglob("*"))):
                archive.write(file, Path("plan", file.relative_to(top)))
    shown = view.of_plan(planned, written)
    (written / "report.html").rename(results / "report.html")
    os.chdir(results)
    for each in (folder, written):
        shutil.rmtree(each)
    return shown | {"at": f"results/{results.name}"}


def _result(space: Workspace, task: str, given: str | None, request: dict[str, Any]) -> dict[str, Any]:
    if task == "plan":
        return _plan(space, request)
    if task == "background":
        return background(space.uploaded(request["batch"], request["name"]), space.new("results"))
    if task == "obstacles":
        save_job(folder := space.new("results"), space, request | {"settings": {}, "files": {}})
        return opening.with_obstacles(folder / MAP, space.batch(request["batch"]), request["reading"])
    if task == "open" and "batch" in request:
        return opening.upload(space, space.batch(request["batch"]), request["reading"])
    if task == "open" and given:
        return opening.file(space, Path(given), request["reading"])
    raise InputError("The page asked for something that cannot be done. Reload it.")


def main() -> None:
    gc.set_threshold(100_000)
    use_all_cores()
    if not (head := sys.stdin.buffer.readline()):
        return
    space = Workspace(Path(sys.argv[1]))
    try:
        _say(result=_result(space, **json.loads(head), request=json.load(sys.stdin.buffer)))
    except (TampError, OSError) as error:
        # Users know their files by name, and have not seen the job file.
        text = re.sub(re.escape(str(space.root)) + r".\w+.\w+.", "", str(error)).replace(f"{JOB}: ", "")
        _say(error=text, places=places_in(text))
    except Exception as error:
        traceback.print_exc()
        _say(error=bug_message(error).replace("--debug", "The terminal"))
    gc.freeze()


if __name__ == "__main__":
    main()
