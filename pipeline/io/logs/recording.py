"""A log's fixes, whatever its format."""

import math
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, median_filter

from pipeline.geometry.frame import Frame

_SHORTEST_STEP_S = 0.09
"""Denser fixes tell nothing more."""
_MOST_FIXES = 300_000
"""Eight hours at ten a second. A longer log is thinned, so that memory does not grow with it."""
_MOVED_M, _LAST_S = 2.0, 8.0
"""A machine that has not moved so far for so long has stopped: no pivot takes as long."""
_THROWN = 200.0
"""Metres or seconds. Even a sparse track has no lone fix this far off."""


class Run(NamedTuple):
    source: str
    times_s: np.ndarray
    """NaN where the log has none."""
    points: np.ndarray
    in_mission: np.ndarray
    """False where the pilot or a failsafe had taken over."""
    is_mission: bool
    """It begins as the autopilot began its mission."""
    is_disarmed: bool
    """At its end, which is then known. Else the machine may have stood for long before the log ends."""

    @property
    def ends_moving(self) -> bool:
        last = self.points[~(self.times_s < self.times_s[-1] - _LAST_S)]
        return not self.is_disarmed and bool(np.ptp(last, axis=0).max() > _MOVED_M)


class Recording:
    """Readers set the state as they come to it, and add each fix."""

    def __init__(self) -> None:
        self.armed: bool | None = None
        """None until the log says."""
        self.in_mission, self.is_cut = False, False
        self._rows, self._segment = array("d"), 0
        self._seen, self._stride, self._last_s = 0, 1, math.nan

    def part(self) -> None:
        """The next fix begins a new run."""
        self._segment += 1

    def set_armed(self, armed: bool) -> None:
        self._segment += armed != self.armed
        self.armed = armed

    def add(self, time_s: float, lon: float, lat: float) -> None:
        if (
            not ((lon or lat) and abs(lat) <= 90 and abs(lon) <= 360)
            or 0 <= time_s - self._last_s < _SHORTEST_STEP_S
        ):
            return
        self._seen, self._last_s = self._seen + 1, time_s
        if self._seen % self._stride == 0:
            self._rows.extend((time_s, lon, lat, self._segment, self.armed is not False, self.in_mission))
        if len(self._rows) > 6 * _MOST_FIXES:
            self._rows, self._stride = (
                array("d", np.reshape(self._rows, (-1, 6))[::2].tobytes()),
                2 * self._stride,
            )

    def runs(self, frame: Frame, source: str) -> Iterator[Run]:
        """Those of a mission, if the log shows any; else all that were armed."""
        rows = np.reshape(self._rows, (-1, 6))
        segment, armed, in_mission = rows[:, 3], rows[:, 4] > 0, rows[:, 5] > 0
        counted = armed & in_mission if (armed & in_mission).any() else armed
        for number in np.unique(segment[counted]):
            first, last = np.flatnonzero(counted & (segment == number))[[0, -1]]
            own, points = np.arange(first, last + 1), frame.metres(rows[first : last + 1, 1:3])
            sound = _is_sound(rows[own, 0], points)
            own, points = own[sound], points[sound]
            self.is_cut |= not sound.all()
            disarmed = not armed[last + 1 : last + 2].all() or (last + 1 == len(rows) and self.armed is False)
            if counted[own].any():
                yield Run(source, rows[own, 0], points, counted[own], bool(in_mission[first]), disarmed)


def _is_sound(times_s: np.ndarray, points: np.ndarray) -> np.ndarray:
    """False for a fix that a damaged byte has thrown far from its neighbours, in place or in time."""
    values = np.column_stack([np.nan_to_num(times_s), np.nan_to_num(points, posinf=1e9)])
    usual = median_filter(values, size=(5, 1), mode="mirror")
    steps = np.abs(np.diff(usual, axis=0, prepend=usual[:1]))
    return (np.abs(values - usual) <= _THROWN + 5 * maximum_filter(steps, size=(9, 1))).all(axis=1)
