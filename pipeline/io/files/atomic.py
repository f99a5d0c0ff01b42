"""Write one file whole or not at all."""

import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.base.errors import InputError


def check_file_target(path: Path, overwrite: bool, suffixes: Sequence[str]) -> None:
    """Fail now if `path` could not be written later."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"'{path}' must end in {' or '.join(suffixes)}. Choose another name.")
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Choose another name.")
    if path.exists() and not overwrite:
        raise InputError(f"'{path}' exists. Replace it with --overwrite, or choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".tamp-", dir=path.parent) as scratch:
        yield Path(scratch) / path.name
        os.replace(Path(scratch) / path.name, path)


def write_figure(draw: Callable[[Any], object], path: Path) -> None:
    """Save what `draw(axes)` draws, with no window."""
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained", dpi=130)
    draw(figure.subplots())
    with replacing(path) as scratch:
        figure.savefig(scratch)


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
