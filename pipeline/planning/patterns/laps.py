"""The `laps` pattern: concentric laps from the boundary inwards.

The outermost laps are a headland, so they also run round each obstacle. The rest are drawn as if there were
no obstacles, and are then cut where they meet an obstacle's headland. The link between the parts goes round.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from pipeline.geometry.shapes import without_holes
from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.headlands import (
    BEFORE_LANES,
    headland_count,
    lap_areas,
    lap_spacing_m,
    laps_round,
)
from pipeline.planning.patterns.passes import Pass, in_direction, same_place


def laps(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    """Return the laps, outermost first. They follow the edges, so the sweep regions are not used."""
    robot = workspace.robot
    areas = lap_areas(workspace, round_the_boundary=True)
    headland_laps = max(headland_count(workspace), 1)
    room = workspace.work_room
    within_lap = areas.field
    passes = []
    for rank in itertools.count():
        if rank == headland_laps:
            # From here on, laps are drawn through the obstacles and clipped to the last headland lap.
            areas = areas._replace(field=without_holes(areas.field), drivable=without_holes(areas.drivable))
            workspace = replace(workspace, minds_obstacles=False)
            room = room.intersection(within_lap)
            shapely.prepare(room)
        within_lap = areas.field.buffer(-robot.swath_m / 2 - rank * lap_spacing_m(robot), quad_segs=4)
        if within_lap.is_empty:
            break
        for lap in laps_round(within_lap, areas, workspace):
            lap = replace(lap, stage=BEFORE_LANES, rank=rank)
            lap = in_direction(lap, workspace.patterns.headland_direction)
            parts = _joined_at_the_seam(lap.clipped(room))
            passes += [part for part in parts if part.length_m > robot.swath_m]
    return passes


def _joined_at_the_seam(parts: list[Pass]) -> list[Pass]:
    """Join the last part of a clipped lap to the first, if they meet where the lap began."""
    if len(parts) > 1 and same_place(parts[-1].points[-1], parts[0].points[0]):
        joined = replace(parts[0], poses=np.vstack([parts[-1].poses, parts[0].poses[1:]]))
        return [joined, *parts[1:-1]]
    return parts
