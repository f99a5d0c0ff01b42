"""Routes built by hand, and a slow, plain way to step through them."""

from itertools import combinations, pairwise

import numpy as np
import shapely
from shapely.ops import substring

from pipeline.model.free_space import survey
from pipeline.model.site import Site
from pipeline.planning.motion.visibility.planner import Roadmap
from pipeline.vehicle.cost import schedules
from pipeline.vehicle.route import Leg, Route


def open_site(width_m, depth_m, obstacles=None):
    site = Site(shapely.box(0, 0, width_m, depth_m), obstacles or shapely.Polygon())
    return site, Roadmap(survey(site))


def leg(kind, *points):
    return Leg(kind, np.array(points, float))


def strip_route(robot, roadmap, west_m, east_m, south_m, north_m):
    """North-south lanes over a box, from the robot's start and back."""
    lanes = [
        leg("work", *[(x, south_m), (x, north_m)][:: -1 if index % 2 else 1])
        for index, x in enumerate(np.arange(west_m + robot.swath_m / 2, east_m, robot.swath_m))
    ]
    legs = [lanes[0]]
    for before, lane in pairwise(lanes):
        legs += [leg("turn", before.points[-1], lane.points[0]), lane]
    if robot.start is not None:
        legs.insert(0, Leg("transit", roadmap.path(robot.start, legs[0].points[0])))
        legs.append(Leg("transit", roadmap.path(legs[-1].points[-1], robot.start)))
    return Route(robot, (tuple(legs),))


def work_lines(route):
    return shapely.MultiLineString([each.points for each in route.legs() if each.kind == "work"])


def heights_over_ground(sortie, elevation):
    """Height above the ground, a sample each metre, with each sample's kind of leg."""
    base_m = elevation.interpolate(sortie[0].points[:1])[0]
    heights, kinds = [], []
    for each in sortie:
        line = shapely.LineString(np.column_stack([each.points, each.heights_m]))
        samples = shapely.line_interpolate_point(line, np.append(np.arange(0, line.length), line.length))
        points = shapely.get_coordinates(samples, include_z=True)
        heights.append(base_m + points[:, 2] - elevation.interpolate(points[:, :2]))
        kinds += [each.kind] * len(points)
    return np.concatenate(heights), np.array(kinds)


def _stepped(route, times_s):
    """Where a robot is at each time; NaN while it stands at its start."""
    places = np.full((len(times_s), 3), np.nan)
    for sortie, timed in zip(route.sorties, schedules(route), strict=True):
        heights = [
            np.full(len(each.points), route.robot.height_m) if each.heights_m is None else each.heights_m
            for each in sortie
        ]
        up_m = np.concatenate([np.column_stack([h[:-1], h[1:]]).ravel() for h in heights])
        keys_s = np.column_stack([timed.depart_s, timed.arrive_s]).ravel()
        keys = np.column_stack([np.repeat(timed.points, 2, axis=0)[1:-1], up_m])
        off_s = timed.begin_s + sortie[0].wait_s
        keys_s = np.concatenate([[off_s], keys_s, [timed.end_s]])
        keys = np.vstack([[*keys[0, :2], 0], keys, [*keys[-1, :2], 0]])
        out = (times_s > off_s) & (times_s < timed.end_s)
        places[out] = np.column_stack([np.interp(times_s[out], keys_s, axis) for axis in keys.T])
    return places


def closest_by_stepping(routes, step_s=0.1):
    """The least distance between two robots that are both on their way."""
    times_s = np.arange(0, max(schedules(route)[-1].end_s for route in routes), step_s)
    tracks = [_stepped(route, times_s) for route in routes]
    return min(
        np.nanmin(np.append(np.linalg.norm(a - b, axis=1), np.inf)) for a, b in combinations(tracks, 2)
    )


def swept(routes, share=1.0):
    """The ground under the tools in the first share of each route's work."""
    strips = []
    for route in routes:
        left_m = share * work_lines(route).length
        for line in work_lines(route).geoms:
            if left_m > 0:
                strips.append(substring(line, 0, left_m).buffer(route.robot.swath_m / 2))
            left_m -= line.length
    return shapely.union_all(strips)
