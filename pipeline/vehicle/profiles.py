"""How autopilots speed up and slow down along a list of waypoints.

Each kernel takes (n, 3) steps and their cruising speeds, and gives the seconds from passing one waypoint to
passing the next. The machine begins and ends at rest, and a step of no length takes no time.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel

_HALVINGS = 12
_TICK_S = 0.05
_STILL_M = 1e-3
_REGAINING_M = 10.0
"""On a step this long, PX4 loses half of what it does on an endless one."""


class Limits(NamedTuple):
    acceleration_m_s2: float
    jerk_m_s3: float
    radius_m: float
    """A waypoint counts as reached from this near."""
    corner_m_s2: float
    """Sideways."""
    lag_s: float = 0.0
    """Lost in a right-about turn because the machine trails its target, and less in a gentler one."""
    pivot_rad: float = math.inf
    """At a sharper corner it stops, and turns on the spot at `pivot_rad_s`."""
    pivot_rad_s: float = math.inf


@inlined
def _cosine(a: np.ndarray, b: np.ndarray, a_m: float, b_m: float) -> float:
    return min(max((a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) / (a_m * b_m), -1.0), 1.0)


@kernel
def _ramp(limits: Limits, length_m: float, speed_m_s: float) -> tuple[float, float, float]:
    """From rest to rest over a length: the top speed, the top acceleration, and the seconds to that speed."""
    most, jerk = limits.acceleration_m_s2, limits.jerk_m_s3
    knee_m_s = most * most / jerk
    top_m_s = (length_m * math.sqrt(jerk) / 2) ** (2 / 3)
    if top_m_s > knee_m_s:
        top_m_s = (math.sqrt(knee_m_s**2 + 4 * most * length_m) - knee_m_s) / 2
    top_m_s = min(top_m_s, speed_m_s)
    most = min(most, math.sqrt(top_m_s * jerk))
    return top_m_s, most, top_m_s / most + most / jerk


@inlined
def _from_rest(jerk: float, most: float, time_s: float) -> tuple[float, float, float]:
    """Distance, speed and acceleration, within the first half of a ramp."""
    rising_s = min(time_s, most / jerk)
    held_s, acceleration = time_s - rising_s, jerk * rising_s
    speed = acceleration * rising_s / 2
    distance = speed * (rising_s / 3 + held_s) + acceleration * held_s**2 / 2
    return distance, speed + acceleration * held_s, acceleration


@inlined
def _sum(a: float, b: float, cosine: float) -> float:
    return math.sqrt(max(a * a + b * b + 2 * a * b * cosine, 0.0))


@kernel
def s_curves_s(limits: Limits, steps: np.ndarray, lengths_m: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """ArduPilot: every step is a jerk-limited S-curve from rest to rest, and neighbours overlap in time.

    The next begins as early as lets the middle of the turn stay near the waypoint and within the limits.
    So short steps are slow however gently they bend.
    """
    seconds, before, earlier = np.zeros(len(steps)), -1, (0.0, 0.0, 0.0)
    for step in range(len(steps)):
        if lengths_m[step] < _STILL_M:
            continue
        ramp = _ramp(limits, lengths_m[step], speeds[step])
        seconds[step] = lengths_m[step] / ramp[0] + ramp[2]
        if before >= 0:
            cosine = _cosine(steps[before], steps[step], lengths_m[before], lengths_m[step])
            low_s, high_s = 0.0, min(earlier[2], ramp[2]) / 2
            for _ in range(_HALVINGS):
                half_s = (low_s + high_s) / 2
                a = _from_rest(limits.jerk_m_s3, earlier[1], half_s)
                b = _from_rest(limits.jerk_m_s3, ramp[1], half_s)
                if (
                    _sum(a[0], b[0], -cosine) < limits.radius_m
                    and _sum(a[1], b[1], cosine) < min(speeds[before], speeds[step])
                    and _sum(a[2], b[2], -cosine) < limits.corner_m_s2
                ):
                    low_s = half_s
                else:
                    high_s = half_s
            lost_s, angle_rad = limits.lag_s * (1 - cosine) / 2, np.arccos(cosine)
            if angle_rad > limits.pivot_rad:
                lost_s, low_s = limits.lag_s + angle_rad / limits.pivot_rad_s, 0.0
            seconds[before] += lost_s / 2 - low_s
            seconds[step] += lost_s / 2 - low_s
        before, earlier = step, ramp
    return seconds


@inlined
def _braking_m_s(limits: Limits, distance_m: float, final_m_s: float) -> float:
    """The speed from which it can brake to another, with time in hand for the braking to build up."""
    delay_m_s = 2 * limits.acceleration_m_s2**2 / limits.jerk_m_s3
    squared = delay_m_s**2 + 2 * limits.acceleration_m_s2 * distance_m + final_m_s**2
    return max(math.sqrt(squared) - delay_m_s, final_m_s)


@kernel
def braking_curves_s(
    limits: Limits, steps: np.ndarray, lengths_m: np.ndarray, speeds: np.ndarray
) -> np.ndarray:
    """PX4: it chases a speed from which it could take the next corner and still stop at the waypoint after.

    It turns for the next waypoint as soon as it is within the radius of this one.
    """
    moves = np.flatnonzero(lengths_m >= _STILL_M)
    seconds, speed, short_m, cosine = np.zeros(len(steps)), 0.0, 0.0, 1.0
    response_s = limits.acceleration_m_s2 / limits.jerk_m_s3
    for index, step in enumerate(moves):
        left_m = _sum(short_m, lengths_m[step], cosine)
        speed *= (short_m + lengths_m[step] * cosine) / max(left_m, _STILL_M)
        # After a corner it regains most of its speed at once, and the rest only slowly.
        regaining = lengths_m[step] / (lengths_m[step] + _REGAINING_M)
        seconds[step], corner_m_s = limits.lag_s * math.sqrt((1 - cosine) / 2) * regaining, 0.0
        if index + 1 < len(moves):
            after = moves[index + 1]
            cosine = _cosine(steps[step], steps[after], lengths_m[step], lengths_m[after])
            if lengths_m[after] > limits.radius_m:
                bend_m = limits.radius_m * math.sqrt((1 + cosine) / max(1 - cosine, 1e-9))
                corner_m_s = min(
                    math.sqrt(limits.corner_m_s2 * bend_m), _braking_m_s(limits, lengths_m[after], 0.0)
                )
        while left_m > limits.radius_m:
            wanted = min(speeds[step], _braking_m_s(limits, left_m, corner_m_s))
            # Long straights are skipped in one go, up to where braking could matter.
            cruising_m = (
                left_m - limits.radius_m - 5 * speed * (response_s + speed / limits.acceleration_m_s2)
            )
            tick_s = max(_TICK_S, cruising_m / speed) if abs(speed - speeds[step]) < 1e-3 * speed else _TICK_S
            most = limits.acceleration_m_s2 * _TICK_S
            speed += min(max((wanted - speed) * min(_TICK_S / response_s, 1.0), -most), most)
            if speed * tick_s > left_m - limits.radius_m:
                tick_s = (left_m - limits.radius_m) / speed + 1e-9
            left_m -= speed * tick_s
            seconds[step] += tick_s
        short_m = left_m
    return seconds
