"""The schema's keys as checked values."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, get_type_hints

from pydantic import BaseModel, BeforeValidator, Field, create_model

from pipeline.settings import keys

Group = TypeVar("Group")


class _Keyed(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    def part(self, group: type[Group]) -> Group:
        """One group of the keys, as a small frozen value."""
        return group(**{name: getattr(self, name) for name in group.__annotations__})

    def with_defaults(self, **values: Any) -> Self:
        """Return a copy that holds these values. Those that the user did not set still count as not set."""
        return self.model_construct(set(self.model_fields_set), **(dict(self) | values))

    def given(self, *groups: type) -> dict[str, Any]:
        """The keys of these groups that hold something other than their default."""
        own = (each for group in groups for each in fields(group))
        return {each.name: value for each in own if (value := getattr(self, each.name)) != each.default}


def _model(name: str, *groups: type, **types: type) -> Any:
    definitions: dict[str, Any] = {}
    for group in groups:
        hints = get_type_hints(group, localns=types)
        for each in fields(group):
            key, kind = each.metadata["key"], hints[each.name]
            kind = Annotated[kind, Field(**key.bounds), BeforeValidator(key.parsed)]
            definitions[each.name] = kind, each.default
    return create_model(name, __base__=_Keyed, __module__=__name__, **definitions)


if TYPE_CHECKING:

    class Camera(_Keyed, keys.CameraKeys, frozen=True): ...

    class SourceSettings(_Keyed, keys.SourceKeys, frozen=True): ...

    class RobotSettings(
        _Keyed, keys.MachineKeys, keys.FlightKeys, keys.SupplyKeys, keys.OwnKeys, frozen=True
    ): ...

    class _Planning(
        keys.AirspaceParams, keys.GroundKeys, keys.PatternParams, keys.CellParams, keys.SearchParams
    ): ...

    class Job(SourceSettings, RobotSettings, keys.FleetKeys, _Planning, keys.MissionParams, frozen=True):
        fleet: tuple[RobotSettings, ...]
        terrain_tolerance: float

else:
    Camera = _model("Camera", keys.CameraKeys)
    SourceSettings = _model("SourceSettings", keys.SourceKeys)
    RobotSettings = _model("RobotSettings", *keys.MACHINE_GROUPS, keys.OwnKeys, CameraKeys=Camera)
    # A stored batch knows its parcels by a hash of the settings in this order.
    _ORDER = (keys.MissionParams, *keys.MACHINE_GROUPS, keys.FleetKeys, keys.AirspaceParams, keys.SourceKeys)
    Job = _model("Job", *_ORDER, *keys.PLANNING_GROUPS, OwnKeys=RobotSettings, CameraKeys=Camera)
