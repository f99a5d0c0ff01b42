"""Settings of the machines and of their day in the field."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from pipeline.base.durations import parse_duration
from pipeline.settings.base import Settings
from pipeline.settings.camera import Camera
from pipeline.settings.presets import camera_preset

Vehicle = Literal["multirotor", "rover", "tractor", "boat", "fixed-wing"]

UNLIMITED_S = 1e9
"""What `endurance = "unlimited"` stands for, so that a job can lift a preset's limit."""


def _from_percent(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return float(value.strip()[:-1]) / 100
        except ValueError:
            raise ValueError(f"{value!r} is not a share. Write it as 20% or 0.2.") from None
    return value


Duration = Annotated[float, BeforeValidator(parse_duration)]
Fraction = Annotated[float, BeforeValidator(_from_percent)]


class MachineSettings(Settings):
    """Set for the whole fleet at the top of a job, or for one robot in a `[[fleet]]` table."""

    vehicle: Vehicle | None = None
    swath: float | None = Field(default=None, gt=0)
    speed: float | None = Field(default=None, gt=0)
    transit_speed: float | None = Field(default=None, gt=0)
    turn_time: Duration | None = Field(default=None, ge=0)
    turn_radius: float | None = Field(default=None, ge=0)
    reverse: bool | None = None
    headland_passes: int | None = Field(default=None, ge=0)

    height: float | None = Field(default=None, gt=0)
    climb_rate: float | None = Field(default=None, gt=0)
    camera: Camera | None = None
    gsd: float | None = Field(default=None, gt=0)
    """Ground resolution in centimetres a pixel."""
    side_overlap: Fraction | None = Field(default=None, ge=0, lt=1)
    front_overlap: Fraction | None = Field(default=None, ge=0, lt=1)
    trigger_distance: float | None = Field(default=None, gt=0)

    endurance: Duration | None = Field(default=None, gt=0)
    reserve: Fraction | None = Field(default=None, ge=0, lt=1)
    swap_time: Duration | None = Field(default=None, ge=0)
    charge: Fraction | None = Field(default=None, ge=0, le=1)
    """How full the battery is when the first sortie begins."""

    @field_validator("camera", mode="before")
    @classmethod
    def _look_up_camera(cls, value: Any) -> Any:
        return camera_preset(value) if isinstance(value, str) else value

    @field_validator("endurance", mode="before")
    @classmethod
    def _allow_unlimited(cls, value: Any) -> Any:
        return UNLIMITED_S if isinstance(value, str) and value.strip().lower() == "unlimited" else value


class RobotSettings(MachineSettings):
    name: str | None = None
    start: tuple[float, float] | None = None
    share: Fraction | None = Field(default=None, gt=0, lt=1)


class FleetSettings(MachineSettings):
    robots: int | None = Field(default=None, ge=1)
    fleet: tuple[RobotSettings, ...] = ()
    starts: tuple[tuple[float, float], ...] = ()

    separation: float | None = Field(default=None, gt=0)
    ceiling: float = Field(default=120.0, gt=0)
    """No transit height is put higher above the ground than this."""
    follow_terrain: bool | None = None
    """None follows the terrain whenever there is a `dem` and an aircraft."""
    terrain_tolerance: float = Field(default=3.0, ge=0.1)
