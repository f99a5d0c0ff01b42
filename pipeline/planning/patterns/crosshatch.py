"""Lanes in two directions at right angles, as for a 3D model. Headlands are driven once."""

import math
from collections.abc import Sequence
from dataclasses import replace

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.headings import fit_lanes
from pipeline.planning.patterns.headlands import lay_headlands
from pipeline.planning.patterns.passes import Pass


def crosshatch(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    passes, lanes_within = lay_headlands(workspace)
    across = [
        fit_lanes(workspace.space, each.shape, workspace.cost, (each.angle_rad + math.pi / 2) % math.pi)
        for each in sweeps
    ]
    for layer, own in enumerate((sweeps, across), 1):
        passes += [replace(lane, layer=layer) for lane in lanes_within(own)]
    return passes
