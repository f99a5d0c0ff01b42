"""Round a route's legs to the coordinates that stand in files, and read them back into metres.

All of a route's points are handled as one table. A row holds east, north, the height and a mark that is 1
for a waypoint, so a point that is put between two others takes the mean of their rows.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.tolerances import DECIMALS
from pipeline.io.missions.coordinates import FileCoordinates
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Route

BOW_M = 0.01
"""How far a step may bow next to an obstacle or the boundary."""
BOW_SWATHS = 0.02
"""How far a step may bow in open ground, as a share of the swath."""
_SHORT_STEP_M = 20
"""A step up to this long is never halved."""
_MOST_HALVINGS = 16
_HEIGHT = 2
_MARK = 3


def rounded_route(
    route: Route, coordinates: FileCoordinates, edges: BaseGeometry, clearance_m: float
) -> Route:
    """Return the route with its points in file coordinates. `edges` is all that it keeps clear of."""
    legs = list(route.legs())
    if not legs:
        return route
    rows = np.vstack([_rows(leg) for leg in legs])
    leg_of_row = np.repeat(np.arange(len(legs)), [len(leg.points) for leg in legs])
    if not coordinates.local:
        rows, leg_of_row = _straighten(rows, leg_of_row, coordinates, edges, clearance_m, route.robot)
    rows[:, :2] = np.round(coordinates.unwrapped(rows[:, :2]), DECIMALS)
    passes_antimeridian = not coordinates.local and np.abs(rows[:, 0]).max() > 180
    rows_by_leg = iter(np.split(rows, np.flatnonzero(np.diff(leg_of_row)) + 1))
    sorties = []
    for sortie in route.sorties:
        written = []
        for leg in sortie:
            own = next(rows_by_leg)
            first, *others = _cut_at_antimeridian(own) if passes_antimeridian else [own]
            written.append(_rounded_leg(leg, first, round(float(leg.wait_s), 3)))
            written += [_rounded_leg(leg, part, 0.0) for part in others]
        sorties.append(tuple(written))
    return replace(route, sorties=tuple(sorties))


def _rounded_leg(leg: Leg, rows: np.ndarray, wait_s: float) -> Leg:
    """Return a leg like `leg` whose points, heights and waypoints are those of `rows`."""
    points = rows[:, :2] + 0.0  # Adding zero turns -0.0 into 0.0.
    heights_m = None if leg.heights_m is None else np.round(rows[:, _HEIGHT], 3)
    is_thinned = leg.waypoints is not None or (rows[:, _MARK] < 1).any()
    waypoints = _is_waypoint(rows) if is_thinned else None
    return Leg(leg.kind, points, heights_m, wait_s, bool(leg.backwards), leg.layer, waypoints)


def _rows(leg: Leg) -> np.ndarray:
    """Return a row for each point: east, north, the height, and 1 where it is a waypoint."""
    rows = np.zeros((len(leg.points), 4))
    rows[:, :2] = leg.points
    if leg.heights_m is not None:
        rows[:, _HEIGHT] = leg.heights_m
    has_marks = leg.waypoints is not None and len(leg.waypoints) == len(rows)
    rows[:, _MARK] = leg.waypoints if has_marks else 1.0
    return rows


def _is_waypoint(rows: np.ndarray) -> np.ndarray:
    """Return a mask of a leg's waypoints.

    A point that was put in between two others is a waypoint only if both are. A leg's ends always are.
    """
    kept = rows[:, _MARK] == 1.0
    kept[[0, -1]] = True
    return kept


def route_in_metres(route: Route, coordinates: FileCoordinates) -> Route:
    """Undo `rounded_route`, but for the rounding."""
    points = [leg.points for leg in route.legs()]
    if not points:
        return route
    leg_ends = np.cumsum([len(own) for own in points])
    parts = iter(np.split(coordinates.metres(np.vstack(points)), leg_ends[:-1]))
    sorties = tuple(tuple(replace(leg, points=next(parts)) for leg in sortie) for sortie in route.sorties)
    return replace(route, sorties=sorties)


def _straighten(
    rows: np.ndarray,
    leg_of_row: np.ndarray,
    coordinates: FileCoordinates,
    edges: BaseGeometry,
    clearance_m: float,
    robot: Robot,
) -> tuple[np.ndarray, np.ndarray]:
    """Halve long steps until it does not matter whether they are followed in degrees or in metres.

    At 60 degrees north the two lines between points 10 km apart are 3 m from each other.
    """
    shapely.prepare(edges)
    for _ in range(_MOST_HALVINGS):
        is_long = np.hypot(*np.diff(rows[:, :2], axis=0).T) > _SHORT_STEP_M
        steps = np.flatnonzero(is_long & (np.diff(leg_of_row) == 0))
        if not len(steps):
            break
        starts = rows[steps, :2]
        ends = rows[steps + 1, :2]
        middles_in_degrees = (coordinates.unwrapped(starts) + coordinates.unwrapped(ends)) / 2
        bow_m = np.hypot(*(coordinates.metres(middles_in_degrees) - (starts + ends) / 2).T)
        halve = bow_m > max(BOW_M, BOW_SWATHS * robot.swath_m)
        # A smaller bow matters only where it could take the step into the clearance.
        in_doubt = ~halve & (bow_m > BOW_M)
        chords = shapely.linestrings(np.stack([starts[in_doubt], ends[in_doubt]], axis=1))
        halve[in_doubt] = shapely.dwithin(edges, chords, clearance_m + bow_m[in_doubt])
        steps = steps[halve]
        if not len(steps):
            break
        middles = (rows[steps] + rows[steps + 1]) / 2
        if robot.pace.limits.radius_m == 0:
            # The robot would stop at one more waypoint, for which its battery has no time.
            middles[:, _MARK] = 0.0
        rows = np.insert(rows, steps + 1, middles, axis=0)
        leg_of_row = np.insert(leg_of_row, steps + 1, leg_of_row[steps])
    return rows, leg_of_row


def _cut_at_antimeridian(rows: np.ndarray) -> list[np.ndarray]:
    """Return a leg's rows in parts that each keep to one side, since a LineString may not cross."""
    meridian = np.copysign(180.0, rows[0, 0])
    beyond = rows[:, 0] - meridian
    crossing = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    along = (beyond[crossing] / (beyond[crossing] - beyond[crossing + 1]))[:, None]
    on_meridian = rows[crossing] + along * (rows[crossing + 1] - rows[crossing])
    rows = np.insert(rows, crossing + 1, on_meridian, axis=0)
    rows[:, :2] = np.round(rows[:, :2], DECIMALS)
    step_is_past = np.abs(rows[:-1, 0] + rows[1:, 0]) > 360
    cuts = [0, *(np.flatnonzero(np.diff(step_is_past)) + 1), len(step_is_past)]
    parts = []
    for first, last in pairwise(cuts):
        shift_deg = (2 if step_is_past[first] else 0) * meridian
        parts.append(np.round(rows[first : last + 1] - (shift_deg, 0, 0, 0), DECIMALS))
    return parts
