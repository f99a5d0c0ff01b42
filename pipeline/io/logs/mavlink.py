"""ArduPilot's DataFlash logs, and a ground station's telemetry logs."""

import contextlib
import io
import os
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pipeline.base.extras import require
from pipeline.io.logs.recording import Recording

_NO_AUTOPILOT, _ARMED = 8, 128
_MISSION_MODES = ("AUTO", "MISSION")


def _messages(
    open_log: Callable[[], Any], kinds: list[str], recording: Recording
) -> Iterator[tuple[Any, Any]]:
    """The log, and each of its messages of these kinds. Pymavlink prints, or raises, what it cannot read."""
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        try:
            with contextlib.closing(open_log()) as log:
                while message := log.recv_match(type=kinds):
                    yield log, message
        except (struct.error, LookupError, ValueError, TypeError, AttributeError, ArithmeticError):
            recording.is_cut = True
    recording.is_cut |= bool(said.getvalue())


def read_dataflash(path: Path) -> Recording:
    require("link", "A DataFlash log")
    from pymavlink import DFReader

    with path.open("rb") as file:
        reader = DFReader.DFReader_text if file.read(3) == b"FMT" else DFReader.DFReader_binary
    recording = Recording()
    for log, message in _messages(lambda: reader(str(path)), ["POS", "ARM", "MODE"], recording):
        recording.in_mission = log.flightmode in _MISSION_MODES
        if message.get_type() == "ARM":
            recording.set_armed(bool(message.ArmState))
        elif message.get_type() == "POS":
            recording.add(message.TimeUS / 1e6, message.Lng, message.Lat)
    return recording


def read_telemetry(path: Path) -> Recording:
    """Of the first vehicle that is heard. Times are its own, as a radio delays packets unevenly."""
    require("link", "A tlog")
    os.environ["MAVLINK20"] = "1"
    from pymavlink import mavutil

    mavutil.set_dialect("ardupilotmega")
    recording, source = Recording(), None
    for _, message in _messages(
        lambda: mavutil.mavmmaplog(str(path)), ["GLOBAL_POSITION_INT", "HEARTBEAT"], recording
    ):
        own = message.get_srcSystem(), message.get_srcComponent()
        if message.get_type() == "HEARTBEAT" and message.autopilot != _NO_AUTOPILOT and source in (None, own):
            source, recording.in_mission = own, mavutil.mode_string_v10(message) in _MISSION_MODES
            recording.set_armed(bool(message.base_mode & _ARMED))
        elif message.get_type() == "GLOBAL_POSITION_INT" and own == source:
            recording.add(message.time_boot_ms / 1e3, message.lon / 1e7, message.lat / 1e7)
    return recording
