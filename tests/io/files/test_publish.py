import errno
import json
import os
import signal
import sys
from pathlib import Path

import pytest

from pipeline.api.plan import load_plan
from pipeline.base.errors import InputError
from pipeline.io.files import publish
from pipeline.io.files.publish import check_target
from tests.plans import contents


def plan_files(text, *names):
    summary = json.dumps({"format_version": 1, "files": names, "text": text})
    return {**dict.fromkeys(names, text.encode()), "summary.json": summary.encode()}


OLD = plan_files("old", "paths.geojson", "robots/a/a.plan", "robots/b/b.plan", "robots/c/c.plan")
NEW = plan_files("new", "paths.geojson", "robots/a/a.plan", "map.png")
THEIRS = {"notes.txt": b"mine", "robots/b/log.bin": b"flight", "photos/1/2.jpg": b"jpg"}


@pytest.fixture(params=["swapped", "from inside"])
def folder(request, tmp_path, monkeypatch):
    path = tmp_path / "plan"
    publish.publish(path, OLD)
    for name, content in THEIRS.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
    if request.param == "from inside":
        monkeypatch.chdir(path)
    return path


def test_overwriting_replaces_our_files_and_keeps_all_others(folder):
    (folder / "empty").mkdir()
    publish.publish(folder, NEW)
    assert contents(folder) == NEW | THEIRS
    assert (folder / "empty").is_dir() and not (folder / "robots/c").exists()
    assert list(folder.parent.iterdir()) == [folder] and Path.cwd().exists()


def test_a_file_of_theirs_with_one_of_our_names_stops_the_write(folder):
    (folder / "map.png").write_bytes(b"a scan")
    for attempt in (lambda: check_target(folder, True), lambda: publish.publish(folder, NEW)):
        with pytest.raises(InputError, match=r"map\.png' is in the way"):
            attempt()
    assert contents(folder) == OLD | THEIRS | {"map.png": b"a scan"}


def test_a_list_of_files_that_points_outside_deletes_nothing_there(folder):
    outside = folder.parent / "thesis.txt"
    outside.write_text("mine")
    (folder / "link").symlink_to(folder.parent)
    names = [*OLD, "../thesis.txt", "link/thesis.txt", str(outside)]
    (folder / "summary.json").write_text(json.dumps({"format_version": 1, "files": names}))
    publish.publish(folder, NEW)
    assert outside.read_text() == "mine" and (folder / "link").is_symlink()


def test_the_target_is_checked_before_any_work(folder):
    check_target(folder, True)
    check_target(folder / "new/deeper", False)
    for path, message in [
        (folder, "holds a plan"),
        (folder / "photos", "not empty"),
        (folder / "notes.txt/x", "a file"),
    ]:
        with pytest.raises(InputError, match=message):
            check_target(path, False)


def on_second_call(monkeypatch, owner, name, action):
    real, calls = getattr(owner, name), []

    def wrapped(*args, **keywords):
        calls.append(args)
        if len(calls) == 2:
            action()
        return real(*args, **keywords)

    monkeypatch.setattr(owner, name, wrapped)


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_full_disk_or_ctrl_c_leaves_the_old_plan_and_no_litter(folder, monkeypatch, failure, seen):
    def fail():
        raise failure

    on_second_call(monkeypatch, os, "fsync", fail)
    with pytest.raises(seen):
        publish.publish(folder, NEW)
    assert contents(folder) == OLD | THEIRS
    assert list(folder.parent.iterdir()) == [folder]


def killed_during(monkeypatch, folder, owner, name):
    if (child := os.fork()) == 0:
        try:
            on_second_call(monkeypatch, owner, name, lambda: os.kill(os.getpid(), signal.SIGKILL))
            publish.publish(folder, NEW)
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork and an atomic exchange")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(("owner", "name"), [(os, "fsync"), (os, "unlink"), (Path, "replace")])
def test_after_a_kill_the_plan_is_old_or_new_or_refused_and_the_next_run_tidies(
    folder, monkeypatch, owner, name
):
    inside = Path.cwd() == folder
    assert killed_during(monkeypatch, folder, owner, name) == (inside or name != "replace")
    if inside and name != "fsync":
        with pytest.raises(InputError, match="cut short"):
            load_plan(folder)
    else:
        visible = {key: value for key, value in contents(folder).items() if not key.startswith(".tamp-")}
        assert visible == (OLD if name == "fsync" else NEW) | THEIRS
    publish.publish(folder, NEW)
    assert contents(folder) == NEW | THEIRS
    assert list(folder.parent.iterdir()) == [folder]


@pytest.fixture
def ctrl_c_interrupts():
    """Give SIGINT its usual effect. A shell starts a background job with that signal ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_waits_while_files_are_moved_in(folder, monkeypatch, ctrl_c_interrupts):
    monkeypatch.chdir(folder)
    on_second_call(monkeypatch, Path, "replace", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        publish.publish(folder, NEW)
    assert contents(folder) == NEW | THEIRS


@pytest.fixture
def held_open(monkeypatch):
    """Act as Windows does: folders cannot be swapped, nor the paths in this set replaced or removed."""
    paths = set()
    real_replace = Path.replace
    real_unlink = Path.unlink

    def refuse_open(path):
        if path in paths:
            raise PermissionError(errno.EACCES, "Access is denied")

    def replace(source, target):
        refuse_open(source)
        refuse_open(target)
        return real_replace(source, target)

    def unlink(path, missing_ok=False):
        refuse_open(path)
        real_unlink(path, missing_ok)

    monkeypatch.setattr(publish, "_exchange", lambda first, second: False)
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(Path, "unlink", unlink)
    return paths


@pytest.mark.parametrize("name", OLD)
def test_one_open_file_leaves_the_old_plan_whole_and_is_named(folder, held_open, name):
    new = plan_files("new", "paths.geojson", "robots/a/a.plan", "map.png", "cells/all.gpkg")
    entries = set(folder.parent.rglob("*"))
    held_open.add(folder / name)
    with pytest.raises(InputError) as error:
        publish.publish(folder, new)
    assert contents(folder) == OLD | THEIRS
    assert set(folder.parent.rglob("*")) == entries
    assert str(folder / name) in error.value.notice.text and "Close" in error.value.notice.remedy

    held_open.clear()
    publish.publish(folder, new)
    assert contents(folder) == new | THEIRS


def test_a_file_that_does_not_change_may_stay_open(folder, held_open):
    new = NEW | {"paths.geojson": OLD["paths.geojson"]}
    held_open.add(folder / "paths.geojson")
    publish.publish(folder, new)
    assert contents(folder) == new | THEIRS


def test_a_folder_that_cannot_be_put_back_is_refused_and_never_read_as_a_plan(folder, held_open, monkeypatch):
    # The file is opened after it was replaced, so it cannot be restored when a later step fails.
    held_open.add(folder / "robots/c/c.plan")
    on_second_call(monkeypatch, Path, "unlink", lambda: held_open.add(folder / "paths.geojson"))
    with pytest.raises(InputError, match="could not be put back"):
        publish.publish(folder, NEW)
    with pytest.raises(InputError, match="cut short"):
        load_plan(folder)

    held_open.clear()
    publish.publish(folder, NEW)
    assert contents(folder) == NEW | THEIRS


def test_on_windows_only_what_changed_is_written_and_only_once(folder, monkeypatch):
    written = []
    monkeypatch.setattr(os, "fsync", written.append)
    new = OLD | {"paths.geojson": b"new"}
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        publish.publish(folder, new)
    assert contents(folder) == new | THEIRS
    assert len(written) == len(["the incomplete summary", "paths.geojson", "summary.json"])
