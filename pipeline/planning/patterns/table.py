"""The one table of patterns. A new pattern is a file with a function that lays passes, and a row here.

A row also says what the pattern needs of the other stages, so that none of them has to know its name.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.boustrophedon import lanes
from pipeline.planning.patterns.corridor import corridor
from pipeline.planning.patterns.crosshatch import crosshatch
from pipeline.planning.patterns.laps import laps
from pipeline.planning.patterns.passes import Pass
from pipeline.settings.keys import PatternParams


@dataclass(frozen=True)
class Pattern:
    """A way to lay passes. Gap fill, replans and routing are the same for all."""

    lay: Callable[[Workspace, Sequence[Sweep]], list[Pass]]
    """Lays the passes for one kind of machine, given its workspace and the site's sweep regions."""
    free_heading: bool = False
    """The search may try other headings, and cut a bent field into parts with headings of their own."""
    lane_turns_deg: tuple[float, ...] = (0.0,)
    """The directions of its lanes, from a sweep region's heading. With none, its passes follow the edges."""
    in_rings: bool = False
    """Its passes are laps from the edge to the middle, so cells and regions are best shaped as rings."""

    def __call__(self, workspace: Workspace, sweeps: Sequence[Sweep]) -> list[Pass]:
        return self.lay(workspace, sweeps)


PATTERNS = {
    "lanes": Pattern(lanes, free_heading=True),
    "crosshatch": Pattern(crosshatch, lane_turns_deg=(0.0, 90.0)),
    "laps": Pattern(laps, lane_turns_deg=(), in_rings=True),
    "corridor": Pattern(corridor, lane_turns_deg=()),
}


def pattern_of(settings: PatternParams) -> Pattern:
    return PATTERNS[settings.pattern or "lanes"]
