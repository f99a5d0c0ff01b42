"""When the search stops, and how it reports its progress."""

import math
import time
from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of the job that is done."""

_BEFORE_TRIALS, _FOR_TRIALS = 0.25, 0.7
"""The shares of the progress bar for laying lanes and cutting cells, and for the trials."""


class Budget:
    """A number of trials, and the job's time limit if it has one.

    A trial is one partition that is routed and timed. Counting trials and not seconds makes a run repeatable.
    """

    def __init__(self, time_limit_s: float | None = None, progress: Progress | None = None) -> None:
        self.trials = 1
        self.spent = 0
        self.report: Progress = progress or (lambda stage, fraction: None)
        self._deadline = time.monotonic() + (time_limit_s or math.inf)

    def spend(self) -> None:
        """Count one trial."""
        self.spent += 1
        self.report("Routing and balancing", _BEFORE_TRIALS + _FOR_TRIALS * min(self.spent / self.trials, 1))

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline
