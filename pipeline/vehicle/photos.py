"""The ground that a camera's photos really show.

A swath is only the spacing of lanes. Whether the ground between two lanes, or at the end of one, is in a
photo depends on the size of the photos, on how often they are taken and on the camera's tilt.
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.vehicle.polyline import distances_m
from pipeline.vehicle.robot import Robot

_FARTHEST_HEIGHTS = 5.0
"""A tilted camera sees up to the horizon. Ground more heights ahead than this is too blurred to count."""
_STRAIGHT_DOWN_DEG = -90.0
_ROUNDING_M = 1e-6


def photos_hold_swath(robot: Robot) -> bool:
    """Tell whether all that the swath sweeps is sure to be in a photo, so that none need be drawn."""
    if robot.photo_m is None or robot.trigger_distance_m is None:
        return True
    width_m, length_m = robot.photo_m
    # The last photo of a lane may be taken a whole trigger distance before its end.
    past_the_end_m = length_m / 2 - robot.trigger_distance_m
    needed_m = 0.0 if robot.footprint.boom else robot.swath_m / 2
    looks_down = robot.gimbal_pitch_deg == _STRAIGHT_DOWN_DEG
    return looks_down and robot.swath_m <= width_m + _ROUNDING_M and past_the_end_m >= needed_m - _ROUNDING_M


def photographed(robot: Robot, runs: Sequence[np.ndarray]) -> BaseGeometry:
    """Return the level ground in the photos along some polylines. The first of each is taken as it begins."""
    outline = _photo_outline(robot)
    photos = []
    for points in runs:
        along_m = distances_m(points)
        at_m = np.arange(0.0, along_m[-1] + _ROUNDING_M, robot.trigger_distance_m)
        step = np.minimum(np.searchsorted(along_m, at_m, side="right") - 1, len(points) - 2)
        # As complex numbers, a product turns the outline to the heading of each step.
        corners = points[:, 0] + 1j * points[:, 1]
        forwards = np.exp(1j * np.angle(np.diff(corners)))[step]
        places = corners[step] + forwards * (at_m - along_m[step])
        placed = places[:, None] + forwards[:, None] * outline
        photos.extend(shapely.polygons(np.stack([placed.real, placed.imag], axis=-1)))
    return shapely.union_all(photos)


def _photo_outline(robot: Robot) -> np.ndarray:
    """Return the four corners of one photo, as metres ahead plus 1j times the metres to the left."""
    assert robot.photo_m is not None
    width_m, length_m = robot.photo_m
    height_m = robot.height_m
    if robot.gimbal_pitch_deg == _STRAIGHT_DOWN_DEG:
        near = complex(-length_m, width_m) / 2
        far = complex(length_m, width_m) / 2
        return np.array([near, far, far.conjugate(), near.conjugate()])
    tilt_rad = math.radians(robot.gimbal_pitch_deg - _STRAIGHT_DOWN_DEG)
    half_view_rad = math.atan(length_m / 2 / height_m)
    left_corners = []
    for edge_rad in (tilt_rad - half_view_rad, tilt_rad + half_view_rad):
        ahead_m = height_m * math.tan(min(edge_rad, math.atan(_FARTHEST_HEIGHTS)))
        depth_m = height_m * math.cos(tilt_rad) + ahead_m * math.sin(tilt_rad)
        left_corners.append(complex(ahead_m, width_m / 2 * depth_m / height_m))
    near, far = left_corners
    return np.array([near, far, far.conjugate(), near.conjugate()])
