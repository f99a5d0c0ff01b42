"""The motion planner for a machine with a turning radius."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pipeline.base.jit import kernel
from pipeline.geometry.shapes import holder, polygons
from pipeline.geometry.tolerances import STANDING_M
from pipeline.planning.motion.dubins.collision import inner_space
from pipeline.planning.motion.dubins.roadmap import Curve, PoseRoadmap
from pipeline.planning.motion.dubins.sampling import bend_samples
from pipeline.planning.motion.dubins.steer import trace
from pipeline.planning.motion.links import Link, flipped
from pipeline.planning.motion.workspace import Workspace

_NEAR_PORTS, _NEAR_RADII, _MOST_NEAR_PORTS = 20, 6, 100
"""A port's links to its nearest others, and to the lanes within so many radii, are tried as single words."""
_FRAME_RADII = 2
"""Far points within so many radii of each other share a roadmap."""
_NEARLY_STRAIGHT = math.cos(math.radians(10))


class DubinsPlanner:
    """Its seconds include a price on letting the tool hang over the edge."""

    def __init__(self, workspace: Workspace, tracks: np.ndarray) -> None:
        self._workspace, self.cost = workspace, workspace.cost
        self._roadmap = PoseRoadmap(workspace.turn_room, self.cost.kinematics, workspace.turn_grid, tracks)
        self._farther: dict[bytes, PoseRoadmap] = {}
        self._fields = polygons(workspace.space.configuration_space)
        self._lead_m = self.cost.robot.pace.lead_radii * self.cost.robot.turn_radius_m
        self._curves: dict[bytes, Curve | None] = {}

    def is_connected(self, pose: np.ndarray) -> bool:
        return self._roadmap.is_connected(pose)

    def link_table(self, ports: np.ndarray, ends: int) -> tuple[np.ndarray, np.ndarray]:
        cost, count = self.cost, len(ports) - ends
        seconds = _guesses(
            ports, self._roadmap.landmark_distances(ports), cost.guess_s(1, 0), cost.guess_s(0, 1)
        )
        lanes = int(_NEAR_RADII * cost.robot.turn_radius_m / cost.robot.swath_m)
        near = KDTree(ports[:count, :2]).query(
            ports[:count, :2], min(count, _NEAR_PORTS + lanes, _MOST_NEAR_PORTS)
        )[1]
        wanted = np.zeros(seconds.shape, bool)
        wanted[np.arange(count)[:, None], near] = True
        a, b = np.nonzero(np.triu(wanted | wanted.T, 1))
        # Where no single word fits, a way with one more loop is likely.
        direct_s = self.measure(ports[a], flipped(ports[b]), quick=True)
        seconds[a, b] = seconds[b, a] = np.minimum(direct_s, seconds[a, b] + cost.guess_s(0, math.tau))
        return seconds, np.zeros_like(wanted)

    def measure(self, tails: np.ndarray, heads: np.ndarray, *, quick: bool = False) -> np.ndarray:
        if quick:
            price_m, pieces = self._roadmap.direct(_ahead(tails, self._lead_m), _ahead(heads, -self._lead_m))
            price_m += 2 * self._lead_m
            turned = np.abs(pieces.prod(axis=2)).sum(axis=1)
        else:
            curves = map(self._curve, tails, heads)
            rows = [
                (each.cost, np.abs(each.pieces.prod(axis=1)).sum()) if each else (np.inf, 0)
                for each in curves
            ]
            price_m, turned = np.reshape(rows, (-1, 2)).T
        chords = np.hstack([tails[:, :2], heads[:, :2]])
        return self.cost.link_s(chords, price_m - turned * self.cost.kinematics.turning_m, turned)

    def connect(self, tails: np.ndarray, heads: np.ndarray) -> list[Link | None]:
        return list(map(self._link, tails, heads))

    def _curve(self, a: np.ndarray, b: np.ndarray) -> Curve | None:
        key = a.tobytes() + b.tobytes()
        if key not in self._curves:
            self._curves[key] = None
            for roadmap in self._roadmaps(np.array([a[:2], b[:2]])):
                first, last = roadmap.nudged(a), roadmap.nudged(b)
                if first is not None and last is not None and (curve := self._find(roadmap, first, last)):
                    self._curves[key] = curve
                    break
        return self._curves[key]

    def _find(self, roadmap: PoseRoadmap, a: np.ndarray, b: np.ndarray) -> Curve | None:
        """With a straight lead-out and lead-in, as long as there is room for, unless the way is straight."""
        straight = (
            math.cos(a[2] - b[2]) > _NEARLY_STRAIGHT and _aside_m(a, b) < self.cost.robot.chord_m + STANDING_M
        )
        for share in (1.0, 0.5) if self._lead_m and not straight else ():
            out_m, in_m = (0.0 if math.isnan(end[2]) else share * self._lead_m for end in (a, b))
            first, last = _ahead(a, out_m), _ahead(b, -in_m)
            leads = shapely.linestrings([[a[:2], first[:2]], [last[:2], b[:2]]])
            if shapely.intersects(roadmap.space.boundary, leads).any() or not (
                curve := roadmap.find(first, last)
            ):
                continue
            pieces = np.vstack([(0.0, out_m), curve.pieces, (0.0, in_m)])
            return Curve(curve.cost + out_m + in_m, a if out_m else curve.start, pieces)
        return roadmap.find(a, b)

    def _roadmaps(self, points: np.ndarray) -> Iterator[PoseRoadmap]:
        """Those to try between two points: it stays on mapped ground wherever it can."""
        space, flies = self._workspace.space, self.cost.robot.flies
        first, second = holder(self._fields, points)
        if first == second >= 0:
            yield self._roadmap
            return
        has_paths = not (flies or space.site.paths.is_empty)
        first, second = holder(polygons(space.roads if has_paths else space.with_aprons), points)
        if first == second >= 0 and (has_paths or not self._workspace.turns_outside):
            yield self._roads if has_paths else self._aprons
            if not space.may_leave:
                return
        if flies or space.may_cross(points[:1], points[1:])[0]:
            yield self._outside(points)

    def _outside(self, points: np.ndarray) -> PoseRoadmap:
        """It depends on the points alone, and never on the links that were asked for before."""
        workspace = self._workspace
        usual = self._roadmap if workspace.turns_outside else self._around
        if shapely.contains_xy(usual.space.envelope, *points.T).all():
            return usual
        step_m = _FRAME_RADII * self.cost.kinematics.scale_m
        corners = np.round(points / step_m) * step_m
        corners = np.unique(corners[~shapely.contains_xy(usual.space.envelope, *points.T)], axis=0)
        if (key := corners.tobytes()) not in self._farther:
            self._farther[key] = self._roadmap_in(workspace.outside_room(corners))
        return self._farther[key]

    @cached_property
    def _around(self) -> PoseRoadmap:
        return self._roadmap_in(self._workspace.outside_room(np.empty((0, 2))))

    @cached_property
    def _aprons(self) -> PoseRoadmap:
        return self._roadmap_in(inner_space(self._workspace.space.with_aprons, self.cost.robot.turn_radius_m))

    @cached_property
    def _roads(self) -> PoseRoadmap:
        """The fields' own nodes, so that what can be driven there still can; and the paths, bend by bend."""
        space, scale_m = self._workspace.space, self.cost.kinematics.scale_m
        room = inner_space(space.roads, self.cost.robot.turn_radius_m)
        paths = space.site.paths.buffer(2 * scale_m + space.clearance_m, quad_segs=1)
        return self._roadmap_in(room, self._roadmap.poses[::2], bend_samples(room, paths, scale_m))

    def _roadmap_in(self, room: BaseGeometry, *tracks: np.ndarray) -> PoseRoadmap:
        known = np.vstack([np.empty((0, 3)), *tracks])
        return PoseRoadmap(room, self.cost.kinematics, self._workspace.grid(room), known)

    def _link(self, a: np.ndarray, b: np.ndarray) -> Link | None:
        if math.dist(a[:2], b[:2]) < 1e-6 and math.isnan(a[2] + b[2]):
            return Link((), True)
        if (curve := self._curve(a, b)) is None:
            return None
        pieces = curve.pieces[curve.pieces[:, 1] != 0]
        pose, runs = curve.start, []
        for run in np.split(pieces, np.flatnonzero(np.diff(pieces[:, 1] < 0)) + 1):
            poses = trace(pose, run, self.cost.kinematics.radius_m)
            if math.dist(pose[:2], poses[1, :2]) > 1e-4:
                runs.append((poses[:, :2].copy(), bool(run[0, 1] < 0)))
            pose = poses[-1]
        if not runs:
            return Link((), True)
        runs[0][0][0], runs[-1][0][-1] = a[:2], b[:2]
        line = shapely.LineString(np.vstack([points for points, _ in runs]))
        return Link(
            tuple(runs), line.length < self.cost.longest_turn_m and shapely.covers(self._fields, line).any()
        )


