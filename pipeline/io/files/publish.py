"""Put a set of files in a folder: all of them or none, and with no harm to other files there."""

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

from pipeline.base.errors import InputError

SUMMARY = "summary.json"
MAX_CARRIED = 2000
"""With more entries than this, the folder is somebody's workplace and is not swapped."""


def own_files(folder: Path) -> set[str]:
    """The files that an earlier run wrote, by the list in its summary."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        return {SUMMARY, *summary["files"]} if "format_version" in summary else set()
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return set()


def check_target(folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Fail now if a plan could not be written to `folder` later."""
    path = Path(os.path.realpath(folder))
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(f"'{nearest}' is a file, so '{folder}' cannot be a folder. Choose another --out.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"There is no permission to write in '{nearest}'. Choose another --out.")
    if nearest != path or all(_is_staging(entry, path) for entry in path.iterdir()):
        return
    ours = own_files(path)
    if not overwrite:
        what = "already holds a plan. Replace it" if ours else "is not empty. Add the plan to it"
        raise InputError(f"'{folder}' {what} with --overwrite, or choose another --out.")
    for name in (SUMMARY, "state.json", "regions.geojson", "paths.geojson", "map.png", "report.html"):
        _refuse_foreign(path, name, ours)


def publish(folder: str | os.PathLike[str], files: Mapping[str, bytes]) -> None:
    """Make `files` the plan in `folder`, in place of the files of an earlier one."""
    path = Path(os.path.realpath(folder))
    ours = own_files(path)
    for name in files:
        _refuse_foreign(path, name, ours)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _sweep(path)
        if not (_can_swap(path) and _swap_in(path, files, ours)):
            _move_in(path, files, ours)
    except OSError as error:
        raise InputError(
            f"Could not write '{folder}': {error.strerror or error}. Make room or choose another --out."
        ) from error


def _refuse_foreign(folder: Path, name: str, ours: set[str]) -> None:
    target = folder / name
    blocked = [target] if os.path.lexists(target) and (name not in ours or target.is_dir()) else []
    for parent in Path(name).parents[:-1]:
        if (folder / parent).is_symlink() or (folder / parent).is_file():
            blocked.append(folder / parent)
    if blocked:
        raise InputError(
            f"'{blocked[0]}' is in the way and is not a file that tamp wrote. "
            "Move it, or choose another --out."
        )


def _staging_prefix(folder: Path) -> str:
    return f".tamp-{zlib.crc32(os.fsencode(folder.name)):08x}-"


def _is_staging(entry: Path, folder: Path) -> bool:
    return bool(re.fullmatch(re.escape(_staging_prefix(folder)) + r"\d{1,9}-[0-9a-f]{8}", entry.name))


def _sweep(folder: Path) -> None:
    """Remove what killed runs left on their way to this folder."""
    if os.name != "posix":  # Elsewhere, signal 0 is no mere question.
        return
    pattern = _staging_prefix(folder) + "*"
    for entry in (*folder.parent.glob(pattern), *folder.glob(pattern)):
        if _is_staging(entry, folder):
            try:
                os.kill(int(entry.name.split("-")[2]), 0)
            except ProcessLookupError:
                shutil.rmtree(entry, ignore_errors=True)
            except PermissionError:
                continue


@contextlib.contextmanager
def _staged(within: Path, folder: Path, files: Mapping[str, bytes]) -> Iterator[Path]:
    staging = within / f"{_staging_prefix(folder)}{os.getpid()}-{os.urandom(4).hex()}"
    try:
        for name, content in files.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            _write(staging / name, content)
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _can_swap(folder: Path) -> bool:
    if not folder.exists():
        return True
    # A shell that stands in the folder would be left in a deleted one.
    if Path.cwd().is_relative_to(folder) or os.path.ismount(folder) or not os.access(folder.parent, os.W_OK):
        return False
    return all(count < MAX_CARRIED for count, _ in enumerate(folder.rglob("*")))


def _swap_in(folder: Path, files: Mapping[str, bytes], ours: set[str]) -> bool:
    """Build the new folder beside the old one and swap them in one step, where the system can."""
    with _staged(folder.parent, folder, files) as staging:
        if not folder.exists():
            staging.rename(folder)
            return True
        try:
            _carry_over(folder, staging, ours, "")
        except OSError:
            return False
        if not _exchange(staging, folder):
            return False
        with contextlib.suppress(OSError):  # For a file that another program made meanwhile.
            _carry_over(staging, folder, ours, "")
        return True


def _carry_over(old: Path, new: Path, ours: set[str], prefix: str) -> None:
    """Give every file that is not ours a second name in the new folder."""
    for entry in old.iterdir():
        name = prefix + entry.name
        if entry.is_dir() and not entry.is_symlink():
            (new / entry.name).mkdir(exist_ok=True)
            _carry_over(entry, new / entry.name, ours, name + "/")
            if any(own.startswith(name + "/") for own in ours) and not any((new / entry.name).iterdir()):
                (new / entry.name).rmdir()
        elif name not in ours and not os.path.lexists(new / entry.name):
            os.link(entry, new / entry.name, follow_symlinks=False)
    shutil.copymode(old, new)


def _exchange(a: Path, b: Path) -> bool:
    if sys.platform not in ("linux", "darwin"):
        return False
    libc, at_cwd, exchange = ctypes.CDLL(None), -100, 2
    if hasattr(libc, "renameat2"):
        return libc.renameat2(at_cwd, os.fsencode(a), at_cwd, os.fsencode(b), exchange) == 0
    return hasattr(libc, "renamex_np") and libc.renamex_np(os.fsencode(a), os.fsencode(b), exchange) == 0


def _move_in(folder: Path, files: Mapping[str, bytes], ours: set[str]) -> None:
    """Rename finished files into a folder that must stay. Its summary says `incomplete` meanwhile."""
    marker = json.loads(files.get(SUMMARY, b"{}")) | {"incomplete": True, "files": sorted({*ours, *files})}
    staged = {**files, ".marker": json.dumps(marker).encode()}
    with _staged(folder, folder, staged) as staging, _signals_held():
        (staging / ".marker").replace(folder / SUMMARY)
        for name in files.keys() - {SUMMARY}:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)
        withdraw(folder, ours - files.keys())
        (staging / SUMMARY).replace(folder / SUMMARY)


def withdraw(folder: Path, names: Iterable[str]) -> None:
    """Remove files of a plan, and the folders that this leaves empty."""
    folder = folder.resolve()
    for stale in (folder / name for name in names):
        # The list of our files comes from disk, so it is not trusted to stay inside the folder.
        if stale.resolve() == stale and stale.is_relative_to(folder) and stale.is_file():
            stale.unlink()
            with contextlib.suppress(OSError):
                os.removedirs(stale.parent)


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """Let Ctrl-C and a polite kill wait until the block is through."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    held = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(each, lambda number, _: caught.append(number)) for each in held]
    try:
        yield
    finally:
        for each, handler in zip(held, handlers, strict=True):
            signal.signal(each, handler)
        for number in caught:
            signal.raise_signal(number)
