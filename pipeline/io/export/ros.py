"""ROS 2: waypoints and paths for Nav2, and regions as goals for opennav_coverage."""

import math
from collections.abc import Iterator
from dataclasses import replace

import shapely

from pipeline.base.errors import InexpressibleError
from pipeline.base.notice import Notice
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


def _missions(rounded: RoundedPlan, notes: list[Notice], step_m: float) -> Iterator[Mission]:
    """Yield the missions with no step over `step_m`. Warn of their waits, which Nav2's files cannot hold."""
    for sortie in rounded.missions:
        if any(point.wait_s for point in sortie.waypoints):
            waits = (
                f"{sortie.robot.name!r} waits on its way to keep clear of another robot, and the file holds "
                "no waits."
            )
            if rounded.plan.job.separation:
                raise InexpressibleError(waits, "Plan without a `separation`.", robot=sortie.robot.name)
            text = f"{waits} Nav2 has to avoid the others itself."
            notes.append(Notice("waits-left-out", text, robot=sortie.robot.name))

        note_delay(sortie, notes)
        yield replace(sortie, waypoints=divided(sortie.waypoints, rounded, step_m))


def write_nav2(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return a YAML list of waypoints for each mission, in degrees or in a local site's metres."""
    files = {}
    for sortie in _missions(rounded, notes, NAV2_STEP_M):
        for mission in split(sortie, rounded.settings.max_waypoints, notes):
            files[f"{mission.path}-nav2.yaml"] = _waypoints_yaml(mission, rounded)
    return files


def _waypoints_yaml(mission: Mission, rounded: RoundedPlan) -> bytes:
    local = rounded.coordinates.local
    rows = ["frame_id: map", "waypoints:"] if local else ["waypoints:"]
    for waypoint, yaw_rad in zip(mission.waypoints, headings_rad(mission, rounded), strict=True):
        x, y = map(fixed, waypoint.position)
        place = f"x: {x}, y: {y}" if local else f"latitude: {y}, longitude: {x}"
        rows.append(f"- {{{place}, yaw: {fixed(yaw_rad, 5)}, work: {str(waypoint.working).lower()}}}")
    return "\n".join([*rows, ""]).encode()


def write_nav2_path(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return each mission as a goal for `FollowPath`, in metres, along the plan's curves and not chords."""
    files = {}
    curved = tuple(replace(mission, waypoints=_along_curves(mission)) for mission in rounded.missions)
    for mission in _missions(replace(rounded, missions=curved), notes, PATH_STEP_M):
        rows = [*_datum(rounded), "path:", "  header: {frame_id: map}", "  poses:"]
        yaw_rad = 0.0
        for waypoint, after in zip(mission.waypoints, [*mission.waypoints[1:], None], strict=True):
            # The last pose keeps the yaw of the one before it.
            if after is not None:
                yaw_rad = _yaw_rad(waypoint, after)
            rows.append(_pose_row(waypoint, yaw_rad))
        files[f"{mission.path}-nav2-path.yaml"] = "\n".join([*rows, ""]).encode()
    return files


def _yaw_rad(waypoint: Waypoint, after: Waypoint) -> float:
    """Return where the machine faces between two waypoints, anticlockwise from the frame's east."""
    travel_rad = math.atan2(after.point[1] - waypoint.point[1], after.point[0] - waypoint.point[0])
    return travel_rad + (math.pi if waypoint.backwards else 0.0)


def _pose_row(waypoint: Waypoint, yaw_rad: float) -> str:
    x, y = waypoint.point
    place = f"position: {{x: {fixed(x, 3)}, y: {fixed(y, 3)}}}"
    facing = f"orientation: {{z: {fixed(math.sin(yaw_rad / 2), 5)}, w: {fixed(math.cos(yaw_rad / 2), 5)}}}"
    return f"  - {{header: {{frame_id: map}}, pose: {{{place}, {facing}}}}}"


def _along_curves(mission: Mission) -> list[Waypoint]:
    """Return a mission's waypoints with the points of the curves between them. Only their metres are set."""
    waypoints = []
    for waypoint in mission.waypoints:
        waypoints.append(waypoint)
        waypoints += [waypoint._replace(point=(east, north), wait_s=0.0) for east, north, _ in waypoint.curve]
    return waypoints


def _datum(rounded: RoundedPlan) -> list[str]:
    """Return the comment that says where the metres count from. A local site has none."""
    if rounded.coordinates.local:
        return []
    lon, lat = map(fixed, rounded.coordinates.centre)
    return [f"# Metres east and north of the datum: latitude {lat}, longitude {lon}"]


def write_opennav(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return a goal for each piece of a region. It is in metres, as float32 is too coarse for degrees."""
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
