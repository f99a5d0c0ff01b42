"""What machines really did, from their logs."""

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
    """By the tool, where the track follows work legs."""
    share: float
    """Of the sortie's work, between the run's two ends."""
    flown_s: float | None
    planned_s: float
    """For the same stretch."""
    deviation_m: float
    deviation_at: tuple[float, float]
    acceleration_m_s2: float | None
    """That would have planned the time that it took."""
    clearance_m: float
    """That would have held its body and its deviation."""


class Comparison(NamedTuple):
    flown: tuple[Flown, ...]
    covered: BaseGeometry
    warnings: tuple[str, ...]
