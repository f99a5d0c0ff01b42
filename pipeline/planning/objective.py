"""What the search compares: partitions, routed and timed, and the one figure that ranks them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.model.cells import Cells
from pipeline.planning.days import Day
from pipeline.planning.patterns.passes import Pass
from pipeline.vehicle.route import Route


@dataclass(frozen=True, eq=False)
class TimedRoute:
    route: Route
    time_s: float
    day: Day
    left_out_m: float = 0.0
    """Work that no link leads to."""
    refusal: str = ""
    """Why the robot cannot drive it. The route is then not split into sorties."""
    tour: Sequence[Pass] = ()


@dataclass(frozen=True)
class Flaws:
    """How a candidate falls short, apart from its finish. All but the counts are fractions."""

    spread: float = 0.0
    """The last finish less the first, among robots that should finish together."""
    off_share: float = 0.0
    """How far an area or weight is from the share that the job fixes."""
    cut: float = 0.0
    """The borders' cut cost, over the length of all lanes."""
    corners: float = 0.0
    """Bends in borders, for each robot."""
    unusable: int = 0
    """Robots with a route that they cannot drive, or with no work."""

    @property
    def imbalance(self) -> float:
        return max(self.spread, self.off_share)


@dataclass(frozen=True)
class Objective:
    """The last finish, times 1 plus a weighted sum of flaws. Lower is better."""

    cut: float = 0.3
    corners: float = 0.012
    """Operators want short, straight borders. These two buy them for about 0.3% of the finish."""
    spread: float = 0.3
    """Of two plans that end together, the even one has more to gain from the next round."""
    off_share: float = 10.0
    unusable: float = 10.0
    """These two are constraints in all but name: no gain in time outweighs them."""
    agreed: float = 0.005
    """Times or shares this close together are left alone."""
    refused_time: float = 2.0
    """A route that cannot be driven counts this many times as long, so its ground moves to others."""
    whole: float = 0.02
    """A field or a lap is shared only where that gains this much: one machine in it is easier to watch."""
    near_miss: float = 0.02
    """For each pair of robots that would meet if their clocks drifted; twice that if they meet on time."""
    balanced_out: float = 0.85
    """How far from the last finish to the mean balancing usually gets."""

    def untidiness(self, flaws: Flaws) -> float:
        return self.cut * flaws.cut + self.corners * float(np.log1p(flaws.corners / 5))

    def score(self, last_s: float, flaws: Flaws) -> float:
        broken = self.off_share * max(flaws.off_share - self.agreed, 0) + self.unusable * flaws.unusable
        return last_s * (1 + self.untidiness(flaws) + self.spread * flaws.spread + broken)

    def estimate(self, last_s: float, mean_s: float, flaws: Flaws) -> float:
        """Roughly the score that balancing the times would bring it to."""
        even = mean_s * (1 + self.untidiness(flaws))
        return self.balanced_out * even + (1 - self.balanced_out) * self.score(last_s, flaws)


OBJECTIVE = Objective()


@dataclass(frozen=True, eq=False)
class Candidate:
    """One partition of one set of cells."""

    cells: Cells
    labels: np.ndarray
    routes: tuple[TimedRoute, ...]
    flaws: Flaws
    score: float
    estimate: float
    shapes: tuple[BaseGeometry, ...] = ()
    """The regions, where they are not just the robots' cells."""

    @property
    def times_s(self) -> np.ndarray:
        return np.array([each.time_s for each in self.routes])
