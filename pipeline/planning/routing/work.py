"""All the passes on a site for one kind of machine, cut into pieces that each lie in one cell.

Passes are laid once for the whole site. Whichever way the cells are then partitioned, the same ground is
covered, and no seam between two regions gets a double or a missing pass.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import ImpossibleJobError
from pipeline.geometry.mesh import Mesh
from pipeline.geometry.scanlines import chopped, crossings, lengths, midpoints, pair_key, rotated, within
from pipeline.geometry.shapes import polygonal
from pipeline.model.problem import Problem
from pipeline.model.sweep import Sweep
from pipeline.planning.motion import motion_planner
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns import PATTERNS
from pipeline.planning.patterns.gap_fill import fill_gaps
from pipeline.planning.patterns.offset import beside_the_tool, tool_workspace
from pipeline.planning.patterns.passes import Pass, Spans, drivable_parts
from pipeline.settings.keys import KEYS

_SCRAP_SWATHS, _STEERED_SCRAP_SWATHS = 0.15, 0.5
"""A shorter end of a pass is left to the robot that drives the rest. It costs a steered machine more."""
_ROUNDING_SHARE = 4e-4
"""Of the ground that may be missed, this much is kept for rounding and for the scraps at region borders."""
_MIXED_SHARE = 0.7
"""Of the allowance, for each of several swaths: each would spend it all on the spots that suit it least."""
_MOST_TRACKS = 2000

_Cuts = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""For each piece: its pass, the metres along that at which it begins, its segment, and its cell or -1."""


def allowance_m2(problem: Problem) -> float:
    """The ground that passes may leave bare."""
    return max(1 - problem.coverage - _ROUNDING_SHARE, (1 - problem.coverage) / 2) * problem.coverable.area


class Work:
    def __init__(self, workspace: Workspace, sweeps: Sequence[Sweep], mesh: Mesh, problem: Problem) -> None:
        """Lay the robot's pattern off the ground that is done, and fill its gaps."""
        robot, self._mesh = workspace.robot, mesh
        self.tool = robot.footprint
        self._scrap_m = robot.swath_m * (_STEERED_SCRAP_SWATHS if robot.steers else _SCRAP_SWATHS)
        self._parts: dict[tuple[int, Spans], list[Pass]] = {}
        allowed_m2 = allowance_m2(problem) * (_MIXED_SHARE if problem.mixed else 1.0)
        self.passes = self._lay(workspace, sweeps, allowed_m2, problem)
        angles_rad = {sweep.angle_rad for sweep in sweeps}
        angles_rad |= {(angle + math.pi / 2) % math.pi for angle in angles_rad if len(problem.layers) > 1}
        # Among mixed swaths, lanes are also cut where the tool's tips cross a border.
        cuts = self._cut(angles_rad, self.tool.tip_m if problem.mixed else 0.0)
        order = np.argsort(cuts[0], kind="stable")
        self.owner, self._from_m, self.pieces, self.cell = (column[order] for column in cuts)
        self.cell[self.cell < 0] = mesh.locate(midpoints(self.pieces[self.cell < 0]))
        self._to_m = self._from_m + lengths(self.pieces)

    def _lay(
        self, workspace: Workspace, sweeps: Sequence[Sweep], allowed_m2: float, problem: Problem
    ) -> list[Pass]:
        robot = workspace.robot
        no_room = ImpossibleJobError(
            f"With a turning radius of {robot.turn_radius_m:g} m, {robot.name!r} has no room to turn "
            "round here. Lower the turn_radius, let it reverse, or allow turns outside with --may-leave."
        )
        if workspace.work_room.is_empty:
            raise no_room
        passes = PATTERNS[problem.patterns.pattern or "lanes"](tool_workspace(workspace), sweeps)
        passes = beside_the_tool(passes, workspace, sweeps)
        self.tracks = _tracks(passes, 2 * workspace.cost.kinematics.scale_m)
        self.motion = motion_planner(workspace, self.tracks)
        kept: list[Pass] = []
        for layer in problem.layers:
            own = [work for work in passes if work.layer == layer or (layer == 1 and not work.layer)]
            bare, parts = workspace.space.coverable(self.tool), [sweep.shape for sweep in sweeps]
            if not (done := problem.done_in(layer)).is_empty:
                bare = polygonal(bare.difference(done))
                to_do = polygonal(workspace.space.reachable.difference(done))
                shapely.prepare(to_do)
                own = [part for work in own for part in work.parts(self._spans(work, to_do), self._scrap_m)]
                parts += [polygonal(part.difference(done)) for part in parts]
            kept += drivable_parts(own, self.motion)
            swept = self.tool.swept([work.points for work in kept if work.layer in (0, layer)])
            bare, tidy = polygonal(bare.difference(swept), 1e-6), problem.coverage >= KEYS["coverage"].usual
            kept += fill_gaps(workspace, self.motion, bare, allowed_m2, parts, no_slivers=tidy)
        passes = kept
        if robot.steers and not passes and not problem.resume:
            raise no_room
        return passes

    def _spans(self, work: Pass, shape: BaseGeometry) -> Spans:
        """Where the tool's middle is in a shape. Of a curve, the machine's own place has to do."""
        if not self.tool.offset_m or len(work.poses) > 2:
            return work.spans(shape)
        return Pass.through(np.array(work.line.offset_curve(-self.tool.offset_m).coords)).spans(shape)

    def _cut(self, angles_rad: set[float], tip_m: float) -> _Cuts:
        """Lanes are cut exactly, and other passes into short steps that each go to the cell under them."""
        angle = np.array([each.poses[0, 2] if len(each.poses) == 2 else np.nan for each in self.passes])
        found = []
        for angle_rad in sorted(angles_rad & set(angle)):
            lanes = np.flatnonzero(angle == angle_rad)
            ends = np.array([self.passes[lane].points for lane in lanes]).reshape(-1, 4)
            lane, *columns = _cut_lanes(ends, angle_rad, self._mesh, tip_m)
            found.append((lanes[lane], *columns))
        for index in np.flatnonzero(~np.isin(angle, list(angles_rad))):
            points = self.passes[index].points
            pieces, _ = chopped(np.hstack([points[:-1], points[1:]]), self.tool.swath_m / 3)
            from_m = np.cumsum(lengths(pieces)) - lengths(pieces)
            found.append((np.full(len(pieces), index), from_m, pieces, np.full(len(pieces), -1)))
        nothing = np.empty(0, int), np.empty(0), np.empty((0, 4)), np.empty(0, int)
        owner, from_m, pieces, cell = map(np.concatenate, zip(nothing, *found, strict=True))
        return owner, from_m, pieces, cell

    @cached_property
    def side_cells(self) -> np.ndarray:
        """(2, n, 2): the cells under the tool's left and right tips, near each piece's two ends."""
        along = self.pieces[:, 2:] - self.pieces[:, :2]
        tip = along[:, ::-1] * [-1, 1] * (self.tool.tip_m / np.maximum(lengths(self.pieces), 1e-9))[:, None]
        probes = self.pieces[:, None, :2] + along[:, None] * np.array([[0.1], [0.9]])
        tips = np.array([probes + tip[:, None], probes - tip[:, None]]).reshape(-1, 2)
        on_ground = shapely.contains_xy(self._mesh.shape, tips)
        cells = np.tile(np.repeat(self.cell, 2), 2)
        cells[on_ground] = self._mesh.locate(tips[on_ground])
        return cells.reshape(2, -1, 2)

    def passes_of(self, own: np.ndarray) -> list[Pass]:
        """The chosen pieces (a mask), joined up again."""
        joined = np.append(False, own[:-1] & own[1:] & (np.diff(self.owner) == 0))[: len(own)]
        first, last = own & ~joined, own & ~np.roll(joined, -1)
        columns = self.owner[first], self._from_m[first], self._to_m[last]
        runs = list(zip(*(column.tolist() for column in columns), strict=True))
        found: list[Pass] = []
        for index, group in groupby(runs, lambda run: run[0]):
            key = index, tuple(run[1:] for run in group)
            if key not in self._parts:
                self._parts[key] = self.passes[index].parts(key[1], self._scrap_m)
            found += self._parts[key]
        # A robot that has nothing but scraps keeps them.
        return found or [part for index, *span in runs if (part := self.passes[index].between(*span))]


