"""Run a route's mission through its autopilot's speed profile, and lay the times back on the route."""

import numpy as np

from pipeline.vehicle.robot import Robot

_NO_TIME_S = 1e-12


def paced(
    robot: Robot,
    moves: np.ndarray,
    moving_s: np.ndarray,
    rises_m: np.ndarray,
    rising_s: np.ndarray,
    kept: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The seconds of each of (n, 3) moves at full speed, and those lost at each of their n + 1 ends.

    Before each move comes a rise on the spot, mostly of nothing; the first is the take-off, which is timed
    elsewhere. The mission's own steps are the chords that begin at the `kept` points.
    """
    first, chord = np.flatnonzero(kept), np.cumsum(kept) - 1
    # Rises have the even rows, and chords the odd ones.
    steps, cruise_s = np.zeros((2 * len(first), 3)), np.zeros(2 * len(first))
    steps[1::2], steps[2::2, 2] = np.add.reduceat(moves, first), rises_m[first[1:]]
    cruise_s[1::2], cruise_s[2::2] = np.add.reduceat(moving_s, first), rising_s[first[1:]]
    steps_m = np.linalg.norm(steps, axis=1)
    path_m = steps_m.copy()
    path_m[1::2] = np.add.reduceat(np.linalg.norm(moves, axis=1), first)
    flown_s = _profile_s(robot, steps, steps_m, path_m / np.maximum(cruise_s, _NO_TIME_S))
    extra_s, lost_s = np.maximum(flown_s - cruise_s, 0.0), np.zeros(len(kept) + 1)
    lost_s[first] = extra_s[::2] + extra_s[1::2] / 2
    lost_s[np.append(first[1:], len(kept))] += extra_s[1::2] / 2
    # A chord that cuts a curve may be quicker than the curve itself.
    quicker = np.minimum(flown_s / np.maximum(cruise_s, _NO_TIME_S), 1.0)
    return moving_s * quicker[1::2][chord], lost_s


def _profile_s(robot: Robot, steps: np.ndarray, lengths_m: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    profile, limits = robot.pace[:2]
    assert profile is not None and robot.acceleration_m_s2
    # ArduRover takes a second to reach whatever acceleration is set. Aircraft have a jerk of their own.
    jerk_m_s3 = limits.jerk_m_s3 * (
        1.0 if robot.flies else robot.acceleration_m_s2 / limits.acceleration_m_s2
    )
    limits = limits._replace(acceleration_m_s2=float(robot.acceleration_m_s2), jerk_m_s3=jerk_m_s3)
    return profile(limits, steps, lengths_m, speeds)
