"""What a motion planner is asked, and what it answers.

A pose is (x, y, heading), with the heading in radians anticlockwise from east, or NaN for any.
A port is the pose at one end of a pass, facing out of it. A link leaves one port and enters another
against its heading, so played backwards it is the link the other way.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Leg, LegKind, Sortie


def pose(point: ArrayLike, heading_rad: float | None = None) -> np.ndarray:
    return np.append(np.asarray(point, float), math.nan if heading_rad is None else heading_rad)


def flipped(poses: np.ndarray) -> np.ndarray:
    """The same places, facing the other way."""
    return poses + np.array([0.0, 0.0, math.pi])


class Link(NamedTuple):
    """The path from one pose to another."""

    runs: tuple[tuple[np.ndarray, bool], ...]
    """A polyline for each gear, and whether that is reverse. There is none where the poses are one."""
    is_turn: bool
    """It is short, and stays within the area."""

    def legs(self, kind: LegKind) -> Sortie:
        return tuple([Leg(kind, points, backwards=backwards) for points, backwards in self.runs])


class MotionPlanner(Protocol):
    """Costs and paths between poses, for one kind of machine. Seconds are infinite where there is no way."""

    cost: CostModel

    def link_table(self, ports: np.ndarray, ends: int) -> tuple[np.ndarray, np.ndarray]:
        """Seconds between all ports, and which are exact. The last `ends` are the route's own ends."""

    def measure(self, tails: np.ndarray, heads: np.ndarray, *, quick: bool = False) -> np.ndarray:
        """Seconds from each tail to its head. A quick look may miss a way that needs a search."""

    def connect(self, tails: np.ndarray, heads: np.ndarray) -> list[Link | None]:
        """The path from each tail to its head, or None. There is no straight-line fallback."""

    def is_connected(self, pose: np.ndarray) -> bool:
        """Whether a machine at this pose can drive on to anywhere in its piece of the free space."""
