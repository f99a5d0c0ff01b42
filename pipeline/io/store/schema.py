"""The schema of `state.json`: the site and the fleet unrounded, so that a check sees what the planner saw.

The names here are the file's own. Every one is required and no other is allowed, so a file and a program
that disagree give an error and never a default.
"""

from __future__ import annotations

from typing import Any

import shapely
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.frame import Frame
from pipeline.geometry.grid import Surface
from pipeline.model.plan import Encounter, Plan
from pipeline.model.site import Site
from pipeline.model.zone import Zone
from pipeline.vehicle.robot import Robot

FORMAT_VERSION = 1

Point = tuple[float, float]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, from_attributes=True)


class _Frame(_Record):
    crs: str | None
    source_crs: str | None
    local: bool


class _Grid(_Record):
    """Where the values of an `.npz` file beside it lie."""

    west_m: float
    south_m: float
    step_m: PositiveFloat


class _Robot(_Record):
    name: str
    swath_m: PositiveFloat
    speed_m_s: PositiveFloat
    transit_speed_m_s: PositiveFloat
    turn_time_s: NonNegativeFloat
    start: Point | None
    share: float | None
    vehicle: str | None
    turn_radius_m: NonNegativeFloat
    reverse: bool
    headland_passes: int | None
    height_m: float
    climb_m_s: PositiveFloat
    trigger_distance_m: float | None
    endurance_s: float | None
    reserve: float
    swap_time_s: float


class _Encounter(_Record):
    robots: tuple[str, str]
    time_s: float
    point: Point
    distance_m: float


class _Zone(_Record):
    shape: str
    angle_rad: float
    offset_m: float
    spacing_m: PositiveFloat


class State(_Record):
    """Shapes are little-endian WKB in hexadecimal, and all positions metres in `frame`."""

    name: str
    frame: _Frame
    starts: tuple[Point, ...]
    cost: _Grid | None
    site_warnings: tuple[str, ...]
    plan_warnings: tuple[str, ...]
    fleet: tuple[_Robot, ...] = Field(min_length=1)
    encounters: tuple[_Encounter, ...]
    outline_wkb: str
    obstacles_wkb: str
    zones: tuple[_Zone, ...]

    @classmethod
    def of(cls, plan: Plan) -> State:
        site = plan.site
        return cls.model_validate(
            {
                "name": site.name,
                "frame": site.frame,
                "starts": site.starts,
                "cost": site.cost,
                "site_warnings": site.warnings,
                "plan_warnings": plan.warnings,
                "fleet": [route.robot for route in plan.routes],
                "encounters": plan.encounters,
                "outline_wkb": _wkb(site.outline),
                "obstacles_wkb": _wkb(site.obstacles),
                "zones": [vars(zone) | {"shape": _wkb(zone.shape)} for zone in plan.zones],
            }
        )

    def site(self, cost_values: Any) -> Site:
        outline, obstacles = shapely.from_wkb([self.outline_wkb, self.obstacles_wkb])
        cost = Surface(cost_values, **dict(self.cost)) if self.cost else None
        frame = Frame(**dict(self.frame))
        return Site(outline, obstacles, self.starts, frame, cost, self.name, self.site_warnings)

    def robots(self) -> tuple[Robot, ...]:
        return tuple(Robot(**dict(robot)) for robot in self.fleet)

    def plan_fields(self) -> dict[str, Any]:
        """What a `Plan` takes beside its site, job and geometry."""
        return {
            "encounters": tuple(Encounter(**dict(each)) for each in self.encounters),
            "warnings": self.plan_warnings,
            "zones": tuple(Zone(**dict(z) | {"shape": shapely.from_wkb(z.shape)}) for z in self.zones),
        }


def _wkb(shape: BaseGeometry) -> str:
    return shapely.to_wkb(shape, hex=True, byte_order=1)
