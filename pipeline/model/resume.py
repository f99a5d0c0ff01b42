"""How far an earlier plan had come. `api/replan` works this out, and a `Problem` carries it into planning."""

from dataclasses import dataclass

from shapely.geometry.base import BaseGeometry

from pipeline.model.sweep import Sweep


@dataclass(frozen=True, eq=False)
class RobotState:
    """One robot as the day begins. By default it is at its start. Charge and tank are in its `Robot`."""

    position: tuple[float, float] | None = None
    heading_rad: float | None = None
    """The way it faces, anticlockwise from east."""
    region: BaseGeometry | None = None
    """Its ground in the earlier plan."""


@dataclass(frozen=True, eq=False)
class Resume:
    """What a replan starts from."""

    done: BaseGeometry
    states: tuple[RobotState, ...]
    """One for each robot of the new fleet."""
    sweeps: tuple[Sweep, ...]
    """The earlier plan's, so that the new lanes carry on from the old."""
    half_done: tuple[BaseGeometry, ...] = ()
    """See `Plan.half_done`."""
