"""Routes built by hand, and a slow, plain way to step through them."""

import math
from itertools import combinations, pairwise

import numpy as np
import shapely
from shapely.ops import substring

from pipeline.model.problem import Problem
from pipeline.model.site import Site
from pipeline.planning.motion.links import pose
from pipeline.planning.motion.visibility.graph import VisibilityGraphs
from pipeline.planning.motion.visibility_planner import VisibilityPlanner
from pipeline.planning.schedule import day_warnings, deconflict, fit_to_day
from pipeline.settings.job import Job
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.route import Leg, Route


def open_site(width_m, depth_m, obstacles=None):
    return Site(shapely.box(0, 0, width_m, depth_m), obstacles or shapely.Polygon())


def motion_for(site, robot):
    return VisibilityPlanner(VisibilityGraphs(Problem.of(site, Job(), [robot]).space), CostModel(robot))


def fitted(route, site, elevation=None, *, fleet=None, motion=None, **keys):
    """The route with its heights and sorties."""
    problem = Problem.of(site, Job(**keys), fleet or [route.robot], elevation)
    return fit_to_day(route, problem, motion or motion_for(site, route.robot))


def separated(routes, site, elevation=None, **keys):
    """The routes with their waits, the encounters that remain, and the warnings."""
    problem = Problem.of(site, Job(**keys), [route.robot for route in routes], elevation)
    routes, encounters = deconflict(routes, problem)
    return routes, encounters, tuple(day_warnings(routes, encounters, problem))


def sortie_s(sortie, robot):
    return CostModel(robot).schedule(sortie).end_s


def route_s(route):
    return CostModel(route.robot).route_s(route)


def leg(kind, *points):
    return Leg(kind, np.array(points, float))


def strip_route(robot, site, west_m, east_m, south_m, north_m):
    """North-south lanes over a box, from the robot's start and back."""
    lanes = [
        leg("work", *[(x, south_m), (x, north_m)][:: -1 if index % 2 else 1])
        for index, x in enumerate(np.arange(west_m + robot.swath_m / 2, east_m, robot.swath_m))
    ]
    legs = [lanes[0]]
    for before, lane in pairwise(lanes):
        legs += [leg("turn", before.points[-1], lane.points[0]), lane]
    if robot.start is not None:
        home, ends = pose(robot.start), [pose(legs[0].points[0]), pose(legs[-1].points[-1])]
        out, back = motion_for(site, robot).connect(np.array([home, ends[1]]), np.array([ends[0], home]))
        legs = [*out.legs("transit"), *legs, *back.legs("transit")]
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


def _paced_timetable(route):
    """An autopilot's pace has no short formula. Recorded flights hold the cost model to it instead."""
    rows = []
    for timed in CostModel(route.robot).schedules(route):
        rows += [(at_s, *timed.points[0], 0.0) for at_s in (timed.begin_s, timed.begin_s + timed.wait_s[0])]
        for step, (low, high) in enumerate(timed.heights_m):
            rows += [(timed.depart_s[step], *timed.points[step], low)]
            rows += [(timed.arrive_s[step], *timed.points[step + 1], high)]
        rows += [(at_s, *timed.points[-1], up_m) for at_s, up_m in timed.landing]
    return np.array(rows)


def timetable(route):
    """Rows of (second, east, north, up), worked out step by step from the manual and not by the product."""
    robot, now = route.robot, 0.0
    if robot.autopilot:
        return _paced_timetable(route)
    rows = [(0.0, *route.sorties[0][0].points[0], 0.0)]

    def take(seconds, point, up_m):
        nonlocal now
        rows.append((now := now + seconds, *point, up_m))

    for number, sortie in enumerate(route.sorties):
        take(robot.swap_time_s * bool(number or route.swaps_first), sortie[0].points[0], 0.0)
        facing, up_m = None, 0.0
        for each in sortie:
            speed = robot.transit_speed_m_s if each.kind == "transit" else robot.speed_m_s
            heights = [robot.height_m] * len(each.points) if each.heights_m is None else each.heights_m
            take(each.wait_s, each.points[0], up_m)
            for (a, low), (b, high) in pairwise(zip(each.points, heights, strict=True)):
                standing_s = abs(low - up_m) / robot.climb_m_s
                if math.dist(a, b) > 0.05:
                    facing, before = math.atan2(*(b - a)), facing
                    turned = 0 if before is None else abs(math.remainder(facing - before, math.tau))
                    standing_s += robot.turn_time_s * turned / math.pi
                take(standing_s, a, low)
                take(max(math.dist(a, b) / speed, abs(high - low) / robot.climb_m_s), b, up_m := high)
        take(abs(up_m) / robot.climb_m_s, sortie[-1].points[-1], 0.0)
    return np.array(rows)


def closest_by_stepping(routes, step_s=0.1):
    """The least distance between two robots that can stop. Only standing at a shared start is excused."""
    tables, starts = [timetable(route) for route in routes], [route.robot.start for route in routes]
    times_s, tracks = np.arange(0, max(table[-1, 0] for table in tables) + 1, step_s), []
    for table, start in zip(tables, starts, strict=True):
        tracks.append(np.column_stack([np.interp(times_s, table[:, 0], axis) for axis in table[:, 1:].T]))
        if start and starts.count(start) > 1:
            tracks[-1][np.linalg.norm(tracks[-1] - (*start, 0), axis=1) < 0.01] = np.nan
    apart_m = np.concatenate([np.linalg.norm(a - b, axis=1) for a, b in combinations(tracks, 2)])
    assert np.isfinite(apart_m).any(), "no two robots were ever out together"
    return np.nanmin(apart_m)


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