def _ahead(poses: np.ndarray, length_m: float) -> np.ndarray:
    if not length_m:
        return poses
    heading = poses[..., 2]
    return poses + length_m * np.stack([np.cos(heading), np.sin(heading), 0 * heading], axis=-1)


def _aside_m(a: np.ndarray, b: np.ndarray) -> float:
    """How far `b` lies from the ray ahead of `a`."""
    return math.dist(_ahead(a, math.dist(a[:2], b[:2]))[:2], b[:2])


@kernel
def _guesses(ports: np.ndarray, landmarks_m: np.ndarray, metre_s: float, radian_s: float) -> np.ndarray:
    """Seconds from the landmarks' bound on the distance, and from how far each port faces off the other."""
    seconds = np.zeros((len(ports), len(ports)))
    for a in range(len(ports)):
        for b in range(a):
            dx, dy = ports[b, 0] - ports[a, 0], ports[b, 1] - ports[a, 1]
            apart_m, towards, turned = math.hypot(dx, dy), math.atan2(dy, dx), 0.0
            for landmark in range(landmarks_m.shape[1]):
                if abs(landmarks_m[a, landmark] - landmarks_m[b, landmark]) > apart_m:
                    apart_m = abs(landmarks_m[a, landmark] - landmarks_m[b, landmark])
            for off_course in (ports[a, 2] - towards, ports[b, 2] - towards + math.pi):
                if not math.isnan(off_course):
                    turned += abs((off_course + math.pi) % (2 * math.pi) - math.pi)
            seconds[a, b] = seconds[b, a] = apart_m * metre_s + turned * radian_s
    return seconds
