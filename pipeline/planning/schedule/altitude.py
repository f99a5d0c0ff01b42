"""The heights that an aircraft flies: over the terrain, and on its own level to and from its work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pipeline.base.jit import kernel
from pipeline.geometry.grid import Surface
from pipeline.settings.keys import AirspaceParams
from pipeline.vehicle.polyline import Chain, subdivide
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Sortie

SPENT_TOLERANCE = 0.05, 0.9
"""The least and the most of the tolerance that is spent on saving waypoints."""
_BELOW_CEILING = 0.25
"""Of the tolerance. A terrain file that is read pixel by pixel differs a little from our smoothed one."""
LEVEL_MARGIN_M = 0.5
"""Between transit levels, on top of the separation."""
SAMPLE_M = 1.0
MOST_SAMPLES = 200_000
"""Of one sortie. Beyond it samples thin out, but never to fewer than four a terrain cell."""


@dataclass(frozen=True, eq=False)
class Altitudes:
    """The rule by which one robot's legs get their heights."""

    robot: Robot
    elevation: Surface | None = None
    """The terrain to follow."""
    tolerance_m: float = 0.0
    lift_m: float = 0.0
    """The ways out and home are flown this much higher."""
    ceiling_m: float = math.inf

    @property
    def floor_m(self) -> float:
        """The least height above the terrain that the job allows."""
        return self.robot.height_m - self.tolerance_m

    def _band(self) -> tuple[float, float]:
        """Return the height to aim at, and how far from it a flight may be. None of that is over the ceiling."""
        height_m = self.robot.height_m
        top_m = self.ceiling_m - _BELOW_CEILING * self.tolerance_m
        # A height above the default ceiling is the user's own choice, and gets a warning.
        if self.elevation is None or height_m > self.ceiling_m or height_m + self.tolerance_m <= top_m:
            return height_m, self.tolerance_m
        return (self.floor_m + top_m) / 2, (top_m - self.floor_m) / 2

    def apply(self, sortie: Sortie) -> Sortie:
        """Give an aircraft's legs their heights, and the few extra waypoints that hold them to the terrain.

        A multirotor changes level on the spot and slows on ground steeper than it can climb. A fixed-wing
        can do neither, so it climbs early and comes down late: it may be too high, never too low.
        """
        robot, elevation, lift_m = self.robot, self.elevation, self.lift_m
        if not robot.flies or (elevation is None and not lift_m):
            return sortie
        chain = Chain(sortie)
        lifts_m = lift_m * _commutes(chain, lift_m)
        if elevation is None and robot.can_stop:
            return tuple(
                replace(leg, heights_m=np.full(len(leg.points), robot.height_m + raised_m))
                for leg, raised_m in zip(sortie, lifts_m, strict=True)
            )
        at_m, corner = _samples(chain, elevation)
        points = chain.at(at_m)
        points[corner] = chain.points
        bounds = corner[chain.bounds]
        aim_m, tolerance_m = self._band()
        wanted_m = np.full(len(at_m), aim_m, float)
        least_m, most_m = np.multiply(SPENT_TOLERANCE, tolerance_m)
        slack_m = np.full(len(at_m), most_m)
        if elevation is not None:
            ground_m, error_m = elevation.interpolate(points), _error_bound(elevation).at(points)
            wanted_m += ground_m - ground_m[0]
            slack_m = np.maximum(most_m - error_m - error_m[0], least_m)
        if not robot.can_stop:
            gradient = robot.climb_m_s / max(robot.speed_m_s, robot.transit_speed_m_s)
            lifted_m = np.append(np.repeat(lifts_m, np.diff(bounds)), lifts_m[-1])
            lifted_m[bounds[:-1][lifts_m == 0]] = lifted_m[bounds[1:][lifts_m == 0]] = 0.0
            wanted_m = _above(wanted_m - _above(-lifted_m, at_m, gradient), at_m, gradient)
            lifts_m[:] = 0.0
        keep = np.zeros(len(at_m), np.bool_)
        keep[corner] = True
        _keep_within(at_m, wanted_m, slack_m, keep)
        legs = []
        for leg, first, last, raised_m in zip(sortie, bounds[:-1], bounds[1:], lifts_m, strict=True):
            kept = first + np.flatnonzero(keep[first : last + 1])
            legs.append(
                replace(leg, points=points[kept], heights_m=wanted_m[kept] + raised_m, waypoints=None)
            )
        return tuple(legs)


