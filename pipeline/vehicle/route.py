"""What each robot drives or flies.

A route is a robot's whole job. It is made of sorties, each on one battery or tank, and a sortie is made of
legs of work, turn and transit. Between two sorties an operator may have to move a ground machine.
"""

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
    """Whether it is driven in reverse gear."""
    layer: int = 0
    """In a crosshatch, 1 or 2 for a lane in that direction. Other work has 0, and counts for both."""
    waypoints: np.ndarray | None = None
    """Which of its points the mission keeps, where the planner has thinned a curve to chords."""

    @property
    def length_m(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())

    def heights(self, robot: Robot) -> np.ndarray:
        """Return the height of each point: the leg's own, or else the robot's working height."""
        if self.heights_m is None:
            return np.full(len(self.points), float(robot.height_m))
        return self.heights_m


Sortie = tuple[Leg, ...]


def circle_radius_m(robot: Robot, sortie: Sortie) -> float:
    """Return the radius at which an aeroplane circles round the last point, or 0 if the robot stops there."""
    ends_in_the_air = robot.needs_runway and sortie[-1].heights(robot)[-1] != 0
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
    """Return a move wherever a sortie does not begin at the end of the one before.

    `begin` is where the machine stands at first, and `home` where it has to end. Either may be None.
    """
    tails = [begin, *(sortie[-1].points[-1] for sortie in sorties)]
    heads = [*(sortie[0].points[0] for sortie in sorties), home]
    moves = []
    for number, (tail, head) in enumerate(zip(tails, heads, strict=True)):
        if tail is None or head is None:
            continue
        move = Move(number, (float(tail[0]), float(tail[1])), (float(head[0]), float(head[1])))
        if move.length_m > SLACK_M:
            moves.append(move)
    return tuple(moves)


@dataclass(frozen=True, eq=False)
class Route:
    """All of one robot's sorties. Each leaves from its start and comes back, unless a move intervenes."""

    robot: Robot
    sorties: tuple[Sortie, ...]
    swaps_first: bool = False
    """Whether it begins with a swap of batteries, because the first charge is too low for any work."""
    moves: tuple[Move, ...] = ()

    def move_before(self, number: int) -> Move | None:
        """Return the move that leads to the sortie with this index, if there is one."""
        return next((move for move in self.moves if move.before == number), None)

    def stays(self) -> list[range]:
        """Return the indices of the sorties, in groups that no move interrupts."""
        if not self.sorties:
            return []
        bounds = sorted({0, len(self.sorties), *(move.before for move in self.moves)})
        return [range(first, last) for first, last in pairwise(bounds)]

    @property
    def works(self) -> bool:
        return any(leg.kind == "work" for leg in self.legs())

    def work(self, layer: int | None = None) -> list[Leg]:
        """Return all the work legs, or those that count for one layer."""
        return [
            leg for leg in self.legs() if leg.kind == "work" and (layer is None or leg.layer in (0, layer))
        ]

    def legs(self) -> Iterator[Leg]:
        for sortie in self.sorties:
            yield from sortie

    def numbered_legs(self) -> Iterator[tuple[int, int, Leg]]:
        """Yield each leg after its sortie's number and its own, which runs on through the sorties.

        Both count from 1.
        """
        leg_number = 0
        for sortie_number, sortie in enumerate(self.sorties, 1):
            for leg in sortie:
                leg_number += 1
                yield sortie_number, leg_number, leg


Routes = tuple[Route, ...]
