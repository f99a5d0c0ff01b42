"""A site's passes, cut into pieces that each lie in one cell, so that a partition shares them out."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
import shapely

from pipeline.geometry.mesh import Mesh
from pipeline.geometry.scanlines import chopped, crossings, lengths, midpoints, pair_key, rotated, within
from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.planning.patterns.passes import Pass, Spans, drivable_parts
from pipeline.planning.routing.router import Router
from pipeline.planning.routing.work import Work

_Cuts = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""For each piece: its pass, the metres along that at which it begins, its segment, and its cell or -1."""


class CellWork:
    """What a partition gives each robot of a fleet to do."""

    def __init__(self, problem: Problem, router: Router, cells: Cells) -> None:
        self._problem, self._router, self._cells = problem, router, cells
        self._swaths_m = np.array([robot.swath_m for robot in problem.fleet])
        cut = {work: CutWork(work, cells.mesh, mixed=problem.mixed) for work in dict.fromkeys(router.works)}
        self.works = [cut[work] for work in router.works]
        self.lap_drivers: np.ndarray | None = None
        """For each piece of work, its robot whoever has its cell, or -1: see `whole_laps.py`."""

    def cell_seconds(self) -> np.ndarray:
        """What each cell adds to the widest robot's route: its passes, and half a lane change an end."""
        work, cost = self.works[self._problem.widest], self._problem.costs[self._problem.widest]
        ends = (np.diff(work.owner, prepend=-1) != 0).astype(int) + (np.diff(work.owner, append=-1) != 0)
        seconds = np.bincount(
            work.cell, cost.work_s(work.pieces) + cost.lanes_s(0, ends / 2), len(self._cells)
        )
        # The hint of area keeps cells with no work from all going to one robot.
        return seconds + 0.01 * self._cells.area_m2 / cost.rate_m2_s

    def own(self, labels: np.ndarray, index: int) -> np.ndarray:
        """The pieces of its work that a robot drives. Its route depends on nothing else of the partition."""
        work = self.works[index]
        driver = (
            labels[work.cell]
            if self.lap_drivers is None
            else np.where(self.lap_drivers < 0, labels[work.cell], self.lap_drivers)
        )
        if not self._problem.mixed:
            return driver == index
        # A neighbour with another swath drives other lanes, so those that reach over the border count too.
        reaches_in = (labels[work.side_cells] == index).all(axis=2).any(axis=0)
        return (driver == index) | (reaches_in & (self._swaths_m[driver] != work.tool.swath_m))

    def passes(self, own: np.ndarray, index: int, extra: Sequence[Pass] = ()) -> list[Pass]:
        return drivable_parts([*self.works[index].passes_of(own), *extra], self._router.motions[index])


class CutWork:
    """The pieces of one kind of machine's passes."""

    def __init__(self, work: Work, mesh: Mesh, *, mixed: bool) -> None:
        self.passes, self.tool, self._scrap_m, self._mesh = work.passes, work.tool, work.scrap_m, mesh
        self._parts: dict[tuple[int, Spans], list[Pass]] = {}
        # Among mixed swaths, lanes are also cut where the tool's tips cross a border.
        cuts = self._cut(work.angles_rad, self.tool.tip_m if mixed else 0.0)
        order = np.argsort(cuts[0], kind="stable")
        self.owner, self._from_m, self.pieces, self.cell = (column[order] for column in cuts)
        self.cell[self.cell < 0] = mesh.locate(midpoints(self.pieces[self.cell < 0]))
        self._to_m = self._from_m + lengths(self.pieces)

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
