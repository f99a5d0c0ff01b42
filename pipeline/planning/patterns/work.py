"""All the work on a site for one swath, cut into pieces that each lie in one cell.

Lanes and touch-ups are laid once for the whole site. Whichever way the cells are then shared out, the same
ground is covered, and no seam between two regions gets a double or a missing pass.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.mesh import Mesh
from pipeline.geometry.scanlines import chopped, crossings, lengths, midpoints, rotated
from pipeline.geometry.shapes import polygonal
from pipeline.model.zone import Zone
from pipeline.planning.motion.visibility.planner import Roadmap
from pipeline.planning.patterns.gap_fill.edges import bare_ground, touch_ups
from pipeline.planning.patterns.lanes import Lanes, lay_lanes

_TIP_SWATHS = 0.47
_STUB_SWATHS = 0.15
"""A shorter end of a stroke is covered by the robot that drives the rest of it."""


@dataclass(frozen=True, eq=False)
class Work:
    """Straight pieces in driving order, stroke after stroke."""

    mesh: Mesh
    swath_m: float
    pieces: np.ndarray
    """(n, 4) segments."""
    cell: np.ndarray
    opens: np.ndarray
    """Whether a piece is the first of its stroke."""
    bends: np.ndarray
    """Whether a piece starts at a corner of its stroke."""

    @cached_property
    def length_m(self) -> np.ndarray:
        return lengths(self.pieces)

    @cached_property
    def side_cells(self) -> np.ndarray:
        """(2, n, 2): the cells under the tool's left and right tips, near each piece's two ends."""
        along = self.pieces[:, 2:] - self.pieces[:, :2]
        tip = (
            along[:, ::-1] * [-1, 1] * (_TIP_SWATHS * self.swath_m / np.maximum(self.length_m, 1e-9))[:, None]
        )
        probes = self.pieces[:, None, :2] + along[:, None] * np.array([[0.1], [0.9]])
        tips = np.array([probes + tip[:, None], probes - tip[:, None]]).reshape(-1, 2)
        on_ground = shapely.contains_xy(self.mesh.shape, tips)
        cells = np.tile(np.repeat(self.cell, 2), 2)
        cells[on_ground] = self.mesh.locate(tips[on_ground])
        return cells.reshape(2, -1, 2)

    def strokes(self, own: np.ndarray) -> list[np.ndarray]:
        """Join the chosen pieces (a mask) into as few polylines as possible."""
        piece = np.flatnonzero(own)
        if not len(piece):
            return []
        starts = np.flatnonzero(self.opens[piece] | (np.diff(piece, prepend=-2) > 1))
        first, last = piece[starts], piece[np.append(starts[1:], len(piece)) - 1]
        whole = self.opens[first] & np.append(self.opens, True)[last + 1]
        length_m = np.add.reduceat(self.length_m[piece], starts)
        keep = whole | (length_m > min(_STUB_SWATHS * self.swath_m, length_m.max() / 2))
        first, last = first[keep], last[keep]
        strokes = list(np.hstack([self.pieces[first, :2], self.pieces[last, 2:]]).reshape(-1, 2, 2))
        bends = np.flatnonzero(self.bends)
        low, high = np.searchsorted(bends, first, "right"), np.searchsorted(bends, last, "right")
        for i in np.flatnonzero(high > low):
            strokes[i] = np.vstack([strokes[i][0], self.pieces[bends[low[i] : high[i]], :2], strokes[i][1]])
        return strokes


_Pieces = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _breaks(lanes: Lanes, mesh: Mesh, aside_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where lines this far beside the lanes cross a cell border: the lane, its u, and the cell entered."""
    borders_uv = rotated(mesh.segments, lanes.angle_rad)
    border, level, u = crossings(borders_uv, lanes.levels + aside_m)
    lane = np.searchsorted(lanes.level + 1j * lanes.first_u, level + 1j * u) - 1
    on_lane = (np.append(lanes.level, -1)[lane] == level) & (u < np.append(lanes.last_u, 0)[lane] - 1e-6)
    on_lane &= u > np.append(lanes.first_u, 0)[lane] + 1e-6
    border = border[on_lane]
    # A lane enters the cell on the right of a border that runs towards greater v.
    entered = mesh.sides[border, (borders_uv[border, 3] > borders_uv[border, 1]).astype(int)]
    return lane[on_lane], u[on_lane], entered


