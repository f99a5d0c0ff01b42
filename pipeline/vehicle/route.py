"""What each robot drives, leg by leg."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from pipeline.geometry.tolerances import SLACK_M
from pipeline.settings.keys import Point
from pipeline.vehicle.robot import Robot

LAYERS: dict[str | None, tuple[int, ...]] = {"crosshatch": (1, 2)}
"""The patterns that cover the ground more than once. Others have the one layer 0."""

LegKind = Literal["work", "turn", "transit"]


@dataclass(frozen=True, eq=False, slots=True)
class Leg:
    """A polyline of two or more points. It starts where the leg before it ends."""

    kind: LegKind
    points: np.ndarray
    """(n, 2) metres in the site's frame."""
    heights_m: np.ndarray | None = None
    """Aircraft only: each point's height above the sortie's first point. None is the robot's `height_m`."""
    wait_s: float = 0.0
    """Time spent standing at the first point; on a sortie's first leg, before take-off."""
    backwards: bool = False
    """Driven in reverse gear."""
    layer: int = 0
    """Of a crosshatch: 1 or 2 for a lane in that direction. Other work counts for both."""
    waypoints: np.ndarray | None = None
    """Which of its points the mission keeps, where the planner has thinned a curve to chords."""

    @property
    def length_m(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())

    def heights(self, robot: Robot) -> np.ndarray:
        return np.full(len(self.points), float(robot.height_m)) if self.heights_m is None else self.heights_m


Sortie = tuple[Leg, ...]


def circle_radius_m(robot: Robot, sortie: Sortie) -> float:
    """Return the radius at which an aeroplane circles round the last point, or 0 if the robot stops there."""
    ends_in_the_air = not robot.can_stop and sortie[-1].heights(robot)[-1] != 0
    return robot.turn_radius_m if ends_in_the_air else 0.0


class Move(NamedTuple):
    """The operator takes a ground machine over land that is not mapped. No mission holds this."""

    before: int
    """The index of the sortie that it leads to, or one past the last where it leads home."""
    tail: Point
    head: Point

    @property
    def length_m(self) -> float:
        return math.dist(self.tail, self.head)


def moves_between(sorties: Sequence[Sortie], begin: Any, home: Any) -> tuple[Move, ...]:
    """A move wherever a sortie does not begin at the last one's end. Both points may be None."""
    tails = [begin, *(sortie[-1].points[-1] for sortie in sorties)]
    heads = [*(sortie[0].points[0] for sortie in sorties), home]
    return tuple(
        Move(number, (float(tail[0]), float(tail[1])), (float(head[0]), float(head[1])))
        for number, (tail, head) in enumerate(zip(tails, heads, strict=True))
        if tail is not None and head is not None and math.dist(tail[:2], head[:2]) > SLACK_M
    )


@dataclass(frozen=True, eq=False)
class Route:
    """One robot's day. With a start, every sortie leaves from it and comes back to it, but for its moves."""

    robot: Robot
    sorties: tuple[Sortie, ...]
    swaps_first: bool = False
    """Its charge is too low for any work, so the day begins with a swap of batteries."""
    moves: tuple[Move, ...] = ()

    def move_before(self, number: int) -> Move | None:
        return next((move for move in self.moves if move.before == number), None)

    def stays(self) -> list[range]:
        """The indices of its sorties, in the runs that its moves part."""
        bounds = sorted({0, len(self.sorties), *(move.before for move in self.moves if self.sorties)})
        return [range(first, last) for first, last in pairwise(bounds)]

    @property
    def works(self) -> bool:
        return any(leg.kind == "work" for leg in self.legs())

    def work(self, layer: int | None = None) -> list[Leg]:
        """Its work legs, or those that count for one layer."""
        return [
            leg for leg in self.legs() if leg.kind == "work" and (layer is None or leg.layer in (0, layer))
        ]

    def legs(self) -> Iterator[Leg]:
        for sortie in self.sorties:
            yield from sortie

    def numbered_legs(self) -> Iterator[tuple[int, int, Leg]]:
        """Each leg with its sortie's number and its own, both from 1. Its own runs on through the sorties."""
        legs = ((number, leg) for number, sortie in enumerate(self.sorties, 1) for leg in sortie)
        return ((number, seq, leg) for seq, (number, leg) in enumerate(legs, 1))


Routes = tuple[Route, ...]
