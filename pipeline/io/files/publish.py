"""Put a plan's files in a folder: all of them or none, and with no harm to the user's own files there.

The folder's `summary.json` lists the files that tamp wrote. Only those are ever replaced or removed. New
files are first written in full to a hidden staging folder, and then take their place in one of two ways:

- Swapping. The staging folder lies beside the plan folder and gets a hard link to each of the user's files.
  The system then exchanges the two folders in one step, so even a kill leaves the old plan or the new.
- Moving in, where a swap is not possible. The staging folder lies inside the plan folder, and the files that
  have changed are renamed into place one by one. Meanwhile the summary says `incomplete`, so that no command
  takes a mix of two plans for one. After an error, the old files are put back.
"""

import contextlib
import ctypes
import json
import os
import re
import shutil
import signal
import sys
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pipeline.base.errors import InputError

SUMMARY = "summary.json"
MAX_CARRIED = 2000
"""With more entries than this, the folder is somebody's workplace and is not swapped."""

_FILES_OF_EVERY_PLAN = (SUMMARY, "state.json", "regions.geojson", "paths.geojson", "map.png", "report.html")
_MARKER = ".marker"
"""The name in the staging folder of the summary that says `incomplete`."""
_AT_FDCWD = -100
"""Tells Linux's `renameat2` that a path is relative to the current directory."""
_RENAME_EXCHANGE = 2
"""The flag that swaps two paths. It has the same value on macOS, as `RENAME_SWAP`."""


def own_files(folder: Path) -> set[str]:
    """Return the names of the files that an earlier run wrote in `folder`, by the list in its summary."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        if "format_version" not in summary:
            return set()
        return {SUMMARY, *summary["files"]}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return set()


def check_target(folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Raise an `InputError` now, before any long work, if a plan could not be written to `folder` later."""
    path = Path(os.path.realpath(folder))
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(
            f"'{nearest}' is a file, so '{folder}' cannot be a folder.", "Choose another folder."
        )
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in '{nearest}'.", "Choose another folder.")

    is_new = nearest != path
    if is_new or all(_is_staging(entry, path) for entry in path.iterdir()):
        return
    ours = own_files(path)
    if not overwrite:
        if ours:
            text = f"'{folder}' already holds a plan."
            remedy = "Set `overwrite` to replace it, or choose another folder."
        else:
            text = f"'{folder}' is not empty."
            remedy = "Set `overwrite` to add the plan to it, or choose another folder."
        raise InputError(text, remedy, code="output-exists")
    for name in _FILES_OF_EVERY_PLAN:
        _check_not_in_the_way(path, name, ours)


def publish(folder: str | os.PathLike[str], files: Mapping[str, bytes]) -> None:
    """Make `files` the plan in `folder`, in place of the files of an earlier plan.

    `files` holds the content of each file, the summary among them, by its path within the folder.
    """
    path = Path(os.path.realpath(folder))
    ours = own_files(path)
    for name in files:
        _check_not_in_the_way(path, name, ours)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_staging(path)
        if _can_swap(path):
            swapped = _swap_in(path, files, ours)
            if swapped:
                return
        _move_in(path, files, ours)
    except OSError as error:
        raise InputError(
            f"Could not write '{folder}': {error.strerror or error}.",
            "Make room or choose another folder.",
            code="write-failed",
        ) from error


def withdraw(folder: Path, names: Iterable[str]) -> None:
    """Remove the named files of a plan, and the folders that this leaves empty."""
    folder = folder.resolve()
    for name in names:
        path = folder / name
        if _is_file_inside(path, folder):
            path.unlink()
            with contextlib.suppress(OSError):
                os.removedirs(path.parent)


def _is_file_inside(path: Path, folder: Path) -> bool:
    """Return whether `path` is a file within `folder`, reached through no link and no `..`.

    The list of our files comes from disk, so it is not trusted to stay inside the folder.
    """
    return path.resolve() == path and path.is_relative_to(folder) and path.is_file()


def _check_not_in_the_way(folder: Path, name: str, ours: set[str]) -> None:
    blocker = _blocker_of(folder, name, ours)
    if blocker is not None:
        raise InputError(
            f"'{blocker}' is in the way and is not a file that tamp wrote.",
            "Move it, or choose another folder.",
            code="file-in-the-way",
        )


