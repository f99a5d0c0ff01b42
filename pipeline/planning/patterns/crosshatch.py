"""The `crosshatch` pattern: lanes in two directions at right angles, as for a 3D model."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.headings import fit_lanes
from pipeline.planning.patterns.headlands import lay_headlands
from pipeline.planning.patterns.passes import Pass


def crosshatch(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    """Return the headland passes, the sweep regions' own lanes, and lanes across those.

    The two sets of lanes are layers 1 and 2. The headlands are driven once, and count for both.
    """
    headlands = lay_headlands(workspace)
    cross_sweeps = []
    for sweep in sweeps:
        across_rad = (sweep.angle_rad + math.pi / 2) % math.pi
        cross_sweeps.append(fit_lanes(workspace.space, sweep.shape, workspace.cost, across_rad))
    along = [replace(lane, layer=1) for lane in headlands.lanes_within(sweeps)]
    across = [replace(lane, layer=2) for lane in headlands.lanes_within(cross_sweeps)]
    return headlands.passes + along + across
