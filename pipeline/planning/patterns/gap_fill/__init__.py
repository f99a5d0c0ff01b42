"""Passes over the ground that a pattern leaves bare."""

from collections.abc import Sequence

from shapely.geometry.base import BaseGeometry

from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.gap_fill.chords import chord_passes
from pipeline.planning.patterns.gap_fill.edges import edge_passes
from pipeline.planning.patterns.passes import Pass


def fill_gaps(
    workspace: Workspace,
    motion: MotionPlanner,
    bare: BaseGeometry,
    allowed_m2: float,
    parts: Sequence[BaseGeometry],
) -> list[Pass]:
    """Passes that leave at most `allowed_m2` of `bare`, if they can. Most is at the edges of `parts`."""
    if workspace.robot.steers:
        return chord_passes(workspace, motion, bare, allowed_m2)
    room = workspace.work_room
    passes, bare = edge_passes(workspace, bare, allowed_m2, [part.intersection(room) for part in parts])
    if bare.area > allowed_m2:
        # What lies away from those edges, as in the corners of laps, is worked along its own.
        passes += edge_passes(workspace, bare, allowed_m2, [bare.intersection(room)])[0]
    return passes
