"""Gap fill: extra passes over the ground that a pattern leaves uncovered.

A machine with a turning radius gets straight passes (`chords`). One that turns on the spot gets short passes
along the edges (`edges`), and then, if its tool is off centre, straight ones for what those could not reach
(`offset_chords`). All add only as much as the job's coverage needs.
"""

from collections.abc import Sequence

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygonal, polygons
from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.gap_fill.chords import chord_passes
from pipeline.planning.patterns.gap_fill.edges import edge_passes
from pipeline.planning.patterns.gap_fill.gaps import gaps_after
from pipeline.planning.patterns.gap_fill.offset_chords import offset_chord_passes
from pipeline.planning.patterns.offset import beside_the_tool
from pipeline.planning.patterns.passes import Pass, drivable_parts
from pipeline.planning.patterns.table import pattern_of

_SLIVER_LENGTH_SWATHS = 10.0
_SLIVER_WIDTH_SWATHS = 0.02
"""A gap that is longer than the first, and on average wider than the second, shows as a stripe in a crop."""
_SLIVER_TIPS_SHARE = 0.1
"""The share of the slivers' area that may stay uncovered: their tips."""
_OFFSET_SHARE = 0.9
"""The share of the allowance that an offset tool may use. The check draws its bends a little differently."""
_OFFSET_ROUNDS = 3
"""A steered machine's offset tool cannot follow every pass to its end, so what it leaves is filled again."""


def fill_gaps(
    workspace: Workspace,
    motion: MotionPlanner,
    bare: BaseGeometry,
    allowed_m2: float,
    parts: Sequence[BaseGeometry],
    *,
    no_slivers: bool = False,
) -> list[Pass]:
    """Return passes that leave at most `allowed_m2` of the ground `bare` uncovered, as far as any can.

    `parts` are the shapes along whose edges most gaps lie, such as the sweep regions. With `no_slivers`, long
    thin gaps are filled first, even if the allowance would let them stay.
    """
    tool = workspace.robot.footprint
    passes: list[Pass] = []
    if no_slivers:
        slivers = long_slivers(bare, tool.swath_m)
        if slivers.area:
            passes = _machine_passes(workspace, motion, slivers, _SLIVER_TIPS_SHARE * slivers.area, parts)
            bare = gaps_after(bare, passes, tool)
    if not tool.offset_m:
        return passes + _machine_passes(workspace, motion, bare, allowed_m2, parts)
    if not workspace.robot.steers:
        allowed_m2 *= _OFFSET_SHARE
        added = _machine_passes(workspace, motion, bare, allowed_m2, parts)
        return passes + added + offset_chord_passes(workspace, gaps_after(bare, added, tool), allowed_m2)
    for _ in range(_OFFSET_ROUNDS):
        added = _machine_passes(workspace, motion, bare, allowed_m2, parts)
        passes += added
        bare = gaps_after(bare, added, tool)
    return passes


def long_slivers(bare: BaseGeometry, swath_m: float) -> BaseGeometry:
    """Return the gaps that are long and wide enough to show as stripes."""
    gaps = polygons(bare, _SLIVER_LENGTH_SWATHS * _SLIVER_WIDTH_SWATHS * swath_m**2)
    lengths_m = 2 * shapely.minimum_bounding_radius(gaps)
    is_long = lengths_m > _SLIVER_LENGTH_SWATHS * swath_m
    is_wide = shapely.area(gaps) > _SLIVER_WIDTH_SWATHS * swath_m * lengths_m
    return polygonal(gaps[is_long & is_wide])


def _machine_passes(
    workspace: Workspace,
    motion: MotionPlanner,
    bare: BaseGeometry,
    allowed_m2: float,
    parts: Sequence[BaseGeometry],
) -> list[Pass]:
    """Fill the gaps once, and return what the machine drives for that."""
    passes = _tool_passes(workspace, motion, bare, allowed_m2, parts)
    if workspace.robot.tool_offset_m:
        return drivable_parts(beside_the_tool(passes, workspace), motion)
    return passes


def _tool_passes(
    workspace: Workspace,
    motion: MotionPlanner,
    bare: BaseGeometry,
    allowed_m2: float,
    parts: Sequence[BaseGeometry],
) -> list[Pass]:
    """Fill the gaps once, and return the passes for the tool's middle."""
    if workspace.robot.steers:
        return chord_passes(workspace, motion, bare, allowed_m2)

    passes = []
    if pattern_of(workspace.patterns).in_rings and bare.area > allowed_m2:
        # Laps leave their gaps in rows, along the lines that run in from the corners.
        passes = chord_passes(workspace, motion, bare, allowed_m2)
        bare = gaps_after(bare, passes, workspace.robot.footprint.centred)

    room = workspace.work_room
    along_parts, bare = edge_passes(workspace, bare, allowed_m2, [part.intersection(room) for part in parts])
    passes += along_parts
    if bare.area > allowed_m2:
        # A gap that lies away from those edges, as in the corners of laps, is worked along its own edge.
        along_gaps, _ = edge_passes(workspace, bare, allowed_m2, [bare.intersection(room)])
        passes += along_gaps
    return passes
