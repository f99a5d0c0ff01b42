"""Where each item of a written mission lies, for a user who tells how far a robot came by its number."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.base.errors import InputError
from pipeline.geometry.frame import Frame
from pipeline.io.missions.mavlink import Command

ENDINGS = (".plan", ".waypoints")
_ORIGIN_ROUNDS = 4


def item_places(files: Sequence[tuple[str, bytes]], frame: Frame, first: np.ndarray) -> list[np.ndarray]:
    """For each named file, home and its items: the last waypoint up to each. `first` is the first home."""
    runs = [_positions(*file) for file in files]
    if frame.crs is None:
        # They were exported at an origin that the plan does not know: the one that puts that home there.
        frame = Frame.own_metres(tuple(runs[0][0]))
        for _ in range(_ORIGIN_ROUNDS):
            frame = Frame.own_metres(tuple(frame.lonlat(frame.metres(runs[0][:1]) - first)[0]))
    return [frame.metres(run) for run in runs]


def _positions(name: str, content: bytes) -> np.ndarray:
    try:
        rows = np.array(_plan_rows(content) if name.endswith(".plan") else _text_rows(content), float)
        goes = np.isin(rows[:, 0], (Command.WAYPOINT, Command.LAND))
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"{name} is damaged ({error}). Export it again, or give a share such as 40%."
        ) from None
    return rows[np.maximum.accumulate(np.arange(len(rows)) * goes)][:, :0:-1]


def _plan_rows(content: bytes) -> list[Any]:
    mission = json.loads(content)["mission"]
    home = Command.WAYPOINT, *mission["plannedHomePosition"][:2]
    return [home, *((item["command"], *item["params"][4:6]) for item in mission["items"])]


def _text_rows(content: bytes) -> list[Any]:
    return [(row[3], row[8], row[9]) for row in map(str.split, content.decode().splitlines()[1:]) if row]
