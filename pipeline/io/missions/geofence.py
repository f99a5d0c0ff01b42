"""A robot's geofence: few points, room for its autopilot to stray, and never more than the site gives."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygons
from pipeline.geometry.tolerances import HAIR_M, ROUNDING_M, SLACK_M
from pipeline.io.missions.fence_ring import Ring, simplify
from pipeline.model.missions import Mission
from pipeline.model.piloting import has_no_margin
from pipeline.model.plan import Plan
from pipeline.vehicle.route import Route

HEAD_BYTES, POLYGON_BYTES, POINT_BYTES = 4, 2, 8
"""What ArduPilot's storage takes. One byte too many, and it refuses the whole fence."""
_SPARE_M = 0.2
"""Between the fence and the farthest that the autopilot strays."""
LEAST_ROOM_M = 10.0
"""Round the path, where no boundary or obstacle is nearer."""


@dataclass(frozen=True, eq=False)
class Fence:
    """Open clockwise rings, in the site's metres."""

    inclusion: np.ndarray | None
    """None where no ring with few enough points fits."""
    exclusions: list[np.ndarray]
    left_out: int
    """Obstacles within the fence that have no ring."""
    spare_m: float
    """How far the fence is from wherever the autopilot may stray."""


def off_route(mission: Mission) -> Iterator[np.ndarray]:
    """Lines that a machine goes along, or round whose ground it moves, though its route does not."""
    robot, (first, second), last = mission.robot, mission.waypoints[:2], mission.waypoints[-1]
    if (adrift_m := robot.pace.drift_m - robot.pace.tracking_m) > 0 and mission.begins:
        # A machine outside its fence cannot be armed.
        yield shapely.get_coordinates(shapely.Point(first.point).buffer(adrift_m, 4))
    if not robot.can_stop and first.height_m:
        # With no take-off in its route, it climbs straight ahead.
        ahead = np.subtract(second.point, first.point) / max(math.dist(first.point, second.point), ROUNDING_M)
        yield np.array(
            [first.point, first.point + ahead * first.height_m / robot.climb_m_s * robot.speed_m_s]
        )
    if mission.circle_m:
        yield shapely.get_coordinates(shapely.Point(last.point).buffer(mission.circle_m, 4))


def robot_fence(
    plan: Plan,
    route: Route,
    region: BaseGeometry,
    tracking_m: float,
    max_points: int,
    *,
    max_bytes: float = math.inf,
    margin_m: float = 0.0,
    beyond: Sequence[np.ndarray] = (),
) -> Fence:
    """A ring within `tracking_m` of the path, or of the lines `beyond` it, is left out."""
    path = shapely.MultiLineString([*(leg.points for leg in route.legs()), *beyond])
    shapely.prepare(path)
    least_m = tracking_m + _SPARE_M
    gap_m = max(plan.job.clearance / 2, least_m)
    outer = _outer(plan, route, path, region, gap_m, margin_m)

    given = plan.site.fence
    obstacles = polygons(
        [plan.site.obstacles, *(shapely.Polygon(ring) for part in polygons(given) for ring in part.interiors)]
    )
    shapely.prepare(outer)
    obstacles = obstacles[shapely.intersects(outer, obstacles)]
    obstacles = polygons(shapely.intersection(obstacles, outer.envelope), 1e-3)
    filled = shapely.polygons(
        shapely.get_exterior_ring(obstacles[np.argsort(-shapely.area(obstacles), kind="stable")])
    )
    filled = filled[~shapely.dwithin(path, filled, least_m - SLACK_M)][: max_points // 3]

    holds = outer.contains(path) and not path.dwithin(outer.exterior, least_m - SLACK_M)
    if not (holds or given.is_empty or has_no_margin(route.robot, plan.job.clearance)):
        # An upload with no outer fence would take the user's own away.
        outer = _piece_at(given.buffer(-HAIR_M, join_style="mitre"), path)
        holds = outer.contains(path)
    bounds = [Ring(outer, allowed_inside=True)] * holds
    holes = [Ring(each, allowed_inside=False) for each in filled]
    room_bytes = min(max_bytes - HEAD_BYTES, max_points * (POINT_BYTES + POLYGON_BYTES))
    points = min(max_points, int(room_bytes - POLYGON_BYTES * (len(bounds) + len(holes))) // POINT_BYTES)
    simplify([*bounds, *holes], path, gap_m, points)
    kept: list[Ring] = []
    for ring in [*bounds, *holes]:
        points = sum(map(len, kept)) + len(ring)
        if points <= max_points and points * POINT_BYTES + (len(kept) + 1) * POLYGON_BYTES <= room_bytes:
            kept.append(ring)
    exclusions = [ring.corners() for ring in kept if ring not in bounds]
    inclusion = bounds[0].corners()[::-1] if len(exclusions) < len(kept) else None
    apart_m = min((path.distance(shapely.LinearRing(ring.corners())) for ring in kept), default=math.inf)
    return Fence(inclusion, exclusions, len(obstacles) - len(exclusions), apart_m - tracking_m)


def _outer(
    plan: Plan, route: Route, path: BaseGeometry, region: BaseGeometry, gap_m: float, margin_m: float
) -> BaseGeometry:
    """The area near the robot's ground, with a corridor wherever the path has to run outside."""
    job, robot = plan.job, route.robot
    room_m = max(LEAST_ROOM_M, robot.swath_m, 2 * robot.turn_radius_m, 2 * job.clearance, 2 * gap_m)
    hull = shapely.GeometryCollection([path, region]).convex_hull.simplify(room_m / 4)
    near = hull.buffer(1.25 * room_m + margin_m, join_style="mitre", mitre_limit=1.5)
    limit = (
        near.envelope.buffer(room_m)
        if plan.site.fence.is_empty
        else plan.site.fence.buffer(-HAIR_M, join_style="mitre")
    )
    if job.may_leave:
        return _piece_at(near.intersection(limit), path)
    allowed = shapely.union_all([plan.site.outline, *polygons(plan.site.paths)])
    if margin_m:
        allowed = allowed.buffer(margin_m, quad_segs=2)
    allowed = shapely.multipolygons(polygons(allowed.intersection(near)))
    # Where the path keeps the plan's clearance, the edge stays as it is, even if that is too near.
    inner = allowed.buffer(-min(gap_m, max(job.clearance + margin_m - SLACK_M, ROUNDING_M)))
    shapely.prepare(inner)
    legs = shapely.get_parts(path)
    outside = shapely.difference(legs[~shapely.covers(inner, legs)], inner)
    return _piece_at(
        shapely.union_all([allowed, *shapely.buffer(outside, room_m, quad_segs=2)]).intersection(limit), path
    )


def _piece_at(shape: BaseGeometry, path: BaseGeometry) -> BaseGeometry:
    """The piece in which a path begins, with its holes filled."""
    pieces = polygons(shape)
    return shapely.Polygon(
        pieces[shapely.distance(pieces, shapely.get_point(path.geoms[0], 0)).argmin()].exterior
    )
