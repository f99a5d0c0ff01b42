"""Zip and gzip files, unpacked into a temporary folder within the stated limits."""

import gzip
import shutil
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from pipeline.base import limits
from pipeline.base.errors import InputError
from pipeline.base.messages import quote

_FIX = "Unpack it yourself and give the file that holds the site."


@dataclass
class Budget:
    """What has been unpacked so far, over archives within archives."""

    size: int = 0
    files: int = 0

    def spend(self, size: int, files: int, source: str) -> None:
        self.size += size
        self.files += files
        limits.check_count(self.size, limits.MAX_UNPACKED_BYTES, "bytes once unpacked", source, _FIX)
        limits.check_count(self.files, limits.MAX_ARCHIVE_FILES, "files", source, _FIX)


def _unzip(path: Path, folder: Path, budget: Budget) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
        # zipfile never returns more of a member than its stated size.
        budget.spend(sum(member.file_size for member in members), len(members), path.name)
        for member in members:
            steps = [step for step in member.filename.replace("\\", "/").split("/") if step not in ("", ".")]
            if not steps or ".." in steps or ":" in steps[0] or len(steps) > limits.MAX_NESTING:
                raise InputError(f"{path.name} holds a file with the unsafe name {quote(member.filename)}.")
            if member.flag_bits & 1:
                raise InputError(f"{path.name} is locked with a password. {_FIX}")
            target = folder.joinpath(*steps)
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as packed, target.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)


def _gunzip(path: Path, folder: Path, budget: Budget) -> None:
    with gzip.open(path) as packed, (folder / path.stem).open("wb") as unpacked:
        while chunk := packed.read(2**20):
            budget.spend(len(chunk), 0, path.name)
            unpacked.write(chunk)


def unpack(path: Path, folder: Path, budget: Budget) -> None:
    try:
        (_gunzip if path.suffix.lower() == ".gz" else _unzip)(path, folder, budget)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, UnicodeError) as error:
        raise InputError(f"{path.name} cannot be unpacked: {error}. Fetch or pack it again.") from None
