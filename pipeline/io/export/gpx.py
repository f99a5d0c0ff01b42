"""GPX 1.1: a route for each sortie."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from pipeline.io.files.markup import element, fixed, xml_bytes
from pipeline.io.missions.missions import sortie_missions, split
from pipeline.io.missions.rounded import Files, Written


def write_gpx(written: Written) -> Files:
    if any(leg.wait_s for route in written.routes for leg in route.legs()):
        written.notes.append("GPX holds no waits, so following it does not keep the robots apart.")
    limit, files = written.plan.job.max_waypoints, {}
    for sortie in sortie_missions(written):
        for mission in split(sortie, limit, written) if limit else [sortie]:
            root = Element(
                "gpx", version="1.1", creator="tamp-coverage", xmlns="http://www.topografix.com/GPX/1/1"
            )
            route = element(root, "rte")
            element(route, "name", mission.robot.name)
            element(route, "desc", mission.label)
            for waypoint in mission.waypoints:
                lon, lat = waypoint.position
                # No `ele`: readers take it as above the sea, and ours are above take-off.
                point = element(route, "rtept", lat=fixed(lat), lon=fixed(-180.0 if lon == 180 else lon))
                element(point, "type", "work" if waypoint.working else "travel")
            files[f"{mission.path}.gpx"] = xml_bytes(root)
    return files
