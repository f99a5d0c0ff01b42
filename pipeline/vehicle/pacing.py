"""Time a sortie as its autopilot will run it, and lay those times back on the planned path.

The planned path is made of short straight moves. Its mission keeps only some of their ends as waypoints, and
goes from one waypoint to the next along a chord. The chords are timed by the autopilot's speed profile, from
`profiles.py`. Whatever a chord takes beyond its time at full speed is booked as time lost at its two ends.
"""

import numpy as np

from pipeline.vehicle.robot import Robot

_NO_TIME_S = 1e-12
"""This stands in for zero seconds in a divisor."""

# In the steps that are given to the profile, each chord follows a rise on the spot.
_RISES = np.s_[0::2]
_RISES_AFTER_TAKE_OFF = np.s_[2::2]
_CHORDS = np.s_[1::2]


def paced(
    robot: Robot,
    moves: np.ndarray,
    moving_s: np.ndarray,
    rises_m: np.ndarray,
    rising_s: np.ndarray,
    kept: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the seconds of each of n moves at full speed, and the seconds lost at each of their n + 1 ends.

    `moves` are (n, 3) displacements, which take `moving_s` at full speed. Before each move comes a rise on
    the spot, mostly of nothing, of `rises_m` in `rising_s`. The first rise is the take-off, which is timed
    elsewhere. `kept` marks the moves that begin at a waypoint of the mission.
    """
    first_move = np.flatnonzero(kept)  # Of each chord.
    step_count = 2 * len(first_move)

    steps = np.zeros((step_count, 3))
    steps[_CHORDS] = np.add.reduceat(moves, first_move)
    steps[_RISES_AFTER_TAKE_OFF, 2] = rises_m[first_move[1:]]
    steps_m = np.linalg.norm(steps, axis=1)

    cruise_s = np.zeros(step_count)
    cruise_s[_CHORDS] = np.add.reduceat(moving_s, first_move)
    cruise_s[_RISES_AFTER_TAKE_OFF] = rising_s[first_move[1:]]

    # A chord is run at the mean speed of the moves that it stands for.
    path_m = steps_m.copy()
    path_m[_CHORDS] = np.add.reduceat(np.linalg.norm(moves, axis=1), first_move)
    speeds_m_s = path_m / np.maximum(cruise_s, _NO_TIME_S)
    profile_s = _profile_s(robot, steps, steps_m, speeds_m_s)

    extra_s = np.maximum(profile_s - cruise_s, 0.0)
    chord_end = np.append(first_move[1:], len(kept))
    lost_s = np.zeros(len(kept) + 1)
    lost_s[first_move] = extra_s[_RISES] + extra_s[_CHORDS] / 2
    lost_s[chord_end] += extra_s[_CHORDS] / 2

    # A chord that cuts a curve may be quicker than the curve itself. Its moves are then sped up to match.
    time_factor = np.minimum(profile_s / np.maximum(cruise_s, _NO_TIME_S), 1.0)
    chord_of_move = np.cumsum(kept) - 1
    return moving_s * time_factor[_CHORDS][chord_of_move], lost_s


def _profile_s(robot: Robot, steps: np.ndarray, lengths_m: np.ndarray, speeds_m_s: np.ndarray) -> np.ndarray:
    """Return the seconds of each step by the autopilot's profile, with the robot's own acceleration."""
    pace = robot.pace
    assert pace.profile is not None and robot.acceleration_m_s2
    jerk_m_s3 = pace.limits.jerk_m_s3
    if not robot.flies:
        # ArduRover takes a second to reach whatever acceleration is set. Aircraft have a jerk of their own.
        jerk_m_s3 *= robot.acceleration_m_s2 / pace.limits.acceleration_m_s2
    limits = pace.limits._replace(acceleration_m_s2=float(robot.acceleration_m_s2), jerk_m_s3=jerk_m_s3)
    return pace.profile(limits, steps, lengths_m, speeds_m_s)
