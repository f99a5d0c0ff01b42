"""What is worked: headings, lanes, headlands and gap fill."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pipeline.model.sweep import Sweep
from pipeline.planning.motion.workspace import Workspace
from pipeline.planning.patterns.headlands import with_headlands
from pipeline.planning.patterns.lanes import edge_to_edge
from pipeline.planning.patterns.passes import Pass
from pipeline.vehicle.robot import Robot


class Pattern(NamedTuple):
    """Free space and a robot in, passes out. Gap fill, replans and routing are the same for all."""

    suits: Callable[[Robot], bool]
    lay: Callable[[Workspace, Sequence[Sweep]], list[Pass]]


PATTERNS = [
    Pattern(lambda robot: robot.steers or bool(robot.headland_passes), with_headlands),
    Pattern(lambda robot: True, edge_to_edge),
]
"""A robot gets the first that suits it."""
