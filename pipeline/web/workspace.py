"""The temporary folder that holds what the page has sent, and what it may fetch."""

import re
import secrets
from dataclasses import dataclass
from pathlib import Path

from pipeline.base.errors import InputError
from pipeline.base.messages import quote

_TOKEN = re.compile(r"[0-9a-f]{32}")
_NO_NAME = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|#]|^[.~]')
_LONGEST_NAME_BYTES = 200
SERVED = ("plan.zip", "report.html", "background.png")


@dataclass(frozen=True)
class Workspace:
    root: Path

    def _folder(self, kind: str, token: str) -> Path:
        if not _TOKEN.fullmatch(token):
            raise InputError("The page asked for something that it was never given. Reload it.")
        return self.root / kind / token

    def new(self, kind: str) -> Path:
        (folder := self._folder(kind, secrets.token_hex(16))).mkdir(parents=True)
        return folder

    def batch(self, token: str) -> Path:
        """Files that were chosen together, such as the parts of a shapefile."""
        return self._folder("uploads", token)

    def uploaded(self, batch: str, name: str) -> Path:
        if not 0 < len(name.encode(errors="replace")) <= _LONGEST_NAME_BYTES:
            raise InputError(f"The name {quote(name)} is empty or too long. Rename the file.")
        return self.batch(batch) / _NO_NAME.sub("_", name)

    def result(self, token: str, name: str) -> Path:
        if name not in SERVED or not (file := self._folder("results", token) / name).is_file():
            raise InputError("There is no such result. Plan again.")
        return file
