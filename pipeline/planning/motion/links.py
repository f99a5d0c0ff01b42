"""The interface between the router and the motion planners: what a planner is asked, and what it answers.

A pose is (x, y, heading), with the heading in radians anticlockwise from east, or NaN for any heading.
A link is the path from one pose, its tail, to another, its head.

A port is one of the two ends of a pass, given as the pose there that faces out of the pass. A link between
passes leaves one port along its heading and enters another against its heading. Played backwards it is the
link the other way, so the cost between two ports does not depend on which pass is driven first.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Leg, LegKind, Sortie


def pose(point: ArrayLike, heading_rad: float | None = None) -> np.ndarray:
    """Return the pose at a point. With no heading, the machine may face any way there."""
    if heading_rad is None:
        heading_rad = math.nan
    return np.append(np.asarray(point, float), heading_rad)


def flipped(poses: np.ndarray) -> np.ndarray:
    """Return poses at the same places that face the other way."""
    return poses + np.array([0.0, 0.0, math.pi])


class Link(NamedTuple):
    """The path from one pose to another."""

    runs: tuple[tuple[np.ndarray, bool], ...]
    """Each stretch in one gear, as a polyline and whether it is in reverse. Equal poses have no runs."""
    is_turn: bool
    """Whether the link is short, and stays within the area."""

    def legs(self, kind: LegKind) -> Sortie:
        """Return the link as legs of a route, one for each run."""
        return tuple([Leg(kind, points, backwards=backwards) for points, backwards in self.runs])


class MotionPlanner(Protocol):
    """Gives costs and paths between poses for one kind of machine. With no way, the seconds are infinite."""

    cost: CostModel

    def link_table(self, ports: np.ndarray, ends: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the square table of seconds between ports, and a mask of the entries that are exact.

        Ports 2i and 2i + 1 are the ends of pass i. The last `ends` ports are where the route itself begins
        or ends. The entries that are not exact are estimates.
        """

    def measure(self, tails: np.ndarray, heads: np.ndarray, *, quick: bool = False) -> np.ndarray:
        """Return the seconds from each tail to its head. A `quick` look may miss ways that need a search."""

    def connect(self, tails: np.ndarray, heads: np.ndarray) -> list[Link | None]:
        """Return the path from each tail to its head, or None. There is no straight-line fallback."""

    def is_connected(self, pose: np.ndarray) -> bool:
        """Return whether a machine at this pose can drive on to anywhere in its piece of the free space."""
