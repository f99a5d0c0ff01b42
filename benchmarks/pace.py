"""Fit the autopilots' lags to the recorded calibration flights, and time the recorded field flights.

python -m benchmarks.pace
"""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from scipy.optimize import least_squares

from benchmarks.judged import SHARED, require_shared
from pipeline.model.fleet import robot_from
from pipeline.settings.job import Job, RobotSettings
from pipeline.vehicle import autopilots
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Leg

FLIGHTS = SHARED / "flights"
WAYPOINT, SPEED = 16, 178
FITS = {
    ("copter-5", "copter-8", "copter-12"): (autopilots.MULTIROTORS["ardupilot"], ("jerk_m_s3", "lag_s")),
    ("px4-5", "px4-8"): (autopilots.MULTIROTORS["px4"], ("lag_s",)),
    ("car-2.5",): (autopilots.CAR, ("lag_s",)),
    ("skid-1",): (autopilots.SKID_STEER, ("lag_s", "pivot_rad_s")),
}
COPTER, PX4 = {"vehicle": "multirotor"}, {"vehicle": "multirotor", "autopilot": "px4"}
FIELDS = {
    **{f"field-copter-{run}": COPTER for run in (5, 8, 12, "sortie")},
    "trees-copter-8": COPTER,
    "field-copter-8-wind": COPTER | {"wind_speed": 5, "wind_from": 270},
    **{f"field-px4-{run}": PX4 for run in (5, 8)},
    "lawn-car-reversing": {"vehicle": "tractor"},
    "lawn-skid": {"vehicle": "rover"},
    **{f"field-car-{run}": {"vehicle": "tractor"} for run in ("5m-steps", "dense-arcs")},
    "field-boat": {"vehicle": "boat"},
}


def recorded(folder: Path) -> tuple[np.ndarray, float]:
    """Each waypoint's east, north, height, speed, hold and when it was passed; and the flight's end."""
    track = np.loadtxt(folder / "track.csv", delimiter=",", skiprows=1)
    if (folder / "mission.plan").exists():
        items = json.loads((folder / "mission.plan").read_text())["mission"]["items"]
        commands = [(item["command"], item["params"]) for item in items]
    else:
        commands = [(row[3], row[4:11]) for row in np.loadtxt(folder / "mission.waypoints", skiprows=2)]
    project, rows, speed_m_s = pyproj.Proj(proj="aeqd", lat_0=track[0, 1], lon_0=track[0, 2]), [], np.nan
    # ArduPilot counts home as an item.
    for number, (command, values) in enumerate(commands, "px4" not in folder.name):
        speed_m_s = values[1] if command == SPEED else speed_m_s
        if command == WAYPOINT:
            passed_s = np.append(track[track[:, 5] > number, 0], track[-1, 0])[0]
            rows.append([*project(values[5], values[4]), values[6], speed_m_s, values[0], passed_s])
    return np.array(rows), float(track[-1, 0])


def modelled_s(points: np.ndarray, **keys: Any) -> float:
    """From arming to the end, for level waypoints at one speed."""
    robot = replace(robot_from(Job(**keys), RobotSettings(), "flown"), chord_m=0.0)
    return CostModel(robot).schedule((Leg("work", np.asarray(points, float)),)).end_s


def field_times_s(name: str) -> tuple[float, float]:
    """Modelled, and flown."""
    rows, flown_s = recorded(FLIGHTS / name)
    keys = FIELDS[name] | {"speed": rows[-1, 3], "height": rows[0, 2] or None}
    return modelled_s(rows[:, :2], **keys), flown_s


def _misses_s(values: np.ndarray, names: tuple[str, ...], pace: autopilots.Pace, flights: list) -> np.ndarray:
    """By how much each three steps are mistimed: autopilots count a corner to one step or to the next."""
    limits, misses = pace.limits._replace(**dict(zip(names, values, strict=True))), []
    for rows in flights:
        steps, stops = np.diff(rows[:, :3], axis=0), [0, *np.flatnonzero(rows[1:-1, 4]) + 1, len(rows) - 1]
        lengths_m, speeds = np.linalg.norm(steps, axis=1), rows[1:, 3].copy()
        runs = [pace.profile(limits, steps[a:b], lengths_m[a:b], speeds[a:b]) for a, b in pairwise(stops)]
        missed_s = np.concatenate(runs) + rows[1:, 4] - np.diff(rows[:, 5])
        misses.append(np.convolve(missed_s[stops[-2] : -1], np.ones(3), "valid"))
    return np.concatenate(misses)


def main() -> None:
    require_shared()
    for runs, (pace, names) in FITS.items():
        flights = [recorded(FLIGHTS / f"calibration-{run}")[0] for run in runs]
        in_use = [getattr(pace.limits, name) for name in names]
        fit = least_squares(_misses_s, in_use, args=(names, pace, flights), diff_step=0.02, bounds=(0, 20))
        print(f"{', '.join(runs)}: {', '.join(names)} fit {fit.x.round(2).tolist()}; in use {in_use}")
    for name in FIELDS:
        model_s, flown_s = field_times_s(name)
        print(f"{name}: {model_s:.0f} s modelled, {flown_s:.0f} s flown, {flown_s / model_s - 1:+.1%}")


if __name__ == "__main__":
    main()
