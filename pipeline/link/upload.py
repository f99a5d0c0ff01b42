"""Put one mission and its fence on a vehicle that stands ready for it. Nothing here arms or starts it."""

from pathlib import Path
from typing import NamedTuple

import pyproj

from pipeline.base.errors import InputError
from pipeline.io.export.qgc import FIRMWARE_TYPES
from pipeline.link import protocol
from pipeline.link.connection import LinkError, Vehicle, connected
from pipeline.link.missions import FORMATS, Mission, home_item, robot_missions

FAR_M = 25.0
"""From farther off, a vehicle would go to its first point by a way that nobody has checked."""
_AUTOPILOTS = {number: name for name, number in FIRMWARE_TYPES.items()}
_KINDS = {1: "fixed-wing", 10: "rover", 11: "boat"} | dict.fromkeys((2, 13, 14, 15, 29, 35, 43), "multirotor")
"""By MAVLink's type of vehicle."""
_POSITION = 33


class Difference(NamedTuple):
    name: str
    held: float | None
    needed: float
    is_set: bool


class Uploaded(NamedTuple):
    mission: Mission
    differences: list[Difference]
    warnings: list[str]


def upload(
    folder: Path,
    robot: str,
    address: str,
    *,
    sortie: int | None = None,
    part: int | None = None,
    set_parameters: bool = False,
) -> Uploaded:
    """It returns only when the mission has read back the same, and is rewound."""
    missions = robot_missions(folder, robot, sortie, part)
    with connected(address) as vehicle:
        autopilot = _AUTOPILOTS.get(vehicle.heartbeat.autopilot)
        if autopilot is None:
            raise InputError(
                "The vehicle runs neither ArduPilot nor PX4. Load the files with its own software."
            )
        if autopilot not in missions:
            raise InputError(
                f"The vehicle runs {autopilot}, and {robot!r} has no {FORMATS[autopilot]} file. "
                f"Plan with --autopilot {autopilot}."
            )
        mission = missions[autopilot]
        _check_vehicle(vehicle, mission, robot)
        try:
            warnings = [*mission.notes, *_write(vehicle, mission, has_home=autopilot == "ardupilot")]
            parameters = protocol.Parameters(vehicle, packed=autopilot == "px4")
            return Uploaded(mission, _differences(parameters, mission, set_parameters), warnings)
        except (LinkError, OSError) as error:
            raise LinkError(
                f"{error} The upload is not complete: do not start the vehicle. Upload again."
            ) from None


def _check_vehicle(vehicle: Vehicle, mission: Mission, robot: str) -> None:
    kind, planned = (
        _KINDS.get(each, f"vehicle of type {each}") for each in (vehicle.heartbeat.type, mission.vehicle_type)
    )
    if kind != planned:
        raise InputError(
            f"{robot!r} is planned as a {planned}, and this is a {kind}. Check --robot and --link."
        )
    place = vehicle.answer(
        lambda: vehicle.request(_POSITION),
        lambda reply: reply.get_type() == "GLOBAL_POSITION_INT" and (reply.lat or reply.lon),
    )
    if place is None:
        raise LinkError("The vehicle does not say where it is. Wait for its GPS fix, and upload again.")
    lat, lon = mission.home
    if (away_m := pyproj.Geod(ellps="WGS84").inv(lon, lat, place.lon / 1e7, place.lat / 1e7)[2]) > FAR_M:
        raise InputError(
            f"The vehicle is {away_m:,.0f} m from the first point of {mission.file.name}, and would go there "
            f"straight. Put it within {FAR_M:g} m of {lon:.6f},{lat:.6f}, or plan with --start where it is."
        )


def _write(vehicle: Vehicle, mission: Mission, *, has_home: bool) -> list[str]:
    """The fence goes first: PX4 tests a new mission against the one that it holds."""
    warnings = []
    if mission.fence:
        protocol.write(vehicle, mission.fence, protocol.FENCE)
    elif points := len(protocol.read(vehicle, protocol.FENCE)):
        warnings.append(
            f"The mission has no fence, so the vehicle keeps its own of {points} points. Check it."
        )
    protocol.write(vehicle, [home_item(mission)] * has_home + mission.items, protocol.MISSION, int(has_home))
    protocol.rewind(vehicle, int(has_home))
    return warnings


def _differences(parameters: protocol.Parameters, mission: Mission, mend: bool) -> list[Difference]:
    found = []
    # A fence is enabled last, once its type and margin are right.
    for name, needed in sorted(mission.parameters.items(), key=lambda each: each[0].endswith("_ENABLE")):
        if not protocol.is_same(held := parameters.get(name), needed):
            if is_set := mend and held is not None:
                parameters.set(name, needed)
            found.append(Difference(name, held, needed, is_set))
    return found
