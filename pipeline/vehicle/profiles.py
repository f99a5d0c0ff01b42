"""Speed profiles: how autopilots speed up and slow down along a list of waypoints.

`s_curves_s` models ArduPilot and `braking_curves_s` models PX4. Each takes the (n, 3) steps between
waypoints, with their lengths and cruising speeds, and returns the seconds from passing each waypoint to
passing the next. The machine begins and ends at rest, and a step of no length takes no time.

`autopilots.py` holds each machine's `Limits`, and `pacing.py` applies a profile to a sortie.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline.base.jit import inlined, kernel

_STILL_M = 1e-3
"""A shorter step has no length."""
_BISECTIONS = 12
"""Halvings of the range in which the overlap of two S-curves is sought."""
_TICK_S = 0.05
"""The time step with which PX4's speed is simulated."""
_CRUISING_TOLERANCE = 1e-3
"""PX4 counts as cruising once its speed is within this fraction of the step's."""
_BRAKING_MARGIN = 5
"""Cruising is skipped until the waypoint is this many times the stopping time away, at the present speed."""
_REGAINING_M = 10.0
"""After a corner, PX4 loses half as much time on a step this long as it does on an endless one."""


class Limits(NamedTuple):
    """The figures that shape a speed profile."""

    acceleration_m_s2: float
    jerk_m_s3: float
    radius_m: float
    """A waypoint counts as reached from this near."""
    corner_m_s2: float
    """The most sideways acceleration in a corner."""
    lag_s: float = 0.0
    """The time lost in a U-turn because the machine trails its target. A gentler turn loses less."""
    pivot_rad: float = math.inf
    """At a sharper corner than this the machine stops, and turns on the spot at `pivot_rad_s`."""
    pivot_rad_s: float = math.inf


class _Ramp(NamedTuple):
    """The part of an S-curve that leads from rest to its top speed. Slowing down is its mirror image."""

    top_m_s: float
    peak_m_s2: float
    duration_s: float


@inlined
def _turn_cosine(a: np.ndarray, b: np.ndarray, a_m: float, b_m: float) -> float:
    """Return the cosine of the turn from step `a` to step `b`: 1 for straight on, and -1 for a U-turn."""
    dot = a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    return min(max(dot / (a_m * b_m), -1.0), 1.0)


@inlined
def _resultant(a: float, b: float, cosine: float) -> float:
    """Return the size of the sum of two vectors, from their sizes and the cosine of their angle."""
    return math.sqrt(max(a * a + b * b + 2 * a * b * cosine, 0.0))


@kernel
def _ramp(limits: Limits, length_m: float, speed_m_s: float) -> _Ramp:
    """Return the ramp of an S-curve from rest to rest over this length, with at most this speed."""
    acceleration = limits.acceleration_m_s2
    jerk = limits.jerk_m_s3
    # A ramp to a lower speed than this never reaches the full acceleration.
    knee_m_s = acceleration * acceleration / jerk
    top_m_s = (length_m * math.sqrt(jerk) / 2) ** (2 / 3)
    if top_m_s > knee_m_s:
        top_m_s = (math.sqrt(knee_m_s**2 + 4 * acceleration * length_m) - knee_m_s) / 2
    top_m_s = min(top_m_s, speed_m_s)
    peak_m_s2 = min(acceleration, math.sqrt(top_m_s * jerk))
    return _Ramp(top_m_s, peak_m_s2, top_m_s / peak_m_s2 + peak_m_s2 / jerk)


@inlined
def _from_rest(jerk_m_s3: float, peak_m_s2: float, time_s: float) -> tuple[float, float, float]:
    """Return the distance, speed and acceleration at a time within the first half of a ramp.

    The acceleration rises at the jerk until it is at its peak, and is then held.
    """
    rising_s = min(time_s, peak_m_s2 / jerk_m_s3)
    held_s = time_s - rising_s
    acceleration_m_s2 = jerk_m_s3 * rising_s
    risen_m_s = acceleration_m_s2 * rising_s / 2
    distance_m = risen_m_s * (rising_s / 3 + held_s) + acceleration_m_s2 * held_s**2 / 2
    return distance_m, risen_m_s + acceleration_m_s2 * held_s, acceleration_m_s2


@kernel
def _half_overlap_s(limits: Limits, slowing: _Ramp, speeding: _Ramp, cosine: float, most_m_s: float) -> float:
    """Return half of the longest time for which two S-curves may overlap at a corner, by bisection.

    In the middle of the overlap, one step has that long left to run and the next has run for that long. Their
    sum must then be near the waypoint, slower than `most_m_s`, and within the sideways acceleration.
    """
    low_s = 0.0
    high_s = min(slowing.duration_s, speeding.duration_s) / 2
    for _ in range(_BISECTIONS):
        half_s = (low_s + high_s) / 2
        in_m, in_m_s, in_m_s2 = _from_rest(limits.jerk_m_s3, slowing.peak_m_s2, half_s)
        out_m, out_m_s, out_m_s2 = _from_rest(limits.jerk_m_s3, speeding.peak_m_s2, half_s)
        # The slowing step's offset from the waypoint and its acceleration both point backwards along it.
        if (
            _resultant(in_m, out_m, -cosine) < limits.radius_m
            and _resultant(in_m_s, out_m_s, cosine) < most_m_s
            and _resultant(in_m_s2, out_m_s2, -cosine) < limits.corner_m_s2
        ):
            low_s = half_s
        else:
            high_s = half_s
    return low_s


