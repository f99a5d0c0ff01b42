"""Laps from the outside in. Obstacles get a headland, and the laps that come to one go round it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import shapely

from pipeline.geometry.shapes import without_holes
from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.headlands import FIRST, Spaces, headland_count, lap_spacing_m, laps_within
from pipeline.planning.patterns.passes import Pass, turned_round


def laps(workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
    spaces, robot, passes = Spaces.of(workspace, round_the_boundary=True), workspace.robot, []
    headlands, room, centres = max(headland_count(workspace), 1), workspace.work_room, spaces.edged
    for rank in count():
        if rank == headlands:
            spaces = spaces._replace(edged=without_holes(spaces.edged), rail=without_holes(spaces.rail))
            room, workspace = room.intersection(centres), replace(workspace, minds_obstacles=False)
            shapely.prepare(room)
        centres = spaces.edged.buffer(-robot.swath_m / 2 - rank * lap_spacing_m(robot), quad_segs=4)
        if centres.is_empty:
            break
        for lap in laps_within(centres, spaces, workspace):
            lap = turned_round(replace(lap, stage=FIRST, rank=rank), workspace.patterns.headland_direction)
            passes += _joined_at_the_seam(lap.clipped(room), robot.swath_m)
    return passes


def _joined_at_the_seam(parts: list[Pass], shortest_m: float) -> list[Pass]:
    if len(parts) > 1 and math.dist(parts[-1].points[-1], parts[0].points[0]) < 1e-3:
        parts = [replace(parts[0], poses=np.vstack([parts[-1].poses, parts[0].poses[1:]])), *parts[1:-1]]
    return [part for part in parts if part.length_m > shortest_m]
