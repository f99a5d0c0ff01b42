"""Stage two: cut the free ground into weighted cells and join them in a graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pipeline.model.cells import Cells
from pipeline.model.free_space import Ground
from pipeline.model.zone import Zone
from pipeline.planning.decompose.faces import Cutter, cut_faces, marks
from pipeline.planning.decompose.graph import build_cells
from pipeline.planning.decompose.lattices import grid_tiles, hex_tiles, lane_tiles
from pipeline.planning.decompose.morse import morse_cuts
from pipeline.vehicle.robot import Robot

__all__ = ["KINDS", "cut_cells"]

KINDS: dict[str, Cutter] = {"lanes": lane_tiles, "grid": grid_tiles, "hex": hex_tiles, "morse": morse_cuts}

_CELLS_PER_ROBOT = {"lanes": 600, "grid": 600, "hex": 600, "morse": 250}
"""One cell is then a small share of a robot's day, which is what balance needs."""


def default_size_m(kind: str, area_m2: float, fleet: Sequence[Robot]) -> float:
    """A lane cell's length, or the side of a square as large as any other kind of cell."""
    rates = [robot.rate_m2_s for robot in fleet]
    least_share = min(min(rates) / sum(rates), *(robot.share or 0.5 for robot in fleet))
    cell_m2 = area_m2 * max(least_share, 0.2 / len(fleet)) / _CELLS_PER_ROBOT[kind]
    swaths_m = [robot.swath_m for robot in fleet]
    size_m = cell_m2 / max(swaths_m) if kind == "lanes" else float(np.sqrt(cell_m2))
    return max(min(size_m, float(np.sqrt(area_m2)) / 4), min(swaths_m) / 2)


def cut_cells(
    ground: Ground, zones: Sequence[Zone], swath_m: float, *, kind: str, size_m: float, turn_m: float
) -> Cells:
    """Cut each zone into cells of one kind."""
    faces = cut_faces(ground, zones, [KINDS[kind](zone, marks(ground, zone), size_m) for zone in zones])
    return build_cells(ground, tuple(zones), faces, swath_m, turn_m)
