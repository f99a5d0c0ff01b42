"""Lanes back and forth, inside headlands if the machine needs those or was asked for them."""

from collections.abc import Sequence

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.headlands import lay_headlands
from pipeline.planning.patterns.passes import Pass


def lanes(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    headlands, lanes_within = lay_headlands(workspace)
    return headlands + lanes_within(sweeps)
