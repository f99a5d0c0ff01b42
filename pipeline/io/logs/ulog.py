"""Read PX4's ULog, with pyulog."""

import contextlib
import io
from pathlib import Path

import numpy as np

from pipeline.base.extras import require
from pipeline.io.logs.recording import Recording

_POSITION_TOPIC = "vehicle_global_position"
_STATUS_TOPIC = "vehicle_status"
_ARMING_STATE_ARMED = 2
_NAVIGATION_STATE_AUTO_MISSION = 3


def read(path: Path) -> Recording:
    """Read each position with the vehicle's status at that time. An unreadable log gives no positions."""
    require("link", "A ULog")
    from pyulog import ULog

    recording = Recording()
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            log = ULog(str(path), [_POSITION_TOPIC, _STATUS_TOPIC])
        positions = log.get_dataset(_POSITION_TOPIC).data
        statuses = log.get_dataset(_STATUS_TOPIC).data
    except Exception:  # The kinds of error that pyulog raises differ from version to version.
        return recording
    recording.is_damaged = log.file_corruption

    armed = statuses["arming_state"] == _ARMING_STATE_ARMED
    in_mission = statuses["nav_state"] == _NAVIGATION_STATE_AUTO_MISSION
    # Each position takes the latest status before it, or the first status if there is none before it.
    statuses_before = np.searchsorted(statuses["timestamp"], positions["timestamp"], side="right")
    latest_status = (statuses_before - 1).clip(0)
    fixes = zip(latest_status, positions["timestamp"], positions["lon"], positions["lat"], strict=True)
    for status, time_us, lon, lat in fixes:
        recording.set_armed(bool(armed[status]))
        recording.in_mission = in_mission[status]
        recording.add(time_us / 1e6, lon, lat)
    recording.set_armed(bool(armed[-1]))
    return recording