def _blocker_of(folder: Path, name: str, ours: set[str]) -> Path | None:
    """Return the user's file, link or folder that keeps the file `name` from being written, if any."""
    target = folder / name
    if os.path.lexists(target) and (name not in ours or target.is_dir()):
        return target
    for subfolder in Path(name).parents[:-1]:
        path = folder / subfolder
        if path.is_symlink() or path.is_file():
            return path
    return None


# Staging folders. Each is named .tamp-CHECKSUM-PID-RANDOM, with the checksum of the plan folder's name.


def _staging_prefix(folder: Path) -> str:
    return f".tamp-{zlib.crc32(os.fsencode(folder.name)):08x}-"


def _is_staging(entry: Path, folder: Path) -> bool:
    """Return whether `entry` has the name of a staging folder for the plan folder `folder`."""
    pattern = re.escape(_staging_prefix(folder)) + r"\d{1,9}-[0-9a-f]{8}"
    return re.fullmatch(pattern, entry.name) is not None


def _remove_abandoned_staging(folder: Path) -> None:
    """Remove the staging folders that killed runs left in or beside `folder`."""
    if os.name != "posix":  # Elsewhere, signal 0 does more than ask whether a process exists.
        return
    pattern = _staging_prefix(folder) + "*"
    for entry in (*folder.parent.glob(pattern), *folder.glob(pattern)):
        if not _is_staging(entry, folder):
            continue
        pid = int(entry.name.split("-")[2])
        if not _is_running(pid):
            shutil.rmtree(entry, ignore_errors=True)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:  # The process is another user's.
        return True
    return True


