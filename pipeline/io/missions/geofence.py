"""A robot's geofence: few points, the whole path inside, and never more room than the site gives."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.shapes import polygons
from pipeline.io.missions.fence_ring import Ring, simplify
from pipeline.model.plan import Plan
from pipeline.vehicle.route import Route

LEAST_GAP_M = 0.016
"""Between path and fence: autopilots round both to 1e-7 degrees."""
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


def robot_fence(
    plan: Plan, route: Route, region: BaseGeometry, max_points: int, margin_m: float = 0.0
) -> Fence:
    path = shapely.MultiLineString([leg.points for leg in route.legs()])
    shapely.prepare(path)
    gap_m = max(plan.job.clearance / 2, LEAST_GAP_M)
    outer = _outer(plan, route, path, region, gap_m, margin_m)

    obstacles = polygons(plan.site.obstacles)
    shapely.prepare(outer)
    obstacles = obstacles[shapely.intersects(outer, obstacles)]
    obstacles = polygons(shapely.intersection(obstacles, outer.envelope), 1e-3)
    largest = obstacles[np.argsort(-shapely.area(obstacles), kind="stable")][: max_points // 3]
    filled = shapely.polygons(shapely.get_exterior_ring(largest))
    filled = filled[~shapely.dwithin(path, filled, LEAST_GAP_M / 2)]

    bounds = [Ring(outer, allowed_inside=True)] if outer.contains(path) else []
    holes = [Ring(each, allowed_inside=False) for each in filled]
    simplify([*bounds, *holes], path, gap_m, max_points)
    bounds = [ring for ring in bounds if len(ring) <= max_points]
    spare, kept = max_points - sum(map(len, bounds)), []
    for ring in holes:
        if len(ring) <= spare:
            kept.append(ring.corners())
            spare -= len(ring)
    return Fence(bounds[0].corners()[::-1] if bounds else None, kept, len(obstacles) - len(kept))


def _outer(
    plan: Plan, route: Route, path: BaseGeometry, region: BaseGeometry, gap_m: float, margin_m: float
) -> BaseGeometry:
    """The area near the robot's ground, with a corridor wherever the path has to run outside."""
    job, robot = plan.job, route.robot
    room_m = max(LEAST_ROOM_M, robot.swath_m, 2 * robot.turn_radius_m, 2 * job.clearance)
    hull = shapely.GeometryCollection([path, region]).convex_hull.simplify(room_m / 4)
    near = hull.buffer(1.25 * room_m + margin_m, join_style="mitre", mitre_limit=1.5)
    if job.may_leave:
        return near
    allowed = plan.site.outline
    if margin_m:
        allowed = allowed.buffer(margin_m, quad_segs=2)
    allowed = shapely.multipolygons(polygons(allowed.intersection(near)))
    inner = allowed.buffer(-gap_m)
    shapely.prepare(inner)
    legs = shapely.get_parts(path)
    outside = shapely.difference(legs[~shapely.covers(inner, legs)], inner)
    pieces = polygons(shapely.union_all([allowed, *shapely.buffer(outside, room_m, quad_segs=2)]))
    holder = pieces[shapely.distance(pieces, shapely.get_point(legs[0], 0)).argmin()]
    return shapely.Polygon(holder.exterior)
