"""Unpack zip and gzip files into a temporary folder, within the limits of `pipeline.base.limits`."""

import gzip
import shutil
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote

_REMEDY = "Unpack it yourself and give the file that holds the site."
_ENCRYPTED_FLAG = 1
_CHUNK_BYTES = 2**20


@dataclass
class Budget:
    """The bytes and files unpacked so far. Archives within an archive share one budget."""

    size: int = 0
    files: int = 0

    def spend(self, size: int, files: int, source: str) -> None:
        """Add to the totals, and raise an `InputError` that names `source` if one passes its limit."""
        self.size += size
        self.files += files
        limits.check_count(self.size, limits.MAX_UNPACKED_BYTES, "bytes once unpacked", source, _REMEDY)
        limits.check_count(self.files, limits.MAX_ARCHIVE_FILES, "files", source, _REMEDY)


def unpack(path: Path, folder: Path, budget: Budget) -> None:
    """Unpack the archive at `path` into `folder`. Any file that does not end in .gz is taken for a zip."""
    try:
        if path.suffix.lower() == ".gz":
            _gunzip(path, folder, budget)
        else:
            _unzip(path, folder, budget)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be unpacked: {error}. Fetch or pack it again.") from None


def _gunzip(path: Path, folder: Path, budget: Budget) -> None:
    with gzip.open(path) as packed, (folder / path.stem).open("wb") as unpacked:
        while True:
            chunk = packed.read(_CHUNK_BYTES)
            if not chunk:
                return
            budget.spend(len(chunk), 0, path.name)
            unpacked.write(chunk)


def _unzip(path: Path, folder: Path, budget: Budget) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
        # The stated sizes can be trusted, as zipfile never returns more of a member than that.
        budget.spend(sum(member.file_size for member in members), len(members), path.name)
        for member in members:
            steps = _path_steps(member.filename)
            if not _is_safe(steps):
                raise InputError(
                    f"{path.name} holds a file with the unsafe name {quote(member.filename)}.", _REMEDY
                )
            if member.flag_bits & _ENCRYPTED_FLAG:
                raise InputError(f"{path.name} is locked with a password. {_REMEDY}")
            target = folder.joinpath(*steps)
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, target.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)


def _path_steps(name: str) -> list[str]:
    """Split a member's name into its folders and its file name, at either kind of slash."""
    return [step for step in name.replace("\\", "/").split("/") if step not in ("", ".")]


def _is_safe(steps: list[str]) -> bool:
    """Return whether a path stays inside the folder that it is joined to, and is not too deep."""
    if not steps or len(steps) > limits.MAX_NESTING:
        return False
    # Windows takes a step such as D:x for a path on another drive, wherever in the name it stands.
    return not any(step == ".." or ":" in step for step in steps)
