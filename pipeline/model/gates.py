"""Narrow a preset's clearance at the gates and necks that the job cannot do without, and nowhere else.

A start may be shut off from the work by a gap that the machine's body fits but its clearance does not. The
widest clearance that still joins the two is found by bisection. What that opens, beside a thin band along
every edge, is a few bridges between the pieces of ground. A breadth-first search picks the fewest bridges
that lead from the start to the work, and each of those is then widened again as far as it stays open.
"""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import offset, polygons
from pipeline.geometry.tolerances import MARGIN_M
from pipeline.model.clearance import KEPT_SHARE, Narrowing, outside_of, room_in, shrunk, start_narrowings
from pipeline.model.free_space import FreeSpace, fleet_space
from pipeline.model.reach import ShutInError
from pipeline.model.request import Request
from pipeline.model.site import Site
from pipeline.model.transit_room import ground_around
from pipeline.settings.keys import Point
from pipeline.vehicle.robot import Robot

_HALVINGS = 8
"""The bisection takes this many steps, which finds a gate's width to a centimetre or two."""
_LEAST_PLAY_M = 0.1
"""A way through a gate needs some width."""
_PLAY_RADII = 0.15
"""A machine that steers needs more, since it cannot hit a line exactly."""
_TURNING_RADII = 1.05
"""A machine that can neither reverse nor leave needs a circle a little wider than its tightest."""
_BAND_WIDTHS = 1.1
"""Along an edge, a smaller clearance adds a band as wide as the difference, and a little more at corners."""
_BRIDGE_WIDTHS = 1.5
_BRIDGE_EXTRA_M = 0.5
"""A bridge has to reach over that band at both its ends: by this many of its widths, and this much more."""


def space_with_gates(
    site: Site, request: Request, fleet: Sequence[Robot], may_leave: bool, known: Sequence[Narrowing] = ()
) -> FreeSpace:
    """Return the fleet's free space, narrowed where the job needs that. The `known` narrowings are kept."""
    narrowings = list(known) if known else _for_narrow_site(site, request, fleet, may_leave)
    # No gap is safe for an aeroplane that its clearance does not fit.
    may_narrow = request.may_narrow and all(robot.can_stop for robot in fleet)
    tried: set[tuple[Point, bool]] = set()
    while True:
        try:
            return fleet_space(site, request.clearance_m, fleet, may_leave, narrowings)
        except ShutInError as shut_in:
            case = shut_in.start, shut_in.by_obstacles
            if not may_narrow or case in tried:
                raise
            tried.add(case)
            play_m = max(_LEAST_PLAY_M, *(_PLAY_RADII * robot.turn_radius_m for robot in fleet))
            narrowings += _gates_for(shut_in, site, request, may_leave, play_m)


def _for_narrow_site(
    site: Site, request: Request, fleet: Sequence[Robot], may_leave: bool
) -> list[Narrowing]:
    """Narrow the whole site if it is all one neck, as a verge is.

    Obstacles keep the full clearance, unless that too leaves no room.
    """
    clearance_m = request.clearance_m
    if not request.may_narrow or site.free.is_empty:
        return []
    turning_m = 0.0
    if not may_leave:
        turning_m = _TURNING_RADII * max(0.0 if robot.reverse else robot.turn_radius_m for robot in fleet)

    def has_room(room: BaseGeometry) -> bool:
        return not room.buffer(-turning_m).is_empty

    if has_room(shrunk(site.free, clearance_m)):
        return []
    widest = shapely.maximum_inscribed_circle(site.free)
    spare_m = widest.length - turning_m
    kept_m = max(request.least_clearance_m, _in_centimetres(KEPT_SHARE * spare_m))
    everywhere = site.outline.envelope
    zones = [everywhere.difference(offset(site.barred, clearance_m + MARGIN_M))]
    if all(robot.can_stop for robot in fleet):
        zones.append(everywhere)
    for zone in zones:
        narrowing = Narrowing(zone, kept_m, widest.coords[0])
        if has_room(room_in(site.free, clearance_m, [narrowing])):
            return [narrowing]
    return []


def _gates_for(
    shut_in: ShutInError, site: Site, request: Request, may_leave: bool, play_m: float
) -> list[Narrowing]:
    """Find the gates that let a start out: within the area if there are any, or else round the obstacles."""
    grounds = []
    if not may_leave:
        mapped = shapely.union_all([site.outline, *polygons(site.paths)])
        grounds.append(mapped.difference(site.barred))
    if shut_in.by_obstacles:
        grounds.append(ground_around(site, request.clearance_m, [shut_in.start]))
    for ground in grounds:
        gates = _GateSearch(ground, shut_in.start, shut_in.goal, request, play_m).gates()
        if gates:
            return gates
    return []


