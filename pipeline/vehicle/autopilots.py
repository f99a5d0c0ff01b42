"""How each kind of machine moves under each autopilot, with the firmware's default tuning.

Accelerations, radii and vertical speeds are the firmware's own parameters. Jerks, lags and fixed seconds are
fitted to simulated calibration flights by `benchmarks/pace.py`. Tracking errors are the worst seen in
simulation, and a margin. DJI has no simulator, so its row is an estimate. Nor were PX4's rovers and
planes simulated: they take ArduPilot's rows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline.vehicle.profiles import Limits, braking_curves_s, s_curves_s


class Pace(NamedTuple):
    profile: Callable[[Limits, np.ndarray, np.ndarray, np.ndarray], np.ndarray] | None
    """None holds its speed throughout."""
    limits: Limits
    tracking_m: float
    """How far it strays from the planned path."""
    start_s: float
    stop_s: float
    """From arming to setting off, and from arriving to disarming, less the time to climb and come down."""
    chord_radii: float = 0.0
    """How far inside a curve the steps of a mission may cut, in turning radii. Denser ones go worse."""
    lead_radii: float = 0.0
    """The straight before a pass, to settle on its line, and after it, so as not to turn early."""
    drift_m: float = 0.0
    """How far it may move between being put down and being armed."""
    climb_m_s: float = 2.5
    descent_m_s: float = 1.5
    landing_m_s: float = 0.5
    """For the last `LANDING_M`."""
    max_airspeed_m_s: float = 10.0


LANDING_M = 10.0
BANKED_M_S2 = 9.81 * math.tan(math.radians(23.6))
"""Of the tightest turn that ArduPlane follows well. It steers by where it is off its line, and so lags."""
_TRACKED_M_S = 8.0
"""A multirotor's tracking error is for this speed, and grows in step with a higher one."""
_LAG_S, _OVERSHOOT = 1.7, 0.5
"""A fixed-wing strays by this long a flight, and by this share of the radius that its turns lack."""
_ROVER = Limits(1.0, 0.75, 2.0, 5.9, lag_s=1.0)
_SKID = _ROVER._replace(lag_s=0.7, pivot_rad=math.radians(60), pivot_rad_s=0.9)

MULTIROTORS = {
    "ardupilot": Pace(s_curves_s, Limits(2.5, 0.93, 2.0, 5.0, lag_s=0.43), 2.25, 7.1, 6.0),
    "px4": Pace(
        braking_curves_s,
        Limits(3.0, 4.0, 2.0, 1.5, lag_s=6.1),
        3.0,
        12.4,
        7.3,
        climb_m_s=3.0,
        descent_m_s=1.4,
        landing_m_s=0.7,
    ),
    # Its missions stop at every waypoint.
    "dji": Pace(s_curves_s, Limits(2.5, 4.0, 0.0, 0.0), 2.5, 10.0, 6.0, max_airspeed_m_s=15.0),
}
SKID_STEER = Pace(s_curves_s, _SKID, 0.75, 2.2, 1.0)
CAR = Pace(s_curves_s, _ROVER, 1.5, 3.4, 1.0, chord_radii=0.11)
BOAT = CAR._replace(tracking_m=2.5, start_s=7.8, drift_m=10.0)
FIXED_WING = Pace(None, _ROVER, 0.0, 0.0, 20.0, chord_radii=0.11, lead_radii=2.0)

_BODIES_M = {"multirotor": 0.75, "fixed-wing": 2.0, "rover": 0.5, "tractor": 1.5, "boat": 1.0}
"""From the centre of a typical machine to its farthest part."""
_RIGID_TOOLS = ("rover", "tractor")
"""The swath of the others is a picture, a spray or a sonar's beam, and touches nothing."""


def pace_of(vehicle: str | None, autopilot: str | None, turn_radius_m: float, top_m_s: float) -> Pace:
    """`top_m_s` is over the ground. A machine with no `vehicle` gets a rover's missions."""
    if vehicle == "multirotor":
        pace = MULTIROTORS[autopilot or "ardupilot"]
        return pace._replace(tracking_m=round(pace.tracking_m * max(top_m_s / _TRACKED_M_S, 1.0), 2))
    if vehicle == "fixed-wing":
        lacking_m = max(top_m_s**2 / BANKED_M_S2 - turn_radius_m, 0.0)
        return FIXED_WING._replace(tracking_m=float(math.ceil(_LAG_S * top_m_s + _OVERSHOOT * lacking_m)))
    return BOAT if vehicle == "boat" else CAR if turn_radius_m else SKID_STEER


def body_m(vehicle: str | None, tool_m: float) -> float:
    """From a machine's centre to the farthest part of its body or rigid tool."""
    return max(_BODIES_M.get(vehicle or "", 0.0), tool_m * (vehicle in _RIGID_TOOLS))
