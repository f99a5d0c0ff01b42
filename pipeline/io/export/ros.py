"""ROS 2: waypoints for Nav2, and regions as goals for opennav_coverage."""

import shapely

from pipeline.base.errors import InexpressibleError
from pipeline.geometry.shapes import polygons
from pipeline.io.export.geojson import rings
from pipeline.io.files.markup import fixed
from pipeline.io.missions.missions import headings_rad, note_delay, numbered, sortie_missions, split
from pipeline.io.missions.rounded import Files, RoundedPlan


def write_nav2(rounded: RoundedPlan, notes: list[str]) -> Files:
    local, limit = rounded.coordinates.local, rounded.settings.max_waypoints
    files = {}
    for sortie in sortie_missions(rounded):
        if any(point.wait_s for point in sortie.waypoints):
            raise InexpressibleError(
                f"{sortie.robot.name!r} waits on its way to keep clear of another robot, and the file "
                "holds no waits. Plan without a separation"
            )
        note_delay(sortie, notes)
        for mission in split(sortie, limit, notes) if limit else [sortie]:
            rows = ["frame_id: map", "waypoints:"] if local else ["waypoints:"]
            for point, yaw in zip(mission.waypoints, headings_rad(mission, rounded), strict=True):
                x, y = map(fixed, point.position)
                place = f"x: {x}, y: {y}" if local else f"latitude: {y}, longitude: {x}"
                rows.append(f"- {{{place}, yaw: {fixed(yaw, 5)}, work: {str(point.working).lower()}}}")
            files[f"{mission.path}-nav2.yaml"] = "\n".join([*rows, ""]).encode()
    return files


def write_opennav(rounded: RoundedPlan, notes: list[str]) -> Files:
    """One goal for each piece of a region, in metres: its axes are float32, too coarse for degrees."""
    head = ["frame_id: map", "polygons:"]
    if not rounded.coordinates.local:
        lon, lat = map(fixed, rounded.coordinates.centre)
        head.insert(0, f"# Metres east and north of the datum: latitude {lat}, longitude {lon}")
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
