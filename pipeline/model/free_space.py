"""Where on a site a robot can be, once its clearance is counted.

outside | clearance |  configuration space  | clearance | obstacle | courtyard
        |<---------------- reachable ------------------>|          | unreachable
          |<-------------- coverable ---------------->|
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.base.errors import ImpossibleJobError, InputError
from pipeline.geometry.shapes import offset, polygonal, polygons
from pipeline.geometry.tolerances import CRUMB_M2, MARGIN_M
from pipeline.model.site import Site
from pipeline.vehicle.footprint import Footprint

SURROUNDINGS_M = 2000.0
"""How far round the site a transit may go."""
_APRON_CLEARANCES, _APRON_SHARE = 4.0, 0.6
"""So near a start that is close to an obstacle, a robot keeps only this share of the start's own distance.

That leaves room to turn, and for the mitred corners of the clearance.
"""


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
    _coverable: dict[Footprint, BaseGeometry] = field(default_factory=dict, repr=False)

    @cached_property
    def surroundings(self) -> BaseGeometry:
        """Where a robot's centre may be when it is allowed outside the area."""
        return polygonal(
            _surroundings(self.site, self.clearance_m, self.starts).union(self.configuration_space)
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
        edges = self.reachable.envelope.buffer(1.0).difference(self.reachable)
        return polygonal(_with_aprons(self.reachable, edges, self.clearance_m, near).union(room))

    def coverable(self, tool: Footprint) -> BaseGeometry:
        """The ground that this tool can sweep."""
        if tool not in self._coverable:
            self._coverable[tool] = polygonal(
                tool.reach(self.configuration_space).intersection(self.reachable)
            )
        return self._coverable[tool]


def _shrunk(shape: BaseGeometry, clearance_m: float) -> BaseGeometry:
    inner = offset(shape, -clearance_m - MARGIN_M)
    if clearance_m:
        # A mitred offset can fold at short edges; the round one never does.
        inner = inner.intersection(shape.buffer(-clearance_m - MARGIN_M * 0.75))
    return polygonal(inner, CRUMB_M2)


def _surroundings(site: Site, clearance_m: float, starts: Sequence[tuple[float, float]]) -> BaseGeometry:
    corners = np.vstack([np.reshape(site.outline.bounds, (2, 2)), *starts])
    pad_m = SURROUNDINGS_M + 2 * clearance_m
    around = shapely.box(*(corners.min(axis=0) - pad_m), *(corners.max(axis=0) + pad_m))
    return _with_aprons(around.difference(site.obstacles), site.obstacles, clearance_m, starts)


def start_aprons(
    edges: BaseGeometry, clearance_m: float, starts: Sequence[tuple[float, float]]
) -> list[tuple[BaseGeometry, float]]:
    """Round each start that lies within the clearance of `edges`: a disc where less is kept, and how much."""
    aprons = []
    for point in shapely.points(np.reshape(list(dict.fromkeys(starts)), (-1, 2))):
        if clearance_m and 0 < (own_m := edges.distance(point)) < 2 * clearance_m + 1:
            disc = point.buffer(_APRON_CLEARANCES * clearance_m + 1, 4)
            if not _shrunk(disc.difference(edges), clearance_m).dwithin(point, MARGIN_M / 4):
                aprons.append((disc, _APRON_SHARE * own_m))
    return aprons


def _with_aprons(
    ground: BaseGeometry, edges: BaseGeometry, clearance_m: float, starts: Sequence[tuple[float, float]]
) -> BaseGeometry:
    room, aprons = _shrunk(ground, clearance_m), start_aprons(edges, clearance_m, starts)
    parts = [_shrunk(ground, own_m).intersection(disc) for disc, own_m in aprons]
    return polygonal(shapely.union_all([room, *parts])) if parts else room


def _touched(shapes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The index of the shape that holds or touches each point, or -1."""
    found = np.full(len(points), -1)
    which, holder = shapely.STRtree(shapes).query(points, "dwithin", distance=MARGIN_M / 4)
    found[which] = holder
    return found


def start_refused(site: Site, clearance_m: float, start: tuple[float, float]) -> InputError:
    cause = (
        "inside"
        if shapely.intersects_xy(site.obstacles, *start)
        else f"within the {clearance_m:g} m clearance of"
    )
    return InputError(
        f"The start {site.frame.describe(start)} lies {cause} an obstacle. Move it to free ground."
    )


def _reached(
    site: Site, pieces: np.ndarray, clearance_m: float, starts: Sequence[tuple[float, float]], may_leave: bool
) -> np.ndarray:
    """Each field's largest piece, or with `may_leave` every piece, that transit can get to."""
    areas, inside = shapely.area(pieces), shapely.point_on_surface(pieces)
    by_size = np.argsort(-areas, kind="stable")
    _, first = np.unique(_touched(polygons(site.outline), inside)[by_size], return_index=True)
    reached = np.full(len(pieces), may_leave)
    reached[by_size[first]] = True
    if reached.sum() == 1 and not starts:
        return reached

    spaces = polygons(_surroundings(site, clearance_m, starts))
    space = _touched(spaces, inside)
    reached &= space == space[by_size[0]]
    points = shapely.points(np.reshape(starts, (-1, 2)))
    for start, in_space, in_piece in zip(
        starts, _touched(spaces, points), _touched(pieces, points), strict=True
    ):
        if in_space < 0:
            raise start_refused(site, clearance_m, start)
        if in_space != space[by_size[0]]:
            raise ImpossibleJobError(
                f"Obstacles shut the start {site.frame.describe(start)} off from the main ground. "
                "Move it, or lower the clearance."
            )
        if in_piece >= 0 and not reached[in_piece]:
            raise ImpossibleJobError(
                f"From the start {site.frame.describe(start)} the main ground can be reached only by "
                "leaving the area. Move it, or allow that with --may-leave."
            )
    return reached


def find_free_space(
    site: Site, clearance_m: float = 0.0, starts: Sequence[tuple[float, float]] = (), may_leave: bool = False
) -> FreeSpace:
    """Split a site's free ground into what the fleet can work and what it cannot get to."""
    if site.free.is_empty:
        raise ImpossibleJobError("The obstacles cover the whole area. Check that they are the right file.")
    pieces = polygons(_shrunk(site.free, clearance_m))
    if not len(pieces):
        raise ImpossibleJobError(
            f"A clearance of {clearance_m:g} m leaves no ground to drive on. Lower it, or enlarge the area."
        )
    starts = tuple(dict.fromkeys(starts))
    reached = _reached(site, pieces, clearance_m, starts, may_leave)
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
    return FreeSpace(site, clearance_m, may_leave, drivable, reachable, lost, starts)
