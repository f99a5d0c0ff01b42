"""What a camera implies for its robot: the height, the swath, the trigger distance and the working speed.

The camera is taken to be a pinhole that looks straight down, so a photo shows its sensor enlarged by the
height over the focal length. `vehicle/photos.py` has the ground that the photos then really show.
"""

import math
from typing import Any

from pipeline.base.errors import InputError
from pipeline.base.notice import Notice
from pipeline.vehicle.robot import Robot

_SPEED_STEP_M_S = 0.01
"""A speed that is lowered for the camera is a whole number of centimetres a second."""


def keys_from_camera(keys: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the machine keys that follow from the camera among `keys`, or none if there is no camera.

    The result also has "photo", which is no job key: the width and length of the ground in one photo.
    """
    camera = keys.get("camera")
    if camera is None:
        if keys.get("gsd"):
            raise InputError(
                f"gsd = {keys['gsd']:g} needs a camera, and {name!r} has none.",
                "Give a `camera`.",
                robot=name,
            )
        return {}
    height_m = _height_m(keys, name)
    scale = height_m / camera.focal_length
    photo_width_m = camera.sensor_width * scale
    photo_length_m = camera.sensor_height * scale
    implied = {
        "height": height_m,
        "swath": photo_width_m * (1 - keys["side_overlap"]),
        "trigger_distance": photo_length_m * (1 - keys["front_overlap"]),
        "photo": (photo_width_m, photo_length_m),
    }
    if camera.image_width:
        implied["gsd"] = 100 * scale * camera.sensor_width / camera.image_width
    return implied


def _height_m(keys: dict[str, Any], name: str) -> float:
    """Return the camera's height: the one that is set, or the one that gives the ground sample distance."""
    camera = keys["camera"]
    height_m = keys.get("height")
    gsd_cm = keys.get("gsd")
    if height_m and gsd_cm:
        raise InputError(
            f"height = {height_m:g} and gsd = {gsd_cm:g} each fix the other.",
            "Give only one of `height` and `gsd`.",
            robot=name,
        )
    if gsd_cm:
        if camera.image_width is None:
            raise InputError(
                f"gsd = {gsd_cm:g} needs the camera's image_width in pixels.",
                "Add it to [camera].",
                robot=name,
                setting="camera",
            )
        height_m = gsd_cm / 100 * camera.image_width * camera.focal_length / camera.sensor_width
    if not height_m:
        raise InputError(
            f"The camera of {name!r} has no height.",
            "Set `height` (metres) or `gsd` (cm a pixel).",
            robot=name,
        )
    return float(height_m)


def fastest_for_photos_m_s(trigger_distance_m: float, interval_s: float) -> float:
    """Return the highest speed at which a camera that needs `interval_s` between photos keeps up."""
    # The tiny addition keeps a whole number from being rounded down by floating-point error.
    speed_cm_s = math.floor(100 * trigger_distance_m / interval_s + 1e-6)
    return max(speed_cm_s, 1) / 100


def photo_rate_warning(robot: Robot, interval_s: float) -> Notice | None:
    """Return a warning if the robot is too fast for its camera, or was slowed down for it."""
    if not robot.trigger_distance_m:
        return None
    ground_m_s = robot.speed_m_s
    if robot.holds_airspeed:
        ground_m_s += robot.wind_speed_m_s
    every_s = robot.trigger_distance_m / ground_m_s
    if every_s < interval_s - 1e-9:
        return Notice(
            "camera-too-slow",
            f"At {ground_m_s:g} m/s the camera needs a photo every {every_s:.2f} s, and may lose some "
            f"under a photo_interval of {interval_s:g} s.",
            "Fly slower or higher, or set the camera's own `photo_interval`.",
        )
    is_at_the_limit = every_s < interval_s * (1 + _SPEED_STEP_M_S / robot.speed_m_s)
    if is_at_the_limit and robot.speed_m_s < robot.transit_speed_m_s:
        return Notice(
            "slowed-for-camera",
            f"The working speed is lowered to {robot.speed_m_s:g} m/s, for a photo every {interval_s:g} s.",
            "If the camera is quicker, set `photo_interval`.",
        )
    return None