def _cut_lanes(lanes: Lanes, mesh: Mesh, tip_m: float) -> _Pieces:
    """Cut lanes at the cell borders that they cross, and that the tool's tips cross if `tip_m` is given."""
    lane, u, entered = _breaks(lanes, mesh, 0.0)
    if tip_m:
        found = [(lane, u), *(_breaks(lanes, mesh, aside_m)[:2] for aside_m in (-tip_m, tip_m))]
        breaks = np.unique(np.concatenate([each + 1j * at.round(7) for each, at in found]))
        lane, u, entered = breaks.real.astype(np.intp), breaks.imag, np.full(len(breaks), -1)
    at = np.searchsorted(lane, np.arange(len(lanes.level)))
    opens = np.insert(np.zeros(len(lane), bool), at, True)
    lane, first = np.insert(lane, at, np.arange(len(lanes.level))), np.insert(u, at, lanes.first_u)
    last = np.where(np.roll(opens, -1), lanes.last_u[lane], np.roll(first, -1))
    v = lanes.levels[lanes.level[lane]]
    pieces = rotated(np.column_stack([first, v, last, v]), -lanes.angle_rad)
    cell = np.insert(entered, at, -1)
    cell[cell < 0] = mesh.locate(midpoints(pieces[cell < 0]))
    return pieces, cell, opens, opens


def _cut_touch_ups(strokes: Sequence[np.ndarray], mesh: Mesh, swath_m: float) -> _Pieces:
    """Cut polylines into steps so short that each can go to the cell under its middle."""
    sides = np.vstack([np.empty((0, 4)), *(np.hstack([s[:-1], s[1:]]) for s in strokes)])
    stroke = np.repeat(np.arange(len(strokes)), [len(s) - 1 for s in strokes] or 0)
    pieces, side = chopped(sides, swath_m / 3)
    opens, bends = np.diff(stroke[side], prepend=-1) > 0, np.diff(side, prepend=-1) > 0
    return pieces, mesh.locate(midpoints(pieces)), opens, bends


def lay_work(
    roadmap: Roadmap,
    mesh: Mesh,
    zones: Sequence[Zone],
    swath_m: float,
    *,
    turn_m: float,
    allowed_m2: float,
    done: BaseGeometry,
    mixed: bool,
) -> Work:
    """Lay lanes in every zone, and touch-ups until at most `allowed_m2` of the reachable ground is bare."""
    ground = roadmap.ground
    target = ground.reach(swath_m)
    rails = to_do = [polygonal(zone.shape.intersection(ground.drivable)) for zone in zones]
    if not done.is_empty:
        target, to_do = (
            polygonal(target.difference(done)),
            [polygonal(rail.difference(done)) for rail in rails],
        )
        rails = rails + to_do
    lanes = [lay_lanes(zone, within, swath_m) for zone, within in zip(zones, to_do, strict=True)]
    bare = bare_ground(
        target, list(np.vstack([each.segments() for each in lanes]).reshape(-1, 2, 2)), swath_m
    )
    extra = touch_ups(bare, allowed_m2, rails, roadmap.inner, swath_m, turn_m)
    parts = [
        *(_cut_lanes(each, mesh, mixed * _TIP_SWATHS * swath_m) for each in lanes),
        _cut_touch_ups(extra, mesh, swath_m),
    ]
    return Work(mesh, swath_m, *(np.concatenate(column) for column in zip(*parts, strict=True)))
