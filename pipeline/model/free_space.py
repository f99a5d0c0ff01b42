"""Where on a site a robot can be, once its clearance is counted.

outside | clearance |  configuration space  | clearance | obstacle | courtyard
        |<---------------- reachable ------------------>|          | unreachable
          |<-------------- coverable ---------------->|
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import ImpossibleJobError, InputError
from pipeline.geometry.ribbon import centre_line
from pipeline.geometry.shapes import holder, lines, offset, polygonal, polygons
from pipeline.geometry.tolerances import CRUMB_M2, MARGIN_M
from pipeline.model.clearance import Narrowing, outside_of, room_in, shrunk, start_narrowings
from pipeline.model.site import Site
from pipeline.settings.keys import Point
from pipeline.vehicle.footprint import Footprint
from pipeline.vehicle.robot import Robot

SURROUNDINGS_M = 2000.0
"""How far round the site a transit may go."""
_PLAY_M, _PLAY_RADII = 0.25, 0.3
"""How far a machine may be off a path that is only a line. A right-angled bend needs half of the second."""
_SNAP_M = 0.5
"""A line that ends this near a field or another path was meant to meet it."""
_BENT_SHARE, _EVEN_SHARE = 0.8, 0.97
"""A corridor fills less than this of its hull, and agrees this well with a band of its greatest width."""
_LEAST_ROOM_SHARE = 0.01
"""On a floor plan, a start in a speck this much smaller than the largest room is a mistake."""


class ShutInError(ImpossibleJobError):
    """With this clearance, no way leads from a start to the main ground."""

    usual_code = "start-shut-in"
    start: Point
    goal: Point
    """A point on the main ground."""
    by_obstacles: bool
    """False where there is a way, but only outside the area."""


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """A site as a fleet with one clearance sees it."""

    site: Site
    clearance_m: float
    may_leave: bool
    configuration_space: BaseGeometry
    """Where a robot's centre may be: one polygon for each piece of ground that the fleet gets to."""
    reachable: BaseGeometry
    """The free ground round those pieces, which the regions tile."""
    unreachable: BaseGeometry
    starts: tuple[tuple[float, float], ...] = ()
    radius_m: float = 0.0
    """The widest turn of a ground machine, which decides how far it may stray from a path's centre line."""
    narrowings: tuple[Narrowing, ...] = ()
    """The gates and necks at which less than the clearance is kept."""
    _coverable: dict[Footprint, BaseGeometry] = field(default_factory=dict, repr=False)

    @cached_property
    def surroundings(self) -> BaseGeometry:
        """Where a robot's centre may be when it is allowed outside the area."""
        return polygonal(
            _surroundings(self.site, self.clearance_m, self.starts, self.narrowings).union(
                self.configuration_space
            )
        )

    @cached_property
    def with_aprons(self) -> BaseGeometry:
        """The configuration space, and ways to the starts that lie in the area but within its clearance."""
        room = self.configuration_space
        near = [
            s
            for s in self.starts
            if shapely.contains_xy(self.reachable, *s) and not shapely.intersects_xy(room, *s)
        ]
        if not near:
            return room
        ways_out = start_narrowings(outside_of(self.reachable), self.clearance_m, near)
        # A start that is close to the boundary is no reason to pass an obstacle closely.
        opened = polygonal(
            room_in(self.reachable, self.clearance_m, ways_out).intersection(self.surroundings)
        )
        return polygonal(opened.union(room))

    @cached_property
    def roads(self) -> BaseGeometry:
        """Where a ground machine's centre may be on its way: the fields and paths, and to its start."""
        if self.site.paths.is_empty:
            return self.with_aprons
        room = _along_paths(
            self.site, self.clearance_m, self.starts, self.narrowings, self.radius_m, spurs=True
        )
        return polygonal(room.union(self.with_aprons))

    @cached_property
    def mapped(self) -> BaseGeometry:
        """The ground that the user drew: the fields, and the paths with the play that their lines allow."""
        site = self.site
        if site.paths.is_empty:
            return site.outline
        room = _along_paths(site, self.clearance_m, self.starts, self.narrowings, self.radius_m, spurs=False)
        return shapely.union_all([site.outline, *polygons(site.paths), room])

    @cached_property
    def networks(self) -> np.ndarray:
        """The pieces of ground that a ground machine does not drive between."""
        return polygons(
            offset(self.configuration_space if self.site.paths.is_empty else self.roads, MARGIN_M / 2)
        )

    @cached_property
    def corridors(self) -> list[tuple[BaseGeometry, float]]:
        """Centre lines and widths: the user's, or else those of the fields that are long and narrow."""
        drawn = list(zip(lines(self.site.corridors), self.site.corridor_widths_m, strict=True))
        return drawn or [found for part in polygons(self.site.outline) if (found := centre_line(part))]

    @property
    def is_corridor(self) -> bool:
        """Whether it was drawn as one, or is a strip of even width that bends, with no ditch along it."""
        outline = self.site.outline
        if self.site.corridor_widths_m or outline.geom_type != "Polygon":
            return bool(self.site.corridor_widths_m)
        if outline.area > _BENT_SHARE * outline.convex_hull.area or not self.corridors:
            return False
        ((line, width_m),) = self.corridors
        band = line.buffer(width_m / 2).intersection(outline.convex_hull)
        return self.site.free.intersection(band).area > _EVEN_SHARE * outline.union(band).area

    def may_cross(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """For pairs of points, whether a ground machine may drive over land that is not mapped.

        Without `may_leave`, that is only between a start outside and the network nearest to it.
        """
        if self.may_leave:
            return np.ones(len(tails), bool)
        points = np.vstack([tails[:, :2], heads[:, :2]])
        outside = (network := holder(self.networks, points)) < 0
        network[outside] = shapely.STRtree(self.networks).nearest(shapely.points(points[outside]))
        return outside.reshape(2, -1).any(axis=0) & np.equal(*network.reshape(2, -1))

    def for_work(self, fleet: Sequence[Robot]) -> "FreeSpace":
        """Return the space in which the fleet's passes may lie: this one, unless spray would fall outside."""
        reach_m = max(robot.spray_reach_m for robot in fleet)
        if reach_m <= min([self.clearance_m, *(each.kept_m for each in self.narrowings)]):
            return self
        room = polygonal(self.configuration_space.intersection(shrunk(self.site.free, reach_m)), CRUMB_M2)
        if room.is_empty:
            raise ImpossibleJobError(
                f"Spray that reaches {reach_m:g} m to the side would fall outside this ground everywhere.",
                "Give a narrower `swath`.",
                code="swath-too-wide",
            )
        return replace(
            self, clearance_m=max(self.clearance_m, reach_m), configuration_space=room, _coverable={}
        )

    def coverable(self, tool: Footprint) -> BaseGeometry:
        """The ground that this tool can sweep."""
        if tool not in self._coverable:
            self._coverable[tool] = polygonal(
                tool.reach(self.configuration_space).intersection(self.reachable)
            )
        return self._coverable[tool]


def ground_around(site: Site, clearance_m: float, starts: Sequence[Point]) -> BaseGeometry:
    """Return all the land in and round the site that is neither an obstacle nor beyond the fence."""
    corners = np.vstack([np.reshape(shapely.total_bounds([site.outline, site.paths]), (2, 2)), *starts])
    pad_m = SURROUNDINGS_M + 2 * clearance_m
    around = shapely.box(*(corners.min(axis=0) - pad_m), *(corners.max(axis=0) + pad_m))
    return around.difference(site.barred)


def _surroundings(
    site: Site, clearance_m: float, starts: Sequence[Point], narrowings: Sequence[Narrowing]
) -> BaseGeometry:
    ways_out = start_narrowings(site.barred, clearance_m, starts)
    return room_in(ground_around(site, clearance_m, starts), clearance_m, [*narrowings, *ways_out])


def _along_paths(
    site: Site,
    clearance_m: float,
    starts: Sequence[Point],
    narrowings: Sequence[Narrowing],
    radius_m: float,
    *,
    spurs: bool,
) -> BaseGeometry:
    """The fields and paths less the clearance. With `spurs`, a start off them is joined to the nearest."""
    play_m, clear = max(_PLAY_M, _PLAY_RADII * radius_m), _surroundings(site, clearance_m, starts, narrowings)
    # Shapes that share an edge may have a hairline between them, once projected.
    ground = offset(
        shapely.union_all(offset(np.append(polygons(site.paths), site.outline), MARGIN_M)), -MARGIN_M
    )

    def with_lines(centres: np.ndarray) -> BaseGeometry:
        ends = shapely.boundary(centres)
        joints = [
            ends[i]
            for i, line in enumerate(centres)
            if shapely.dwithin(np.delete(centres, i), ends[i], _SNAP_M).any() and line.length
        ]
        bands = shapely.union_all(
            [
                *shapely.buffer(centres, play_m, quad_segs=2),
                *shapely.buffer(joints, play_m + _SNAP_M / 2, quad_segs=2),
            ]
        )
        # Where a line meets a field it crosses the clearance, as through a gate.
        gates = offset(bands.intersection(offset(ground, _SNAP_M)), clearance_m + _SNAP_M)
        return polygonal(
            room_in(ground.union(gates), clearance_m, narrowings).union(bands).intersection(clear)
        )

    room = with_lines(centres := lines(site.paths))
    off = [point for point in shapely.points(np.reshape(starts, (-1, 2))) if spurs and not room.covers(point)]
    if off and not room.is_empty:
        ways = shapely.shortest_line(off, room)
        room = with_lines(np.append(centres, ways[shapely.covers(clear, ways)]))
    return room


def _touched(shapes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The index of the shape that holds or touches each point, or -1."""
    found = np.full(len(points), -1)
    which, holder = shapely.STRtree(shapes).query(points, "dwithin", distance=MARGIN_M / 4)
    found[which] = holder
    return found


def start_refused(site: Site, clearance_m: float, start: tuple[float, float]) -> InputError:
    point, within = shapely.Point(start), f"within the {clearance_m:g} m clearance of"
    if site.barred.distance(point) < site.obstacles.distance(point) or site.obstacles.is_empty:
        cause = f"{within if site.fence.covers(point) else 'outside'} the fence"
    else:
        cause = f"{'inside' if site.obstacles.intersects(point) else within} an obstacle"
    return InputError(
        f"The start {site.frame.describe(start)} lies {cause}.",
        "Move it to free ground.",
        code="start-blocked",
        place=site.frame.to_user(start),
        setting="starts",
    )


def _shut_in(site: Site, start: Point, goal: Point, *, by_obstacles: bool) -> ShutInError:
    place = site.frame.describe(start)
    if by_obstacles:
        text = f"Obstacles shut the start {place} off from the main ground."
        remedy = "Move it, or lower the `clearance`."
    else:
        text = f"From the start {place} the main ground can be reached only by leaving the area."
        remedy = "Move it, or allow that with `may_leave`."
    error = ShutInError(text, remedy, place=site.frame.to_user(start))
    error.start = start
    error.goal = goal
    error.by_obstacles = by_obstacles
    return error


def _reached(
    site: Site,
    pieces: np.ndarray,
    clearance_m: float,
    starts: Sequence[tuple[float, float]],
    may_leave: bool,
    radius_m: float,
    narrowings: Sequence[Narrowing],
) -> np.ndarray:
    """Each field's largest piece and those that paths join to it, or with `may_leave` every piece."""
    areas, inside = shapely.area(pieces), shapely.point_on_surface(pieces)
    points = shapely.points(np.reshape(starts, (-1, 2)))
    by_size = np.argsort(-areas, kind="stable")
    if site.rooms and starts:
        room = shapely.distance(pieces, points[0]).argmin()
        by_size = np.append(room, by_size) if areas[room] > _LEAST_ROOM_SHARE * areas.max() else by_size
    _, first = np.unique(_touched(polygons(site.outline), inside)[by_size], return_index=True)
    reached = np.full(len(pieces), may_leave)
    reached[by_size[first]] = True
    if not site.paths.is_empty:
        network = _touched(
            polygons(_along_paths(site, clearance_m, starts, narrowings, radius_m, spurs=False)), inside
        )
        reached |= np.isin(network, network[reached]) & (network >= 0)
    if reached.sum() == 1 and not starts:
        return reached
    spaces = polygons(_surroundings(site, clearance_m, starts, narrowings))
    space = _touched(spaces, inside)
    reached &= space == space[by_size[0]]
    for start, in_space, in_piece in zip(
        starts, _touched(spaces, points), _touched(pieces, points), strict=True
    ):
        if in_space < 0:
            raise start_refused(site, clearance_m, start)
        goal = inside[by_size[0]].coords[0]
        if in_space != space[by_size[0]]:
            raise _shut_in(site, start, goal, by_obstacles=True)
        if in_piece >= 0 and not reached[in_piece]:
            # A start in another field is shut off from the main ground of that field.
            fields = _touched(polygons(site.outline), inside)
            own_field = np.flatnonzero(reached & (fields == fields[in_piece]))
            goal = inside[own_field[0]].coords[0] if len(own_field) else goal
            raise _shut_in(site, start, goal, by_obstacles=False)
    return reached


def fleet_space(
    site: Site,
    clearance_m: float,
    fleet: Sequence[Robot],
    may_leave: bool,
    narrowings: Sequence[Narrowing] = (),
) -> FreeSpace:
    starts = [robot.start for robot in fleet if robot.start]
    radius_m = max((robot.turn_radius_m for robot in fleet if not robot.flies), default=0.0)
    return find_free_space(site, clearance_m, starts, may_leave, radius_m, narrowings)


def find_free_space(
    site: Site,
    clearance_m: float = 0.0,
    starts: Sequence[tuple[float, float]] = (),
    may_leave: bool = False,
    radius_m: float = 0.0,
    narrowings: Sequence[Narrowing] = (),
) -> FreeSpace:
    """Split a site's free ground into what the fleet can work and what it cannot get to."""
    if site.free.is_empty:
        raise ImpossibleJobError("The obstacles cover the whole area. Check that they are the right file.")
    pieces = polygons(room_in(site.free, clearance_m, narrowings))
    if not len(pieces):
        raise ImpossibleJobError(
            f"A clearance of {clearance_m:g} m leaves no ground to drive on.",
            "Lower the `clearance`, or enlarge the area.",
        )
    starts = tuple(dict.fromkeys(starts))
    reached = _reached(site, pieces, clearance_m, starts, may_leave, radius_m, narrowings)
    drivable = polygonal(pieces[reached])

    def holding_drivable(parts: np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(parts)), _touched(parts, shapely.point_on_surface(pieces[reached])))

    parts = polygons(site.free)
    kept = holding_drivable(parts)
    reachable, lost = polygonal(parts[kept]), polygonal(parts[~kept])
    pockets = pieces[~reached][_touched(parts[kept], shapely.point_on_surface(pieces[~reached])) >= 0]
    if len(pockets):
        # These lie behind gaps that the clearance closes: cut them off, with the band round them.
        band_m = clearance_m + 3 * MARGIN_M
        behind = offset(polygonal(pockets), 1.5 * band_m).difference(drivable.buffer(band_m))
        parts = polygons(reachable.difference(behind))
        kept = holding_drivable(parts)
        cut_off = polygons(reachable.intersection(behind))
        reachable = polygonal(parts[kept])
        lost = polygonal(shapely.union_all([lost, *cut_off, *parts[~kept]]))
    return FreeSpace(
        site, clearance_m, may_leave, drivable, reachable, lost, starts, radius_m, tuple(narrowings)
    )
