"""What a check returns."""

from dataclasses import dataclass, field

import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.geometry.frame import Frame

PROMISES = {
    1: "Regions are valid, do not overlap and tile the free space",
    2: "A region is one piece in each piece of free space",
    3: "No mission enters an obstacle or its clearance, or crosses a fence",
    4: "No mission leaves the area and its paths without cause",
    5: "Routes are continuous, drivable and work their own region",
    6: "Work covers the ground that the tool can reach, and sprays none that is kept out",
    7: "Sorties fit their batteries and tanks, above the ground and under the ceiling",
    8: "Robots keep apart",
    10: "Each mission file holds a mission that its machine takes",
}
"""Promise 9, that the same input gives the same files, cannot be tested on one plan."""


@dataclass(frozen=True, eq=False)
class Fault:
    """A broken promise: its key in `PROMISES`, what is wrong, and where, in the site's metres."""

    promise: int
    message: str
    geometry: BaseGeometry = field(default_factory=shapely.GeometryCollection)
    robot: str | None = None

    def point(self) -> tuple[float, ...] | None:
        """Return a point on the largest part of its geometry, if it has any."""
        if self.geometry.is_empty:
            return None
        parts = shapely.get_parts(self.geometry)
        return parts[shapely.length(parts).argmax()].representative_point().coords[0]

    def describe(self, frame: Frame) -> str:
        """Return the message, followed by the fault's position in the user's coordinates."""
        point = self.point()
        return self.message if point is None else f"{self.message} Look at {frame.describe(point)}."


@dataclass(frozen=True, eq=False)
class Verdict:
    """The outcome of checking a plan."""

    faults: tuple[Fault, ...]
    coverage: float
    """The fraction of the ground the tool can reach that is worked, or was done before."""
    missed: BaseGeometry
    """The rest of that ground."""
    warnings: tuple[str, ...] = ()
    swept_share: float = 0.0
    """The fraction of all the free ground that is worked, or was done before."""
    in_clearance: BaseGeometry = field(default_factory=shapely.Polygon)
    """Free ground that the clearance keeps the tool from."""
    worked_twice_m2: float = 0.0
    off_map_m: tuple[float, ...] = ()
    """How far each robot's missions run outside the area and its paths."""
    swept_outside_m2: float = 0.0
    """What the tools sweep beyond the free ground: over obstacles, and past the boundary."""

    @property
    def ok(self) -> bool:
        """Whether the plan keeps every promise."""
        return not self.faults
