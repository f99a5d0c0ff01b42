"""Mission files read by other people's code, and followed as an autopilot would."""

import json
import time
from collections import namedtuple
from contextlib import contextmanager

import numpy as np
import shapely
from pymavlink import mavwp
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.plans import HELSINKI

Item = namedtuple("Item", "command frame params lon lat height")
Step = namedtuple("Step", "start end height speed tool")
WAYPOINT, LOITER, RETURN, LAND, TAKEOFF, DELAY, SPEED = 16, 17, 20, 21, 22, 93, 178
TOOL_IS_ON = {
    206: lambda p: p[0] > 0,
    216: lambda p: p[0] == 1,
    181: lambda p: p[1] == 1,
    183: lambda p: p[1] == 2000,
    187: lambda p: p[1] == 1,
}


def _params(item):
    return item.param1, item.param2, item.param3, item.param4


def read_waypoints(path):
    """pymavlink's reading, less the home row, cut to the 1e-7 degrees that travel to the vehicle."""
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    items = [loader.wp(index) for index in range(1, loader.count())]
    return [
        Item(i.command, i.frame, _params(i), int(i.y * 1e7) / 1e7, int(i.x * 1e7) / 1e7, i.z) for i in items
    ]


@contextmanager
def mavsdk_reader():
    """Yield a function from a `.plan` to MAVSDK's items and fence items. It opens no socket."""
    from mavsdk.component_type import ComponentType
    from mavsdk.mavsdk import Configuration, Mavsdk
    from mavsdk.plugins.mission_raw import MissionRaw

    with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as sdk:
        sdk.add_any_connection("raw://")
        link = mavlink.MAVLink(None, srcSystem=1, srcComponent=1)
        heartbeat = link.heartbeat_encode(mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4, 0, 0, 3)
        for _ in range(200):
            sdk.pass_received_raw_bytes(heartbeat.pack(link))
            if sdk.system_count():
                break
            time.sleep(0.05)
        plugin = MissionRaw(sdk.get_systems()[0])

        def read(path):
            data = plugin.import_qgroundcontrol_mission_from_string(path.read_text())
            return [
                [Item(i.command, i.frame, _params(i), i.y / 1e7, i.x / 1e7, i.z) for i in items]
                for items in (data.mission_items, data.geofence_items)
            ]

        yield read


def metres(lonlat):
    return HELSINKI.metres(np.array(lonlat, float))


def follow(items):
    """The straight steps between a mission's positions, with the speed and the tool's state on each."""
    steps, here, speed, tool = [], None, None, False
    for item in items:
        assert item.command != RETURN, "return-to-launch goes straight through obstacles"
        assert (item.frame == 2) == (item.command not in (WAYPOINT, LOITER, LAND, TAKEOFF))
        if item.frame != 2:
            there = metres([(item.lon, item.lat)])[0]
            if here is not None and (here != there).any():
                steps.append(Step(here, there, item.height, speed, tool))
            here = there
        elif item.command == SPEED:
            speed = item.params[1]
        elif item.command in TOOL_IS_ON:
            tool = TOOL_IS_ON[item.command](item.params)
    assert not tool, "the tool is left on"
    return steps


def planned_steps(folder, robot="ada", sortie=1):
    """The steps of paths.geojson as points in metres, and the kind of each."""
    features = json.loads((folder / "paths.geojson").read_text())["features"]
    own = [f for f in features if (f["properties"]["robot"], f["properties"]["sortie"]) == (robot, sortie)]
    points = [own[0]["geometry"]["coordinates"][0]] + [
        p for f in own for p in f["geometry"]["coordinates"][1:]
    ]
    return metres(points), [f["properties"]["kind"] for f in own for _ in f["geometry"]["coordinates"][1:]]


def assert_is_the_plan(points, folder, **which):
    """The points match paths.geojson, and the line through them keeps out of the obstacles."""
    np.testing.assert_allclose(points, planned_steps(folder, **which)[0], atol=0.012)
    state = json.loads((folder / "state.json").read_text())
    assert not shapely.LineString(points).intersects(shapely.from_wkb(state["obstacles_wkb"]))
