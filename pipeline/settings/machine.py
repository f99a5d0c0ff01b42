"""Settings of the machines and of their day in the field."""

from pydantic import Field

from pipeline.settings.base import Settings


class MachineSettings(Settings):
    """Set for the whole fleet at the top of a job, or for one robot in a `[[fleet]]` table."""

    swath: float | None = Field(None, gt=0)
    speed: float | None = Field(None, gt=0)
    transit_speed: float | None = Field(None, gt=0)
    turn_time: float | None = Field(None, ge=0)
    turn_radius: float | None = Field(None, ge=0)
    reverse: bool | None = None
    headland_passes: int | None = Field(None, ge=0)


class RobotSettings(MachineSettings):
    name: str | None = None
    start: tuple[float, float] | None = None
    share: float | None = Field(None, gt=0, lt=1)


class FleetSettings(MachineSettings):
    robots: int | None = Field(None, ge=1)
    fleet: tuple[RobotSettings, ...] = ()
    starts: tuple[tuple[float, float], ...] = ()
