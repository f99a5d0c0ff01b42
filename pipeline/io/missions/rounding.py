"""A route's legs as they stand in files."""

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
"""How far it may bow in open ground."""


def rounded_route(
    route: Route, coordinates: FileCoordinates, edges: BaseGeometry, clearance_m: float
) -> Route:
    """The route with its points in file coordinates. `edges` is all that it keeps clear of."""
    legs = list(route.legs())
    if not legs:
        return route
    rows = np.vstack([_rows(leg) for leg in legs])
    owner = np.repeat(np.arange(len(legs)), [len(leg.points) for leg in legs])
    if not coordinates.local:
        rows, owner = _straighten(rows, owner, coordinates, edges, clearance_m, route.robot)
    rows[:, :2] = np.round(coordinates.unwrapped(rows[:, :2]), DECIMALS)
    wraps = not coordinates.local and np.abs(rows[:, 0]).max() > 180
    by_leg = iter(np.split(rows, np.flatnonzero(np.diff(owner)) + 1))
    sorties = []
    for sortie in route.sorties:
        written = []
        for leg in sortie:
            own = next(by_leg)
            for index, part in enumerate(_cut_at_antimeridian(own) if wraps else [own]):
                heights_m = None if leg.heights_m is None else np.round(part[:, 2], 3)
                wait_s = 0.0 if index else round(float(leg.wait_s), 3)
                is_thinned = leg.waypoints is not None or (part[:, 3] < 1).any()
                waypoints = _is_waypoint(part) if is_thinned else None
                written.append(
                    Leg(
                        leg.kind,
                        part[:, :2] + 0.0,
                        heights_m,
                        wait_s,
                        bool(leg.backwards),
                        leg.layer,
                        waypoints,
                    )
                )
        sorties.append(tuple(written))
    return replace(route, sorties=tuple(sorties))


def _rows(leg: Leg) -> np.ndarray:
    """Return a row for each point: east, north, the height, and 1 where it is a waypoint."""
    rows = np.zeros((len(leg.points), 4))
    rows[:, :2] = leg.points
    if leg.heights_m is not None:
        rows[:, 2] = leg.heights_m
    has_marks = leg.waypoints is not None and len(leg.waypoints) == len(rows)
    rows[:, 3] = leg.waypoints if has_marks else 1.0
    return rows


def _is_waypoint(rows: np.ndarray) -> np.ndarray:
    """A point that was put in between two others is a waypoint only if both are. A leg's ends always are."""
    kept = rows[:, 3] == 1.0
    kept[[0, -1]] = True
    return kept


def route_in_metres(route: Route, coordinates: FileCoordinates) -> Route:
    """Undo `rounded_route`, but for the rounding."""
    points = [leg.points for leg in route.legs()]
    if not points:
        return route
    parts = iter(np.split(coordinates.metres(np.vstack(points)), np.cumsum([len(p) for p in points])[:-1]))
    sorties = tuple(tuple(replace(leg, points=next(parts)) for leg in sortie) for sortie in route.sorties)
    return replace(route, sorties=sorties)


def _straighten(
    rows: np.ndarray,
    owner: np.ndarray,
    coordinates: FileCoordinates,
    edges: BaseGeometry,
    clearance_m: float,
    robot: Robot,
) -> tuple[np.ndarray, np.ndarray]:
    """Halve long steps until it does not matter whether they are followed in degrees or in metres.

    At 60 degrees north the two lines between points 10 km apart are 3 m from each other.
    """
    shapely.prepare(edges)
    for _ in range(16):
        long = np.hypot(*np.diff(rows[:, :2], axis=0).T) > 20
        step = np.flatnonzero(long & (np.diff(owner) == 0))
        if not len(step):
            break
        a, b = rows[step, :2], rows[step + 1, :2]
        middle = coordinates.metres((coordinates.unwrapped(a) + coordinates.unwrapped(b)) / 2)
        bow_m = np.hypot(*(middle - (a + b) / 2).T)
        split = bow_m > max(BOW_M, BOW_SWATHS * robot.swath_m)
        doubt = ~split & (bow_m > BOW_M)
        chords = shapely.linestrings(np.stack([a[doubt], b[doubt]], axis=1))
        split[doubt] = shapely.dwithin(edges, chords, clearance_m + bow_m[doubt])
        step = step[split]
        if not len(step):
            break
        middles = (rows[step] + rows[step + 1]) / 2
        if robot.pace.limits.radius_m == 0:
            middles[:, 3] = 0.0  # It would stop at one more waypoint, for which its battery has no time.
        rows = np.insert(rows, step + 1, middles, axis=0)
        owner = np.insert(owner, step + 1, owner[step])
    return rows, owner


def _cut_at_antimeridian(rows: np.ndarray) -> list[np.ndarray]:
    """Make one leg of each side, since a leg is one LineString and none may cross."""
    meridian = np.copysign(180.0, rows[0, 0])
    beyond = rows[:, 0] - meridian
    step = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    along = (beyond[step] / (beyond[step] - beyond[step + 1]))[:, None]
    rows = np.insert(rows, step + 1, rows[step] + along * (rows[step + 1] - rows[step]), axis=0)
    rows[:, :2] = np.round(rows[:, :2], DECIMALS)
    past = np.abs(rows[:-1, 0] + rows[1:, 0]) > 360
    cuts = [0, *(np.flatnonzero(np.diff(past)) + 1), len(past)]
    return [
        np.round(rows[a : b + 1] - (2 * meridian * past[a], 0, 0, 0), DECIMALS) for a, b in pairwise(cuts)
    ]
