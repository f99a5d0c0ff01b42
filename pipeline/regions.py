"""The third stage's value: the ground each robot answers for."""

from __future__ import annotations

from dataclasses import dataclass

from shapely.geometry.base import BaseGeometry

from pipeline.fleet import Robot


@dataclass(frozen=True, eq=False)
class Region:
    """One robot's ground."""

    robot: Robot
    shape: BaseGeometry
    weight: float
    """Square metres, each counted at its cost."""
    heading_deg: float
    """The compass bearing, 0 to 180, of most of its lanes."""
