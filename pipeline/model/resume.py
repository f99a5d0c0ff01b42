"""How far an earlier plan had come."""

from __future__ import annotations

from dataclasses import dataclass

from shapely.geometry.base import BaseGeometry

from pipeline.model.zone import Zone


@dataclass(frozen=True, eq=False)
class Resume:
    """What a replan starts from. The first three tuples have an entry for each robot of the new fleet."""

    done: BaseGeometry
    positions: tuple[tuple[float, float] | None, ...]
    shapes: tuple[BaseGeometry | None, ...]
    """Each robot's earlier region."""
    headings_deg: tuple[float | None, ...]
    """The compass bearing that each robot faces."""
    zones: tuple[Zone, ...]
    """The earlier plan's `zones`, so that the new lanes carry on from the old."""
