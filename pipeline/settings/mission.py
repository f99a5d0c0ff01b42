"""Settings of the files that are written."""

from typing import Literal

from pydantic import Field

from pipeline.settings.base import Settings


class MissionSettings(Settings):
    """`docs/formats.md` describes each."""

    formats: tuple[str, ...] | None = None
    """None is `qgc` and `waypoints`, where they can express the plan."""
    max_waypoints: int | None = Field(None, ge=10)
    """Items in one mission file, commands included. None is each target's own limit."""
    accept_radius: float | None = Field(None, gt=0)
    fence: bool = True
    fence_margin: float = Field(0.0, ge=0)
    """Metres by which the geofence may lie outside the area."""
    max_fence_points: int | None = Field(None, ge=3)
    tool: Literal["none", "camera", "sprayer", "relay", "servo", "actuator"] | None = None
    """What is switched on for work legs. None is the camera, on robots that have one."""
    tool_channel: int | None = Field(None, ge=0, le=32)
    tool_on: float | None = None
    tool_off: float | None = None
    dji_model: str = "m3e"
    export_crs: str | None = None
    """For GeoPackage and shapefile: `input`, or any CRS. None is WGS 84."""
    basemap: str | None = Field(None, pattern=r"^(osm|none|https?://[\w.:-]+/\S*\{[xyz]\}\S*)$")
    """For the report: `osm`, or a tile address with {z}, {x} and {y}. None keeps it offline."""
