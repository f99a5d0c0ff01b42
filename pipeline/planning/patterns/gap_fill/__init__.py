"""Passes over the ground that a pattern leaves bare."""

from collections.abc import Sequence

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygonal, polygons
from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.gap_fill.chords import chord_passes
from pipeline.planning.patterns.gap_fill.edges import edge_passes
from pipeline.planning.patterns.offset import beside_the_tool
from pipeline.planning.patterns.passes import Pass, drivable_parts

_SLIVER_SWATHS, _SLIVER_WIDTH = 10.0, 0.02
"""A gap so many swaths long, and on average this share of one wide, shows as a stripe in the crop."""
_SLIVER_LEFT = 0.1
"""Of slivers, this much may stay: their tips."""
_OFFSET_ROUNDS = 3
"""An offset tool cannot follow every pass to its end, so what it leaves is filled again."""


def fill_gaps(
    workspace: Workspace,
    motion: MotionPlanner,
    bare: BaseGeometry,
    allowed_m2: float,
    parts: Sequence[BaseGeometry],
    *,
    no_slivers: bool = False,
) -> list[Pass]:
    """Passes that leave at most `allowed_m2` of `bare`, if they can. Most is at the edges of `parts`."""
    tool, passes = workspace.robot.footprint, []
    slivers = long_slivers(bare, tool.swath_m) if no_slivers else shapely.Polygon()
    for number in range(-bool(slivers.area), _OFFSET_ROUNDS if tool.offset_m else 1):
        ground, left_m2 = (slivers, _SLIVER_LEFT * slivers.area) if number < 0 else (bare, allowed_m2)
        added = beside_the_tool(_fill(workspace, motion, ground, left_m2, parts), workspace)
        passes += (added := drivable_parts(added, motion) if tool.offset_m else added)
        if number < 0 or tool.offset_m:
            bare = polygonal(bare.difference(tool.swept([work.points for work in added])), 1e-6)
    return passes


def long_slivers(bare: BaseGeometry, swath_m: float) -> BaseGeometry:
    gaps = polygons(bare, _SLIVER_SWATHS * _SLIVER_WIDTH * swath_m**2)
    lengths_m = 2 * shapely.minimum_bounding_radius(gaps)
    is_long = lengths_m > _SLIVER_SWATHS * swath_m
    return polygonal(gaps[is_long & (shapely.area(gaps) > _SLIVER_WIDTH * swath_m * lengths_m)])


def _fill(
    workspace: Workspace,
    motion: MotionPlanner,
    bare: BaseGeometry,
    allowed_m2: float,
    parts: Sequence[BaseGeometry],
) -> list[Pass]:
    if workspace.robot.steers:
        return chord_passes(workspace, motion, bare, allowed_m2)
    room, passes = workspace.work_room, []
    if workspace.patterns.pattern == "laps" and bare.area > allowed_m2:
        # Laps leave their gaps in rows, along the lines that run in from the corners.
        passes = chord_passes(workspace, motion, bare, allowed_m2)
        bare = polygonal(
            bare.difference(workspace.robot.footprint.centred.swept([work.points for work in passes])), 1e-6
        )
    along_edges, bare = edge_passes(workspace, bare, allowed_m2, [part.intersection(room) for part in parts])
    passes += along_edges
    if bare.area > allowed_m2:
        # What lies away from those edges, as in the corners of laps, is worked along its own.
        passes += edge_passes(workspace, bare, allowed_m2, [bare.intersection(room)])[0]
    return passes
