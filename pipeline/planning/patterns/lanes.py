"""Straight boustrophedon lanes, at each sweep region's heading and spacing."""

import math
from collections.abc import Sequence

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.scanlines import expand, merged, pair_key, rotated, spans
from pipeline.geometry.shapes import edges
from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.passes import INSET_M, Pass
from pipeline.vehicle.robot import Robot

_SHORTEST_SWATHS = 0.75
"""A shorter lane is not worth its turn. Its ground is left to the gap fill."""
_SLIVER = 0.025
"""The share of a swath at each side that is not worth a lane of its own."""


def lay_lanes(
    workspace: Workspace, sweeps: Sequence[Sweep], room: BaseGeometry, inner: BaseGeometry | None = None
) -> list[Pass]:
    """Lanes with their middles in `room`.

    With `inner`, the ground that headlands leave, they cover just that. Each then runs on until all of its
    width has left it, so that a slanting headland gets no teeth.
    """
    swath_m, radius_m = workspace.robot.swath_m, workspace.robot.turn_radius_m
    walls, lanes = edges(room), []
    for sweep in sweeps:
        wanted = rotated(
            edges(sweep.shape if inner is None else sweep.shape.intersection(inner)), sweep.angle_rad
        )
        if not len(wanted):
            continue
        levels = _levels(
            sweep, wanted[:, 1].min(), wanted[:, 1].max(), workspace.robot, refit=inner is not None
        )
        free_level, free_first, free_last = spans(rotated(walls, sweep.angle_rad), levels)
        if inner is None:
            level, first, last = spans(wanted, levels)
        else:
            across = [
                spans(wanted, levels + side * (0.5 - _SLIVER) * swath_m) for side in (-1, -0.5, 0, 0.5, 1)
            ]
            level, first, last = map(np.concatenate, zip(*across, strict=True))
            # Driving on over a gap is quicker than a turn at each side of it.
            level, first, last = merged(level, first, last, math.pi * radius_m + swath_m)
            free_first, free_last = free_first + INSET_M, free_last - INSET_M
        low = np.searchsorted(pair_key(free_level, free_last), pair_key(level, first))
        high = np.searchsorted(pair_key(free_level, free_first), pair_key(level, last))
        lane, rank = expand(np.maximum(high - low, 0))
        first = np.maximum(first[lane], free_first[low[lane] + rank])
        last = np.minimum(last[lane], free_last[low[lane] + rank])
        shortest_m = swath_m if radius_m else min(_SHORTEST_SWATHS * swath_m, (last - first).max(initial=0.1))
        v = levels[level[lane]]
        ends = rotated(np.column_stack([first, v, last, v])[last - first >= shortest_m], -sweep.angle_rad)
        lanes += [
            Pass(poses, radius_m) for poses in np.insert(ends.reshape(-1, 2, 2), 2, sweep.angle_rad, axis=2)
        ]
    return lanes


def lane_levels(offset_m: float, spacing_m: float, low_v: float, high_v: float, robot: Robot) -> np.ndarray:
    """Of lanes with this offset and spacing, those that it takes to cover from `low_v` to `high_v`."""
    inset_m = (0.5 + _SLIVER) * spacing_m + (robot.swath_m - robot.spacing_m) / 2
    inset_m = min(inset_m, (high_v - low_v + spacing_m) / 2)
    first = math.floor((low_v + inset_m - offset_m) / spacing_m)
    return offset_m + spacing_m * np.arange(first, math.ceil((high_v - inset_m - offset_m) / spacing_m) + 1)


def _levels(sweep: Sweep, low_v: float, high_v: float, robot: Robot, *, refit: bool) -> np.ndarray:
    """The region's own lanes, since borders between robots fall between them; unless far too close."""
    swath_m = robot.swath_m
    if not refit or sweep.spacing_m >= 0.75 * robot.spacing_m:
        return lane_levels(sweep.offset_m, sweep.spacing_m, low_v, high_v, robot)
    count = 1 + math.ceil((high_v - low_v - swath_m) / robot.spacing_m - _SLIVER)
    inset_m = swath_m / 2 if count > 1 else (high_v - low_v) / 2
    return np.linspace(low_v + inset_m, high_v - inset_m, max(count, 1))
