"""PX4's ULog."""

import contextlib
import io
from pathlib import Path

import numpy as np

from pipeline.base.extras import require
from pipeline.io.logs.recording import Recording

_POSITION, _STATUS = "vehicle_global_position", "vehicle_status"
_ARMED, _MISSION = 2, 3


def read(path: Path) -> Recording:
    require("link", "A ULog")
    from pyulog import ULog

    recording = Recording()
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            log = ULog(str(path), [_POSITION, _STATUS])
        place, status = log.get_dataset(_POSITION).data, log.get_dataset(_STATUS).data
    except Exception:  # Its own kinds differ from version to version.
        return recording
    recording.is_cut = log.file_corruption
    latest = (np.searchsorted(status["timestamp"], place["timestamp"], "right") - 1).clip(0)
    armed, in_mission = status["arming_state"] == _ARMED, status["nav_state"] == _MISSION
    for at, time_us, lon, lat in zip(latest, place["timestamp"], place["lon"], place["lat"], strict=True):
        recording.set_armed(bool(armed[at]))
        recording.in_mission = in_mission[at]
        recording.add(time_us / 1e6, lon, lat)
    recording.set_armed(bool(armed[-1]))
    return recording