@kernel
def s_curves_s(limits: Limits, steps: np.ndarray, lengths_m: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """Return the seconds of each step under ArduPilot.

    Every step is a jerk-limited S-curve from rest to rest, and neighbours overlap in time. The next step
    begins as early as lets the middle of the turn stay near the waypoint and within the limits. So short
    steps are slow, however gently they bend.
    """
    seconds = np.zeros(len(steps))
    previous = -1
    previous_ramp = _Ramp(0.0, 0.0, 0.0)
    for step in range(len(steps)):
        if lengths_m[step] < _STILL_M:
            continue
        ramp = _ramp(limits, lengths_m[step], speeds[step])
        seconds[step] = lengths_m[step] / ramp.top_m_s + ramp.duration_s
        if previous >= 0:
            cosine = _turn_cosine(steps[previous], steps[step], lengths_m[previous], lengths_m[step])
            angle_rad = np.arccos(cosine)
            if angle_rad > limits.pivot_rad:
                lost_s = limits.lag_s + angle_rad / limits.pivot_rad_s
                saved_s = 0.0
            else:
                lost_s = limits.lag_s * (1 - cosine) / 2
                slower_m_s = min(speeds[previous], speeds[step])
                saved_s = _half_overlap_s(limits, previous_ramp, ramp, cosine, slower_m_s)
            seconds[previous] += lost_s / 2 - saved_s
            seconds[step] += lost_s / 2 - saved_s
        previous = step
        previous_ramp = ramp
    return seconds


@inlined
def _braking_m_s(limits: Limits, distance_m: float, final_m_s: float) -> float:
    """Return the highest speed from which the machine can slow to `final_m_s` within the distance.

    It leaves time in hand for the braking to build up.
    """
    delay_m_s = 2 * limits.acceleration_m_s2**2 / limits.jerk_m_s3
    squared = delay_m_s**2 + 2 * limits.acceleration_m_s2 * distance_m + final_m_s**2
    return max(math.sqrt(squared) - delay_m_s, final_m_s)


@inlined
def _corner_m_s(limits: Limits, cosine: float, next_step_m: float) -> float:
    """Return the speed at which PX4 can take a corner and still stop at the end of the next step."""
    if next_step_m <= limits.radius_m:
        return 0.0
    # The radius of the arc that touches both steps where they meet the circle round the waypoint.
    arc_radius_m = limits.radius_m * math.sqrt((1 + cosine) / max(1 - cosine, 1e-9))
    return min(math.sqrt(limits.corner_m_s2 * arc_radius_m), _braking_m_s(limits, next_step_m, 0.0))


@kernel
def _approach(
    limits: Limits, left_m: float, speed_m_s: float, cruise_m_s: float, corner_m_s: float, time_s: float
) -> tuple[float, float, float]:
    """Simulate PX4 from `left_m` before a waypoint until the waypoint counts as reached.

    Returns the distance that is then still left, the speed, and `time_s` with the time taken added to it.
    """
    response_s = limits.acceleration_m_s2 / limits.jerk_m_s3
    most_change_m_s = limits.acceleration_m_s2 * _TICK_S
    while left_m > limits.radius_m:
        to_go_m = left_m - limits.radius_m
        tick_s = _TICK_S
        if abs(speed_m_s - cruise_m_s) < _CRUISING_TOLERANCE * speed_m_s:
            # A long straight is skipped in one tick, up to where braking could matter.
            stopping_s = response_s + speed_m_s / limits.acceleration_m_s2
            cruising_m = to_go_m - _BRAKING_MARGIN * speed_m_s * stopping_s
            tick_s = max(_TICK_S, cruising_m / speed_m_s)

        wanted_m_s = min(cruise_m_s, _braking_m_s(limits, left_m, corner_m_s))
        change_m_s = (wanted_m_s - speed_m_s) * min(_TICK_S / response_s, 1.0)
        speed_m_s += min(max(change_m_s, -most_change_m_s), most_change_m_s)

        if speed_m_s * tick_s > to_go_m:
            tick_s = to_go_m / speed_m_s + 1e-9
        left_m -= speed_m_s * tick_s
        time_s += tick_s
    return left_m, speed_m_s, time_s


@kernel
def braking_curves_s(
    limits: Limits, steps: np.ndarray, lengths_m: np.ndarray, speeds: np.ndarray
) -> np.ndarray:
    """Return the seconds of each step under PX4.

    PX4 chases the speed from which it could take the next corner and still stop at the waypoint after. It
    turns for the next waypoint as soon as it is within the radius of this one.
    """
    moves = np.flatnonzero(lengths_m >= _STILL_M)
    seconds = np.zeros(len(steps))
    speed_m_s = 0.0
    short_m = 0.0  # How far short of the last waypoint the machine turned for the next.
    cosine = 1.0  # Of the turn at the last waypoint.
    for index, step in enumerate(moves):
        # The machine heads straight for the waypoint, and keeps the part of its speed that points that way.
        left_m = _resultant(short_m, lengths_m[step], cosine)
        speed_m_s *= (short_m + lengths_m[step] * cosine) / max(left_m, _STILL_M)
        # After a corner it regains most of its speed at once, and the rest only slowly.
        regaining = lengths_m[step] / (lengths_m[step] + _REGAINING_M)
        lost_s = limits.lag_s * math.sqrt((1 - cosine) / 2) * regaining

        corner_m_s = 0.0
        if index + 1 < len(moves):
            following = moves[index + 1]
            cosine = _turn_cosine(steps[step], steps[following], lengths_m[step], lengths_m[following])
            corner_m_s = _corner_m_s(limits, cosine, lengths_m[following])
        short_m, speed_m_s, step_s = _approach(limits, left_m, speed_m_s, speeds[step], corner_m_s, lost_s)
        seconds[step] = step_s
    return seconds