def transit_lifts_m(fleet: Sequence[Robot], airspace: AirspaceParams, over_terrain: bool) -> dict[str, float]:
    """How far above its work each aircraft flies out and home: a level each, as far as the ceiling allows."""
    aircraft = [robot for robot in fleet if robot.flies]
    if len(aircraft) < 2 or airspace.separation is None:
        return {}
    play_m = max(robot.terrain_tolerance_m for robot in aircraft) if over_terrain else 0.0
    gap_m = airspace.separation + LEVEL_MARGIN_M + 2 * play_m
    top_m = max(robot.height_m for robot in aircraft)
    if (levels := int((airspace.ceiling - play_m - top_m) // gap_m)) < 1:
        return {}
    return {robot.name: top_m + gap_m * (1 + i % levels) - robot.height_m for i, robot in enumerate(aircraft)}


def least_tolerance_m(sortie: Sortie, elevation: Surface) -> float:
    """The tightest tolerance that the terrain's grid can vouch for along a sortie."""
    chain = Chain(sortie)
    error_m = _error_bound(elevation).at(chain.at(_samples(chain, elevation)[0]))
    return float(error_m.max() + error_m[0]) / (1 - SPENT_TOLERANCE[0])


@lru_cache(maxsize=1)
def _error_bound(elevation: Surface) -> Surface:
    """How far the terrain file's own ground may lie from the grid's: a fold between two nodes is shaved."""
    from scipy.ndimage import maximum_filter

    heights_m = np.pad(elevation.values, 1, mode="reflect", reflect_type="odd")
    folds_m = np.abs(np.diff(heights_m[1:-1], 2, axis=1)) + np.abs(np.diff(heights_m[:, 1:-1], 2, axis=0))
    return replace(elevation, values=maximum_filter(folds_m, 3) / 4)


def _samples(chain: Chain, elevation: Surface | None) -> tuple[np.ndarray, np.ndarray]:
    """Close positions along a chain, and which of them are its own points."""
    spacing_m = max(SAMPLE_M, chain.length_m / MOST_SAMPLES)
    if elevation is not None:
        spacing_m = min(spacing_m, elevation.step_m / 4)
    lengths_m = np.diff(chain.along_m)
    counts = np.maximum(lengths_m // spacing_m, 1).astype(np.intp)
    step, fraction = subdivide(counts)
    at_m = np.append(chain.along_m[step] + fraction * lengths_m[step], chain.length_m)
    return at_m, np.append(0, np.cumsum(counts))


def _commutes(chain: Chain, lift_m: float) -> np.ndarray:
    """Which legs lead to the first work or from the last. A way shorter than the climb stays level."""
    commutes = np.ones(len(chain.legs))
    if chain.works.any():
        first, last = np.flatnonzero(chain.works)[[0, -1]]
        commutes[:first] = chain.bounds_m[first] > lift_m
        commutes[first : last + 1] = 0.0
        commutes[last + 1 :] = chain.length_m - chain.bounds_m[last + 1] > lift_m
    return commutes


def _above(floor_m: np.ndarray, at_m: np.ndarray, gradient: float) -> np.ndarray:
    """The lowest profile that stays on or above a floor and is nowhere steeper than a gradient."""
    rise_m = gradient * at_m
    sinking_m = np.maximum.accumulate(floor_m + rise_m) - rise_m
    climbing_m = np.maximum.accumulate((floor_m - rise_m)[::-1])[::-1] + rise_m
    return np.maximum(sinking_m, climbing_m)


@kernel
def _keep_within(at_m: np.ndarray, wanted_m: np.ndarray, slack_m: np.ndarray, keep: np.ndarray) -> None:
    """From each kept sample, keep the farthest one whose chord passes within the slack of all between."""
    anchor = 0
    while anchor < len(at_m) - 1:
        lowest, highest = -np.inf, np.inf
        farthest = anchor + 1
        for index in range(anchor + 1, len(at_m)):
            run_m = max(at_m[index] - at_m[anchor], 1e-9)
            rise_m = wanted_m[index] - wanted_m[anchor]
            if lowest <= rise_m / run_m <= highest:
                farthest = index
            lowest = max(lowest, (rise_m - slack_m[index]) / run_m)
            highest = min(highest, (rise_m + slack_m[index]) / run_m)
            if keep[index] or lowest > highest:
                break
        keep[farthest] = True
        anchor = farthest
