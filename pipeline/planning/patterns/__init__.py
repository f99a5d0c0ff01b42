"""What is worked: headings, patterns and gap fill."""

from collections.abc import Callable, Sequence

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.boustrophedon import lanes
from pipeline.planning.patterns.corridor import corridor
from pipeline.planning.patterns.crosshatch import crosshatch
from pipeline.planning.patterns.laps import laps
from pipeline.planning.patterns.passes import Pass

Pattern = Callable[[Workspace, Sequence[Sweep]], list[Pass]]
"""Free space and a robot in, passes out. Gap fill, replans and routing are the same for all."""

PATTERNS: dict[str, Pattern] = {"lanes": lanes, "crosshatch": crosshatch, "laps": laps, "corridor": corridor}
