"""What the search compares, and the one figure that ranks it.

A `Candidate` is one way to share the cells among the robots, with each robot's route found and timed. Its
score is the last finish, raised a little for each of its `Flaws`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from shapely.geometry.base import BaseGeometry

from pipeline.model.cells import Cells
from pipeline.planning.finish_time import FinishTimeModel
from pipeline.planning.patterns.passes import Pass
from pipeline.vehicle.route import Route

_FEW_CORNERS = 5
"""Up to about this many bends a robot, each costs the same. More cost less and less."""


@dataclass(frozen=True, eq=False)
class TimedRoute:
    """One robot's route, split into sorties, and when it ends."""

    route: Route
    time_s: float
    finish_model: FinishTimeModel
    left_out_m: float = 0.0
    """The length of the passes that the robot has no way to, and so does not drive."""
    refusal: str = ""
    """Why the robot cannot drive it. The route is then not split into sorties."""
    tour: Sequence[Pass] = ()
    """The robot's passes, in the order in which it drives them."""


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
        """Return the share of the finish that long and crooked borders are charged."""
        return self.cut * flaws.cut + self.corners * float(np.log1p(flaws.corners / _FEW_CORNERS))

    def score(self, last_s: float, flaws: Flaws) -> float:
        """Return the figure that ranks a candidate whose last robot finishes after `last_s`."""
        broken = self.off_share * max(flaws.off_share - self.agreed, 0) + self.unusable * flaws.unusable
        return last_s * (1 + self.untidiness(flaws) + self.spread * flaws.spread + broken)

    def estimate(self, last_s: float, mean_s: float, flaws: Flaws) -> float:
        """Guess the score that a candidate will have once its times are balanced."""
        even = mean_s * (1 + self.untidiness(flaws))
        return self.balanced_out * even + (1 - self.balanced_out) * self.score(last_s, flaws)


OBJECTIVE = Objective()


@dataclass(frozen=True, eq=False)
class Candidate:
    """One partition of one set of cells."""

    cells: Cells
    labels: np.ndarray
    """The robot of each cell, as an index into the fleet."""
    routes: tuple[TimedRoute, ...]
    flaws: Flaws
    score: float
    estimate: float
    """The score that balancing is expected to bring it to."""
    shapes: tuple[BaseGeometry, ...] = ()
    """The regions, where they are not just the robots' cells."""

    @property
    def times_s(self) -> np.ndarray:
        return np.array([each.time_s for each in self.routes])
