"""What each robot drives, leg by leg."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pipeline.vehicle.robot import Robot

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

    @property
    def length_m(self) -> float:
        return float(np.hypot(*np.diff(self.points, axis=0).T).sum())

    def heights(self, robot: Robot) -> np.ndarray:
        return np.full(len(self.points), float(robot.height_m)) if self.heights_m is None else self.heights_m


Sortie = tuple[Leg, ...]


@dataclass(frozen=True, eq=False)
class Route:
    """One robot's day. With a start, every sortie leaves from it and comes back to it."""

    robot: Robot
    sorties: tuple[Sortie, ...]
    swaps_first: bool = False
    """Its charge is too low for any work, so the day begins with a swap of batteries."""

    @property
    def works(self) -> bool:
        return any(leg.kind == "work" for leg in self.legs())

    def legs(self) -> Iterator[Leg]:
        for sortie in self.sorties:
            yield from sortie

    def numbered_legs(self) -> Iterator[tuple[int, int, Leg]]:
        """Each leg with its sortie's number and its own, both from 1. Its own runs on through the sorties."""
        legs = ((number, leg) for number, sortie in enumerate(self.sorties, 1) for leg in sortie)
        return ((number, seq, leg) for seq, (number, leg) in enumerate(legs, 1))


Routes = tuple[Route, ...]
