"""Promise 5, as far as it depends on the machine: its steering and its endurance."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely

from pipeline.check.verdict import Fault
from pipeline.model.plan import Plan
from pipeline.vehicle.cost import STANDING_M, schedule
from pipeline.vehicle.route import Sortie

KINK_RAD = np.radians(12.5)
"""An arc is drawn as chords about 10 degrees apart, so one vertex may turn this much at once."""
RADIUS_SLACK = 1.01
ENDURANCE_SLACK = 1.001


def _too_tight(sortie: Sortie, radius_m: float) -> np.ndarray:
    """The vertices at which more has been turned than the distance before them allows.

    Over any stretch a machine turns at most length / radius. Unlike a circle through three
    neighbours, that does not depend on where the vertices fall, or on their rounding.
    """
    tails = np.vstack([leg.points[:-1] for leg in sortie])
    steps = np.vstack([leg.points[1:] for leg in sortie]) - tails
    backwards = np.repeat([leg.backwards for leg in sortie], [len(leg.points) - 1 for leg in sortie])
    lengths_m = np.hypot(*steps.T)
    moving = lengths_m > STANDING_M
    heading = np.unwrap((np.arctan2(steps[:, 1], steps[:, 0]) + np.pi * backwards)[moving])
    allowed_at_end = (np.cumsum(lengths_m) * RADIUS_SLACK / radius_m)[moving]
    allowed_at_start = allowed_at_end - lengths_m[moving] * RADIUS_SLACK / radius_m
    tight = np.zeros(len(heading), bool)
    for turned in (heading, -heading):
        least = np.minimum.accumulate(turned - allowed_at_end)
        tight[1:] |= (turned - allowed_at_start)[1:] - least[:-1] > KINK_RAD
    return tails[moving][tight]


def steering_faults(plan: Plan) -> Iterator[Fault]:
    for route in plan.routes:
        robot = route.robot
        if robot.turn_radius_m <= 0 or not route.sorties:
            continue
        tight = np.vstack([_too_tight(sortie, robot.turn_radius_m) for sortie in route.sorties])
        if len(tight):
            message = f"{robot.name!r} has curves tighter than its {robot.turn_radius_m:g} m turning radius."
            yield Fault(5, message, shapely.multipoints(tight))
        reversing = [leg.points for leg in route.legs() if leg.backwards]
        if reversing and not robot.reverse:
            message = f"{robot.name!r} cannot reverse, but {len(reversing)} leg(s) do."
            yield Fault(5, message, shapely.MultiLineString(reversing))


def endurance_faults(plan: Plan) -> Iterator[Fault]:
    for route in plan.routes:
        robot = route.robot
        if robot.endurance_s is None:
            continue
        usable_s = robot.endurance_s * (1 - robot.reserve)
        for number, sortie in enumerate(route.sorties, 1):
            timed = schedule(sortie, robot, plan.site.cost)
            # A wait before leaving is spent at home, with the motors off.
            away_s = timed.end_s - sortie[0].wait_s
            if away_s > usable_s * ENDURANCE_SLACK:
                message = (
                    f"Sortie {number} of {robot.name!r} takes {away_s:,.0f} s; "
                    f"its endurance less the reserve is {usable_s:,.0f} s."
                )
                yield Fault(5, message, shapely.LineString(timed.points))
