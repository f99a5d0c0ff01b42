"""The temporary folder that holds what the page has sent, and what it may fetch.

It has a folder ``uploads/TOKEN`` for each batch of files that were chosen together, and ``results/TOKEN`` for
each task's output. Tokens and names come from the browser, so every path is checked here.
"""

import re
import secrets
from dataclasses import dataclass
from pathlib import Path

from pipeline.base.errors import InputError
from pipeline.base.messages import quote

_TOKEN = re.compile(r"[0-9a-f]{32}")
_UNSAFE_IN_NAME = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|#]|^[.~]')
_LONGEST_NAME_BYTES = 200
_SERVED = ("plan.zip", "report.html", "background.png")


@dataclass(frozen=True)
class Workspace:
    root: Path

    def _folder(self, kind: str, token: str) -> Path:
        if not _TOKEN.fullmatch(token):
            raise InputError("The page asked for something that it was never given. Reload it.")
        return self.root / kind / token

    def new_folder(self, kind: str) -> Path:
        """Make an empty folder under "uploads" or "results". Its name is its token."""
        folder = self._folder(kind, secrets.token_hex(16))
        folder.mkdir(parents=True)
        return folder

    def batch(self, token: str) -> Path:
        """Return the folder of files that were chosen together, such as the parts of a shapefile."""
        return self._folder("uploads", token)

    def uploaded(self, batch: str, name: str) -> Path:
        """Return where a file of a batch is kept, with the unsafe characters of its name replaced."""
        if not 0 < len(name.encode(errors="replace")) <= _LONGEST_NAME_BYTES:
            raise InputError(f"The name {quote(name)} is empty or too long. Rename the file.")
        return self.batch(batch) / _UNSAFE_IN_NAME.sub("_", name)

    def result(self, token: str, name: str) -> Path:
        """Return a task's output file, if it exists and is one that the page may fetch."""
        if name in _SERVED:
            file = self._folder("results", token) / name
            if file.is_file():
                return file
        raise InputError("There is no such result. Plan again.")
