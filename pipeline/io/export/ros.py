"""ROS 2: waypoints and paths for Nav2, and regions as goals for opennav_coverage."""

import math
from collections.abc import Iterator
from dataclasses import replace

import shapely

from pipeline.base.errors import InexpressibleError
from pipeline.geometry.shapes import polygons
from pipeline.io.export.geojson import rings
from pipeline.io.files.markup import fixed
from pipeline.io.missions.missions import divided, headings_rad, note_delay, split
from pipeline.io.missions.rounded import Files, RoundedPlan, numbered
from pipeline.model.missions import Mission, Waypoint

NAV2_STEP_M = 20.0
"""Nav2's GPS tutorial has a costmap of 50 m round the robot, and skips a goal beyond it without a word."""
PATH_STEP_M = 0.25
"""Nav2's controllers follow a path as dense as its planners make."""


def _missions(rounded: RoundedPlan, notes: list[str], step_m: float) -> Iterator[Mission]:
    for sortie in rounded.missions:
        if any(point.wait_s for point in sortie.waypoints):
            waits = (
                f"{sortie.robot.name!r} waits on its way to keep clear of another robot, and the file holds "
                "no waits"
            )
            if rounded.plan.job.separation:
                raise InexpressibleError(f"{waits}.", "Plan without a `separation`.")
            notes.append(f"{waits}. Nav2 has to avoid the others itself.")
        note_delay(sortie, notes)
        yield replace(sortie, waypoints=divided(sortie.waypoints, rounded, step_m))


def write_nav2(rounded: RoundedPlan, notes: list[str]) -> Files:
    local, limit = rounded.coordinates.local, rounded.settings.max_waypoints
    files = {}
    for sortie in _missions(rounded, notes, NAV2_STEP_M):
        for mission in split(sortie, limit, notes) if limit else [sortie]:
            rows = ["frame_id: map", "waypoints:"] if local else ["waypoints:"]
            for point, yaw in zip(mission.waypoints, headings_rad(mission, rounded), strict=True):
                x, y = map(fixed, point.position)
                place = f"x: {x}, y: {y}" if local else f"latitude: {y}, longitude: {x}"
                rows.append(f"- {{{place}, yaw: {fixed(yaw, 5)}, work: {str(point.working).lower()}}}")
            files[f"{mission.path}-nav2.yaml"] = "\n".join([*rows, ""]).encode()
    return files


def write_nav2_path(rounded: RoundedPlan, notes: list[str]) -> Files:
    """A goal for `FollowPath`, in metres. Its curves are the plan's own, not a mission's chords."""
    files = {}
    curved = tuple(replace(mission, waypoints=_along_curves(mission)) for mission in rounded.missions)
    for mission in _missions(replace(rounded, missions=curved), notes, PATH_STEP_M):
        rows, yaw = [*_datum(rounded), "path:", "  header: {frame_id: map}", "  poses:"], 0.0
        for point, after in zip(mission.waypoints, [*mission.waypoints[1:], None], strict=True):
            (x, y), ahead = point.point, after.point if after else point.point
            yaw = math.atan2(ahead[1] - y, ahead[0] - x) + math.pi * point.backwards if after else yaw
            place = f"position: {{x: {fixed(x, 3)}, y: {fixed(y, 3)}}}"
            facing = f"orientation: {{z: {fixed(math.sin(yaw / 2), 5)}, w: {fixed(math.cos(yaw / 2), 5)}}}"
            rows.append(f"  - {{header: {{frame_id: map}}, pose: {{{place}, {facing}}}}}")
        files[f"{mission.path}-nav2-path.yaml"] = "\n".join([*rows, ""]).encode()
    return files


def _along_curves(mission: Mission) -> list[Waypoint]:
    """Return a mission's waypoints with the points of the curves between them. Only their metres are set."""
    waypoints = []
    for waypoint in mission.waypoints:
        waypoints.append(waypoint)
        waypoints += [waypoint._replace(point=(east, north), wait_s=0.0) for east, north, _ in waypoint.curve]
    return waypoints


def _datum(rounded: RoundedPlan) -> list[str]:
    if rounded.coordinates.local:
        return []
    lon, lat = map(fixed, rounded.coordinates.centre)
    return [f"# Metres east and north of the datum: latitude {lat}, longitude {lon}"]


def write_opennav(rounded: RoundedPlan, notes: list[str]) -> Files:
    """One goal for each piece of a region, in metres: its axes are float32, too coarse for degrees."""
    head = [*_datum(rounded), "frame_id: map", "polygons:"]
    files = {}
    for index, region in enumerate(rounded.plan.regions):
        pieces = polygons(shapely.orient_polygons(region.shape))
        for number, piece in enumerate(pieces, 1):
            rows = list(head)
            for ring in rings(piece):
                rows.append("- coordinates:")
                rows += [f"  - {{axis1: {fixed(x, 4)}, axis2: {fixed(y, 4)}}}" for x, y in ring.tolist()]
            ending = f"{numbered('piece', number, len(pieces))}-opennav.yaml"
            files[rounded.robot_file(index, ending)] = "\n".join([*rows, ""]).encode()
    return files
