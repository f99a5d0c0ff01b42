"""A worker process of the page. It does one task, in the workspace whose folder is its argument.

Its input is a line of JSON with the ``task`` and the file that `tamp app` was ``given``, and then the page's
request. Its output is lines of JSON: any number with a ``stage`` and a ``fraction``, and then one with the
``result`` or an ``error``.
"""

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
from pipeline.base.errors import InputError, TampError, bug_message, notice_of
from pipeline.base.notice import Notice, as_notice
from pipeline.web import opening, view
from pipeline.web.background import background
from pipeline.web.saving import JOB_FILE, MAP_FILE, save_job
from pipeline.web.wording import error_reply
from pipeline.web.workspace import Workspace

_ALLOCATIONS_PER_COLLECTION = 100_000
"""The process ends after one task, so it seldom needs to look for garbage."""


def _send(**message: Any) -> None:
    print(json.dumps(message, separators=(",", ":"), default=str), flush=True)


def _send_progress(stage: str, fraction: float) -> None:
    _send(stage=stage, fraction=fraction)


def _zip(target: Path, folders: list[Path]) -> None:
    """Put the files of several folders into an archive, as one folder named "plan"."""
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for folder in folders:
            for file in sorted(filter(Path.is_file, folder.rglob("*"))):
                archive.write(file, Path("plan", file.relative_to(folder)))


def _plan(space: Workspace, request: dict[str, Any]) -> dict[str, Any]:
    """Plan the page's job, keep its download and its report, and return the plan as the page draws it.

    The plan is made from the saved files, so `tamp plan` gives the same from them.
    """
    results = space.new_folder("results")
    inputs = results / "plan"
    inputs.mkdir()
    save_job(inputs, space, request)
    os.chdir(inputs)
    planned = plan(config=JOB_FILE, progress=_send_progress)
    _send_progress("Checking and writing", 0.95)
    written = planned.write(results / "written")
    _zip(results / "plan.zip", [inputs, written])
    shown = view.of_plan(planned, written)
    (written / "report.html").rename(results / "report.html")
    os.chdir(results)
    shutil.rmtree(inputs)
    shutil.rmtree(written)
    return shown | {"at": f"results/{results.name}"}


def _add_obstacles(space: Workspace, request: dict[str, Any]) -> dict[str, Any]:
    folder = space.new_folder("results")
    save_job(folder, space, request | {"settings": {}, "files": {}})
    return opening.add_obstacles(folder / MAP_FILE, space.batch(request["batch"]), request["reading"])


def _result(space: Workspace, task: str, given: str | None, request: dict[str, Any]) -> dict[str, Any]:
    """Do the named task. `given` is the file on the command line of `tamp app`, if there was one."""
    if task == "plan":
        return _plan(space, request)
    if task == "background":
        return background(space.uploaded(request["batch"], request["name"]), space.new_folder("results"))
    if task == "obstacles":
        return _add_obstacles(space, request)
    if task == "open" and "batch" in request:
        return opening.open_upload(space, space.batch(request["batch"]), request["reading"])
    if task == "open" and given:
        return opening.open_file(space, Path(given), request["reading"])
    raise InputError("The page asked for something that cannot be done. Reload it.")


def _without_own_files(notice: Notice, space: Workspace) -> Notice:
    """Take the workspace's folders and the saved job file out of a notice's text.

    Users know their files by name, and have not seen the job file.
    """
    kind_and_token = r".\w+.\w+."
    text = re.sub(re.escape(str(space.root)) + kind_and_token, "", notice.text)
    text = text.replace(f"{JOB_FILE}: ", "")
    return as_notice(notice.as_dict() | {"text": text})


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    use_all_cores()
    first_line = sys.stdin.buffer.readline()
    if not first_line:  # The server has ended without needing this worker.
        return
    space = Workspace(Path(sys.argv[1]))
    try:
        head = json.loads(first_line)
        request = json.load(sys.stdin.buffer)
        _send(result=_result(space, head["task"], head["given"], request))
    except (TampError, OSError) as error:
        notice = _without_own_files(notice_of(error), space)
        _send(**error_reply(notice))
    except Exception as error:
        traceback.print_exc()
        _send(error=bug_message(error, "The terminal"))
    gc.freeze()  # This spares the collection at exit.


if __name__ == "__main__":
    main()
