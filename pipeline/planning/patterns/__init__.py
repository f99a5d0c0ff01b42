"""The passes that cover a site, before they are shared among robots and put in order.

`headings` chooses the direction and spacing of the lanes. A pattern then lays passes over the whole site.
`offset` moves them for a tool that is off centre, `thinning` drops what a low coverage does not need, and
`gap_fill` adds passes where too much ground is still uncovered. `routing/work.py` calls these in turn.
"""

from collections.abc import Callable, Sequence

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.boustrophedon import lanes
from pipeline.planning.patterns.corridor import corridor
from pipeline.planning.patterns.crosshatch import crosshatch
from pipeline.planning.patterns.laps import laps
from pipeline.planning.patterns.passes import Pass

Pattern = Callable[[Workspace, Sequence[Sweep]], list[Pass]]
"""A function that lays passes for one kind of machine, given its workspace and the site's sweep regions.

Gap fill, replans and routing are the same for all patterns.
"""

PATTERNS: dict[str, Pattern] = {"lanes": lanes, "crosshatch": crosshatch, "laps": laps, "corridor": corridor}
