"""Write one file whole or not at all. `publish` does the same for a folder of files."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.base.errors import InputError

_FIGURE_DPI = 130


def check_file_target(path: Path, overwrite: bool, suffixes: Sequence[str]) -> None:
    """Raise an `InputError` now, before any long work, if `path` could not be written later."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"'{path}' must end in {' or '.join(suffixes)}. Choose another name.")
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Choose another name.")
    if path.exists() and not overwrite:
        raise InputError(
            f"'{path}' exists.",
            "Set `overwrite` to replace it, or choose another name.",
            code="output-exists",
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to. If the block succeeds, that file takes the place of `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".tamp-", dir=path.parent) as scratch_folder:
        scratch = Path(scratch_folder) / path.name
        yield scratch
        os.replace(scratch, path)


def write_whole(path: Path, content: bytes) -> None:
    """Write `content` to `path`. If that fails, the earlier file stays as it was."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_figure(draw: Callable[[Any], object], path: Path) -> None:
    """Save what `draw(axes)` draws to `path`, without opening a window."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained", dpi=_FIGURE_DPI)
    draw(figure.subplots())
    with replacing(path) as scratch:
        figure.savefig(scratch)
