"""The `lanes` pattern: lanes back and forth, inside headlands if the machine or the job needs those."""

from collections.abc import Sequence

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.headlands import lay_headlands
from pipeline.planning.patterns.passes import Pass


def lanes(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    """Return the headland passes, followed by the lanes of every sweep region."""
    headlands = lay_headlands(workspace)
    return headlands.passes + headlands.lanes_within(sweeps)