@contextlib.contextmanager
def _staged(within: Path, folder: Path, files: Mapping[str, bytes]) -> Iterator[Path]:
    """Write `files` to a new staging folder for `folder`, in `within`. Yield it, and then remove it."""
    staging = within / f"{_staging_prefix(folder)}{os.getpid()}-{os.urandom(4).hex()}"
    try:
        for name, content in files.items():
            _write_to_disk(staging / name, content)
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _write_to_disk(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


# Swapping.


def _can_swap(folder: Path) -> bool:
    if not folder.exists():
        return True
    if sys.platform not in ("linux", "darwin"):
        return False
    if Path.cwd().is_relative_to(folder):  # A shell that stands in the folder would be left in a deleted one.
        return False
    if os.path.ismount(folder) or not os.access(folder.parent, os.W_OK):
        return False
    return all(index < MAX_CARRIED for index, _ in enumerate(folder.rglob("*")))


def _swap_in(folder: Path, files: Mapping[str, bytes], ours: set[str]) -> bool:
    """Build the new folder beside the old one, and swap the two in one step.

    Return False, with nothing changed, if the system cannot link the user's files or swap folders.
    """
    with _staged(folder.parent, folder, files) as staging:
        if not folder.exists():
            staging.rename(folder)
            return True
        try:
            _link_users_files(folder, staging, ours)
        except OSError:
            return False
        if not _exchange(staging, folder):
            return False
        # `staging` is now the old folder. Another program may have made a file there since the links were.
        with contextlib.suppress(OSError):
            _link_users_files(staging, folder, ours)
        return True


def _link_users_files(old: Path, new: Path, ours: set[str], prefix: str = "") -> None:
    """Give every file under `old` that is not ours a hard link at the same place under `new`.

    `prefix` is the path of `old` within the plan folder, with a slash at its end.
    """
    for entry in old.iterdir():
        name = prefix + entry.name
        twin = new / entry.name
        if entry.is_dir() and not entry.is_symlink():
            twin.mkdir(exist_ok=True)
            _link_users_files(entry, twin, ours, name + "/")
            held_our_files = any(own.startswith(name + "/") for own in ours)
            if held_our_files and not any(twin.iterdir()):
                twin.rmdir()
        elif name not in ours and not os.path.lexists(twin):
            os.link(entry, twin, follow_symlinks=False)
    shutil.copymode(old, new)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step on Linux or macOS, and return whether the system did so."""
    libc = ctypes.CDLL(None)
    first_name = os.fsencode(first)
    second_name = os.fsencode(second)
    if hasattr(libc, "renameat2"):  # Linux
        return libc.renameat2(_AT_FDCWD, first_name, _AT_FDCWD, second_name, _RENAME_EXCHANGE) == 0
    if hasattr(libc, "renamex_np"):  # macOS
        return libc.renamex_np(first_name, second_name, _RENAME_EXCHANGE) == 0
    return False


# Moving in.


class _Step(NamedTuple):
    """One change to one file of the plan folder."""

    name: str
    source: str | None
    """The file in the staging folder that takes its place, or None if it is to be removed."""


def _move_in(folder: Path, files: Mapping[str, bytes], ours: set[str]) -> None:
    """Rename the files that have changed into a folder that must stay, and remove the stale ones.

    The summary says `incomplete` meanwhile. If a step fails, as it does on Windows for a file that another
    program has open, the steps before it are undone from backups.
    """
    changed = [name for name in files if name != SUMMARY and not _has_content(folder / name, files[name])]
    stale = [name for name in sorted(ours - files.keys()) if _is_file_inside(folder / name, folder)]
    staged = {name: files[name] for name in (*changed, SUMMARY)}
    staged[_MARKER] = _incomplete_summary(files, ours)

    steps = [_Step(SUMMARY, source=_MARKER)]
    steps += [_Step(name, source=name) for name in changed]
    steps += [_Step(name, source=None) for name in stale]
    steps += [_Step(SUMMARY, source=SUMMARY)]

    with _staged(folder, folder, staged) as staging:
        backups = _back_up(folder, [SUMMARY, *changed, *stale], staging)
        with _signals_held():
            for index, step in enumerate(steps):
                try:
                    _take_step(step, folder, staging)
                except OSError as error:
                    is_restored = _undo(steps[:index], folder, backups)
                    raise _step_error(folder / step.name, error, is_restored) from error


def _has_content(path: Path, content: bytes) -> bool:
    """Return whether `path` is a plain file that already holds just these bytes."""
    try:
        return path.is_file() and not path.is_symlink() and path.read_bytes() == content
    except OSError:
        return False


def _back_up(folder: Path, names: list[str], staging: Path) -> dict[str, Path]:
    """Copy those of the named files that exist into the staging folder. Return each copy by its name."""
    backups = {}
    for index, name in enumerate(names):
        if not os.path.lexists(folder / name):
            continue
        backups[name] = staging / f".backup-{index}"
        try:
            shutil.copy2(folder / name, backups[name], follow_symlinks=False)
        except PermissionError as error:
            raise _step_error(folder / name, error, is_restored=True) from error
    return backups


def _take_step(step: _Step, folder: Path, staging: Path) -> None:
    if step.source is None:
        withdraw(folder, [step.name])
    else:
        _rename_into_place(staging / step.source, folder / step.name)


def _rename_into_place(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _undo(steps: list[_Step], folder: Path, backups: dict[str, Path]) -> bool:
    """Undo steps, last first, and return whether that succeeded.

    The summary is thus restored last, and still says `incomplete` if any other file could not be.
    """
    try:
        for step in reversed(steps):
            if step.name in backups:
                _rename_into_place(backups[step.name], folder / step.name)
            else:
                withdraw(folder, [step.name])
    except OSError:
        return False
    return True


def _step_error(path: Path, error: OSError, is_restored: bool) -> InputError:
    """Return the error for a file that could not be written or removed."""
    text = f"Could not change '{path}': {error.strerror or error}."
    if isinstance(error, PermissionError):
        remedy = "Close any program that has the file open,"
    else:
        remedy = "Make room or choose another folder,"
    if is_restored:
        text += " The folder is as it was."
        remedy += " and try again."
    else:
        text += " The earlier files could not be put back, so the folder holds no whole plan."
        remedy += " and plan again with `overwrite`."
    return InputError(text, remedy, code="write-failed")


def _incomplete_summary(files: Mapping[str, bytes], ours: set[str]) -> bytes:
    """Return the new summary, marked `incomplete`. It lists both plans' files, for the next run to tidy."""
    summary = json.loads(files[SUMMARY])
    summary["incomplete"] = True
    summary["files"] = sorted({*ours, *files})
    return json.dumps(summary).encode()


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """Make Ctrl-C and SIGTERM wait until the block has ended."""
    if threading.current_thread() is not threading.main_thread():  # Only the main thread may set handlers.
        yield
        return
    caught: list[int] = []
    usual_handlers = {}
    for held in (signal.SIGINT, signal.SIGTERM):
        usual_handlers[held] = signal.signal(held, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for held, handler in usual_handlers.items():
            signal.signal(held, handler)
        for number in caught:
            signal.raise_signal(number)
