"""How a robot's finish grows with its work: evenly within a sortie, and by a jump for each one more."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.vehicle.cost import Schedule
from pipeline.vehicle.energy import usable_s
from pipeline.vehicle.route import Route

_FILLED = 0.98
"""Of a sortie's room for work. Asking for all of it would often tip a robot into one more."""
_HALVINGS = 40


class Day(NamedTuple):
    working_s: float
    fixed_s: float
    """The first way out and the last way home, which do not shrink with the load."""
    sortie_s: float = math.inf
    """The work that one sortie holds."""
    jump_s: float = 0.0
    """One more swap, with its ways home and out."""

    @classmethod
    def of(cls, route: Route, timed: Sequence[Schedule], time_s: float) -> "Day":
        robot, count = route.robot, len(timed)
        if route.moves or not (robot.endurance_s or robot.tank_l):
            working_s = max(time_s - timed[0].commute_s[0] - timed[-1].commute_s[1], time_s / 4)
            return cls(working_s, time_s - working_s)
        commute_s = float(np.mean([sum(each.commute_s) for each in timed]))
        jumps_s = (count - 1) * (jump_s := robot.swap_time_s + commute_s)
        working_s = max(time_s - commute_s - jumps_s, time_s / 20)
        litres = robot.litres(sum(leg.length_m for leg in route.work()))
        sortie_s = min(
            usable_s(robot) - commute_s, (robot.tank_l or math.inf) * working_s / max(litres, 1e-9)
        )
        # Whatever else ends its sorties, such as a file or a low first charge, the count has to come out.
        most_s = _FILLED * working_s / (count - 1) if count > 1 else math.inf
        sortie_s = max(min(_FILLED * sortie_s, most_s), working_s / count)
        return cls(working_s, time_s - working_s - jumps_s, sortie_s, jump_s)

    def work_by_s(self, finish_s: float) -> float:
        """The most work that it can have done by then."""
        full, rest_s = divmod(max(finish_s - self.fixed_s, 0.0), self.sortie_s + self.jump_s)
        return (full and full * self.sortie_s) + min(rest_s, self.sortie_s)


def even_work_s(days: Sequence[Day], rates: np.ndarray, freed: float) -> np.ndarray:
    """Each robot's work for the earliest finish. They do `rates` of load a second, and `freed` is added."""
    total = freed + rates @ [day.working_s for day in days]
    low_s, high_s = 0.0, 1.0

    def work_s(finish_s: float) -> np.ndarray:
        return np.array([day.work_by_s(finish_s) for day in days])

    for _ in range(_HALVINGS):
        high_s *= 1 + (rates @ work_s(high_s) < total)
    for _ in range(_HALVINGS):
        middle_s = (low_s + high_s) / 2
        low_s, high_s = (middle_s, high_s) if rates @ work_s(middle_s) < total else (low_s, middle_s)
    return work_s(high_s)