class _GateSearch:
    """The search for a way from a start to a goal on one shape of ground."""

    def __init__(
        self, ground: BaseGeometry, start: Point, goal: Point, request: Request, play_m: float
    ) -> None:
        self._ground = ground
        self._ends = shapely.points([start, goal])
        self._request = request
        self._play_m = play_m
        self._way_out = start_narrowings(outside_of(ground), request.clearance_m, [start])

    def gates(self) -> list[Narrowing]:
        """Return the narrowings that open a way, or none if the machine's body does not fit any."""
        kept_m = self._widest_m(lambda trial_m: self._room(trial_m, []))
        if kept_m is None:
            return []
        gates = [
            Narrowing(bridge.buffer(MARGIN_M), kept_m, bridge.point_on_surface().coords[0])
            for bridge in self._bridges_on_the_way(kept_m)
        ]
        for index in range(len(gates)):
            gates[index] = self._widened(gates[index], gates[:index] + gates[index + 1 :])
        return gates

    def _room(self, clearance_m: float, gates: Sequence[Narrowing]) -> BaseGeometry:
        return room_in(self._ground, clearance_m, [*self._way_out, *gates])

    def _joins_the_ends(self, room: BaseGeometry) -> bool:
        holds = shapely.dwithin(polygons(room)[:, None], self._ends, MARGIN_M / 4)
        return bool(holds.all(axis=1).any())

    def _widest_m(self, room_at: Callable[[float], BaseGeometry]) -> float | None:
        """Return the most that can be kept, less the play, for `room_at(kept)` to join the two ends."""
        least_m = self._request.least_clearance_m
        if not self._joins_the_ends(room_at(least_m)):
            return None
        open_m = least_m
        shut_m = self._request.clearance_m
        for _ in range(_HALVINGS):
            middle_m = (open_m + shut_m) / 2
            if self._joins_the_ends(room_at(middle_m)):
                open_m = middle_m
            else:
                shut_m = middle_m
        return max(least_m, _in_centimetres(open_m - self._play_m))

    def _widened(self, gate: Narrowing, others: Sequence[Narrowing]) -> Narrowing:
        """Give one gate the most that it has room for, since the tightest set the figure for all."""
        clearance_m = self._request.clearance_m
        kept_m = self._widest_m(lambda m: self._room(clearance_m, [*others, gate._replace(kept_m=m)]))
        return gate._replace(kept_m=max(gate.kept_m, kept_m or 0.0))

    def _bridges(self, pieces: np.ndarray, kept_m: float) -> np.ndarray:
        """Return the polygons that open between the pieces of ground when only `kept_m` is kept."""
        narrow = shrunk(self._ground, kept_m)
        band_m = self._request.clearance_m - kept_m
        grown = shapely.buffer(pieces, _BAND_WIDTHS * band_m + MARGIN_M)
        # A long neck lies beyond the bands of the pieces, and a gate in a thin wall within two of them.
        one, other = shapely.STRtree(grown).query(grown, "intersects")
        each_pair_once = one < other
        overlaps = shapely.intersection(grown[one[each_pair_once]], grown[other[each_pair_once]])
        long_necks = narrow.difference(shapely.union_all(grown))
        thin_gates = shapely.intersection(overlaps, narrow)
        zones = shapely.buffer(polygons([long_necks, *thin_gates]), _BRIDGE_WIDTHS * band_m + _BRIDGE_EXTRA_M)
        return polygons(shapely.intersection(zones, narrow))

    def _bridges_on_the_way(self, kept_m: float) -> list[BaseGeometry]:
        """Return the fewest bridges that lead from the start's piece of ground to the goal's."""
        pieces = polygons(self._room(self._request.clearance_m, []))
        nodes = np.concatenate([pieces, self._bridges(pieces, kept_m)])
        links = shapely.STRtree(nodes).query(nodes, "intersects")
        graph = coo_array((np.ones(links.shape[1]), tuple(links)), (len(nodes), len(nodes)))
        first, last = (int(shapely.distance(pieces, end).argmin()) for end in self._ends)
        _, came_from = breadth_first_order(graph.tocsr(), first, directed=False)
        on_the_way = []
        node = came_from[last]
        while node >= 0:
            is_bridge = node >= len(pieces)
            if is_bridge:
                on_the_way.append(nodes[node])
            node = came_from[node]
        return on_the_way


def _in_centimetres(length_m: float) -> float:
    """Round down, so that the figure that the user is told is the one that is kept."""
    return float(np.floor(100 * length_m) / 100)
