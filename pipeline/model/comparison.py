"""What the machines really did, as found by comparing their logs with the plan."""

from typing import NamedTuple

from shapely.geometry.base import BaseGeometry


class Flown(NamedTuple):
    """One run of one sortie, or of a part of it."""

    robot: str
    sortie: int
    source: str
    """The log's name."""
    track: BaseGeometry
    swept: BaseGeometry
    """The ground that the tool swept, where the track follows work legs."""
    share: float
    """The share of the sortie's work that lies between the run's two ends."""
    flown_s: float | None
    planned_s: float
    """The time that the plan gives the same stretch."""
    deviation_m: float
    deviation_at: tuple[float, float]
    acceleration_m_s2: float | None
    """The acceleration with which the planner would have predicted the time that the run took."""
    clearance_m: float
    """The clearance that would have left room for the machine's body and its deviation."""


class Comparison(NamedTuple):
    """All the runs that the logs hold, and the ground that they covered."""

    flown: tuple[Flown, ...]
    covered: BaseGeometry
    warnings: tuple[str, ...]
