"""ArduPilot and Mission Planner `.waypoints` (QGC WPL 110)."""

from pipeline.base.notice import Notice
from pipeline.io.files.markup import fixed
from pipeline.io.missions.mavlink import Command, Item, mavlink_missions
from pipeline.io.missions.rounded import Files, RoundedPlan


def write_waypoints(rounded: RoundedPlan, notes: list[Notice]) -> Files:
    """Return a file for each mission, with a row for each MAVLink item."""
    files = {}
    for mission, items in mavlink_missions(rounded, notes, "ardupilot"):
        lon, lat = mission.waypoints[0].position
        # ArduPilot overwrites item 0 with its real home, so nothing else may stand there.
        home = Item(Command.WAYPOINT, 0, (0, 0, 0, 0, lat, lon, 0))
        rows = ["QGC WPL 110"]
        for index, item in enumerate([home, *items]):
            params = "\t".join([fixed(value) if value else "0" for value in item.params])
            current = 1 if index == 0 else 0
            rows.append(f"{index}\t{current}\t{item.frame}\t{item.command:d}\t{params}\t1")
        files[f"{mission.path}.waypoints"] = "\n".join([*rows, ""]).encode()
    return files
