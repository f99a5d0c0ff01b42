"""All legs of a plan as parallel arrays, so that shapely tests them in one call."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from pipeline.vehicle.route import Routes


@dataclass(frozen=True, eq=False)
class LegTable:
    """The legs of all routes, in order. Each array has one entry for each leg."""

    lines: np.ndarray
    kind: np.ndarray
    robot: np.ndarray
    """An index into the routes."""
    sortie: np.ndarray
    """Counted through the whole fleet."""
    layer: np.ndarray
    broken: str = ""
    """Why the legs are no lines at all; the arrays are then empty."""

    def is_commute(self) -> np.ndarray:
        """Tell which legs come before the first work of their sortie, or after its last."""
        commutes = np.ones(len(self.kind), bool)
        work = np.flatnonzero(self.kind == "work")
        if not len(work):
            return commutes
        sortie_changes = np.flatnonzero(np.diff(self.sortie[work])) + 1
        for work_of_sortie in np.split(work, sortie_changes):
            commutes[work_of_sortie[0] : work_of_sortie[-1] + 1] = False
        return commutes

    @classmethod
    def of(cls, routes: Routes) -> LegTable:
        """Tabulate the legs of some routes. If a leg is no line, the table is empty and `broken` says why."""
        sorties = [(index, sortie) for index, route in enumerate(routes) for sortie in route.sorties]
        rows = [(robot, number, leg) for number, (robot, sortie) in enumerate(sorties) for leg in sortie]
        counts = np.array([len(leg.points) for _, _, leg in rows], int)
        points = np.vstack([np.empty((0, 2)), *(leg.points for _, _, leg in rows)])
        broken = ""
        if (counts < 2).any() or not all(sortie for _, sortie in sorties):
            broken = "A route has an empty sortie, or a leg of fewer than two points."
        elif not np.isfinite(points).all():
            broken = "A leg has a coordinate that is not a number."
        if broken or not rows:
            nothing = np.empty(0, int)
            return cls(np.empty(0, object), np.empty(0, str), nothing, nothing, nothing, broken)
        return cls(
            shapely.linestrings(points, indices=np.repeat(np.arange(len(rows)), counts)),
            np.array([leg.kind for _, _, leg in rows]),
            np.array([robot for robot, _, _ in rows]),
            np.array([number for _, number, _ in rows]),
            np.array([leg.layer for _, _, leg in rows]),
        )
