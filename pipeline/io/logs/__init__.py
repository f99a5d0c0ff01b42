"""What vehicles record: where they were when, and whether they were running a mission."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pipeline.base.errors import InputError
from pipeline.geometry.frame import Frame
from pipeline.io.files.text import existing
from pipeline.io.logs import gpx, mavlink, ulog
from pipeline.io.logs.recording import Recording, Run

ENDINGS = (".bin", ".log", ".tlog", ".ulg", ".ulog")
"""Of the logs that are no map files as well."""


def _reader(path: Path) -> Callable[[Path], Recording]:
    with path.open("rb") as file:
        head = file.read(1000)
    if head.startswith(b"ULog"):
        return ulog.read
    if head.startswith((b"\xa3\x95", b"FMT")):
        return mavlink.read_dataflash
    if head[8:9] in (b"\xfd", b"\xfe"):
        return mavlink.read_telemetry
    if b"<gpx" in head.replace(b"\0", b""):
        return gpx.read
    raise InputError(f"{path.name} is no DataFlash, tlog, ULog or GPX log. Give one of those.")


def read_runs(name: str | os.PathLike[str], frame: Frame, notes: list[str]) -> list[Run]:
    """Each stretch from setting off to stopping, in the site's metres."""
    if frame.crs is None:
        raise InputError(
            "The plan is in local metres, so a log cannot be laid on it. Plan with --origin LON,LAT."
        )
    if (path := existing(name)).is_dir():
        raise InputError(f"{path} is a folder. Give the log itself.")
    recording = _reader(path)(path)
    runs = [each for each in recording.runs(frame, path.name) if np.ptp(each.points, axis=0).max() > 1]
    if not runs:
        raise InputError(f"{path.name} holds no positions of a moving vehicle. Give the log of the mission.")
    if recording.is_cut or (recording.armed and runs[-1].ends_moving):
        notes.append(f"{path.name} is cut off or damaged. What it holds is used.")
    return runs
