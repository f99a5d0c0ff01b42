"""Cut the free ground into weighted cells and join them in a graph."""

from collections.abc import Sequence

import numpy as np

from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.model.sweep import Sweep
from pipeline.planning.decompose.faces import Cutter, cut_faces, marks
from pipeline.planning.decompose.graph import build_cells
from pipeline.planning.decompose.lattices import grid_tiles, hex_tiles, lane_tiles
from pipeline.planning.decompose.morse import morse_cuts
from pipeline.planning.decompose.rings import ring_cuts

KINDS: dict[str, Cutter] = {"lanes": lane_tiles, "grid": grid_tiles, "hex": hex_tiles, "morse": morse_cuts}

_CELLS_PER_ROBOT = {"lanes": 600, "grid": 600, "hex": 600, "morse": 250}
"""One cell is then a small share of a robot's day, which is what balance needs."""


def _default_size_m(problem: Problem) -> float:
    """A lane cell's length, or the side of a square as large as any other kind of cell."""
    fleet, kind, area_m2 = problem.fleet, problem.cells.cells, problem.space.reachable.area
    rates = [cost.rate_m2_s for cost in problem.costs]
    least_share = min(min(rates) / sum(rates), *(robot.share or 0.5 for robot in fleet))
    cell_m2 = area_m2 * max(least_share, 0.2 / len(fleet)) / _CELLS_PER_ROBOT[kind]
    swaths_m = [robot.swath_m for robot in fleet]
    size_m = cell_m2 / max(swaths_m) if kind == "lanes" else float(np.sqrt(cell_m2))
    return max(min(size_m, float(np.sqrt(area_m2)) / 4), min(swaths_m) / 2)


def cut_cells(problem: Problem, sweeps: Sequence[Sweep]) -> Cells:
    """Cut each sweep region into cells of the job's kind."""
    space, size_m = problem.space, problem.cells.cell_size or _default_size_m(problem)
    cost, pattern, kind = problem.costs[problem.widest], problem.patterns.pattern, problem.cells.cells
    if pattern == "laps" and kind == "lanes":
        cuts = [ring_cuts(space, sweep, cost.robot, size_m) for sweep in sweeps]
    else:
        cuts = [KINDS[kind](sweep, marks(space, sweep), size_m) for sweep in sweeps]
    return build_cells(space, tuple(sweeps), cut_faces(space, sweeps, cuts), cost, pattern)