def _tracks(passes: Sequence[Pass], step_m: float) -> np.ndarray:
    """Poses along the passes that curve, for a roadmap to build on."""
    curved = [work for work in passes if work.radius_m and len(work.poses) > 2]
    step_m = max(step_m, sum(work.length_m for work in curved) / _MOST_TRACKS)
    return np.reshape(
        [work.locate(at_m)[1] for work in curved for at_m in np.arange(0, work.length_m, step_m)], (-1, 3)
    )


def _cut_lanes(ends: np.ndarray, angle_rad: float, mesh: Mesh, tip_m: float) -> _Cuts:
    """Cut parallel lanes where they cross a cell border, and where a line `tip_m` to either side does."""
    first_u, v, last_u, _ = rotated(ends, angle_rad).T
    levels, level = np.unique(v.round(7), return_inverse=True)
    borders_uv = rotated(mesh.segments, angle_rad)
    keys, cells = [pair_key(np.arange(len(ends)), 0.0)], [np.full(len(ends), -1)]
    for aside_m in sorted({-tip_m, 0.0, tip_m}):
        border, at_level, u = crossings(borders_uv, levels + aside_m)
        lane, found = within(
            pair_key(at_level, u), pair_key(level, first_u + 1e-6), pair_key(level, last_u - 1e-6)
        )
        keys.append(pair_key(lane, (u[found] - first_u[lane]).round(7)))
        # A lane enters the cell on the right of a border that runs towards greater v.
        border = border[found]
        cells.append(mesh.sides[border, (borders_uv[border, 3] > borders_uv[border, 1]).astype(int)])
    cuts, index, count = np.unique(np.concatenate(keys), return_index=True, return_counts=True)
    lane, from_m = cuts.real.astype(np.intp), cuts.imag
    to_m = np.where(np.diff(lane, append=-1), (last_u - first_u)[lane], np.roll(from_m, -1))
    pieces = rotated(
        np.column_stack([first_u[lane] + from_m, v[lane], first_u[lane] + to_m, v[lane]]), -angle_rad
    )
    return lane, from_m, pieces, np.where((count == 1) & (tip_m == 0), np.concatenate(cells)[index], -1)
