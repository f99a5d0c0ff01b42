"""GPX 1.1: a route for each sortie."""

from xml.etree.ElementTree import Element

from pipeline.base.notice import Notice
from pipeline.io.files.markup import element, fixed, xml_bytes
from pipeline.io.missions.missions import split
from pipeline.io.missions.rounded import Files, RoundedPlan
from pipeline.model.missions import Mission


def write_gpx(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return a file for each sortie, or for each part of one that has over `max_waypoints`."""
    if any(leg.wait_s for route in rounded.in_files.routes for leg in route.legs()):
        notes.append(
            Notice("waits-left-out", "GPX holds no waits, so following it does not keep the robots apart.")
        )
    files = {}
    for sortie in rounded.missions:
        for mission in split(sortie, rounded.settings.max_waypoints, notes):
            files[f"{mission.path}.gpx"] = _document(mission)
    return files


def _document(mission: Mission) -> bytes:
    root = Element("gpx", version="1.1", creator="tamp-coverage", xmlns="http://www.topografix.com/GPX/1/1")
    route = element(root, "rte")
    element(route, "name", mission.robot.name)
    element(route, "desc", mission.label)
    for waypoint in mission.waypoints:
        lon, lat = waypoint.position
        # No `ele`: readers take it as above the sea, and our heights are above take-off.
        point = element(route, "rtept", lat=fixed(lat), lon=fixed(-180.0 if lon == 180 else lon))
        element(point, "type", "work" if waypoint.working else "travel")
    return xml_bytes(root)
