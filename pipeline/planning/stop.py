"""When the search stops."""

import math
import time
from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of the job that is done."""


class Budget:
    """A number of trials, so that a run repeats; and the job's time limit, if it has one."""

    def __init__(self, time_limit_s: float | None = None, progress: Progress | None = None) -> None:
        self.trials, self.spent = 1, 0
        self.report: Progress = progress or (lambda stage, fraction: None)
        self._deadline = time.monotonic() + (time_limit_s or math.inf)

    def spend(self) -> None:
        self.spent += 1
        self.report("Routing and balancing", 0.25 + 0.7 * min(self.spent / self.trials, 1))

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline
