"""Motion planners, which find the way from one pose to another. `links.py` has their common interface."""

import numpy as np

from pipeline.planning.motion.dubins_planner import DubinsPlanner
from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.motion.visibility_planner import VisibilityPlanner
from pipeline.planning.motion.workspace import Workspace


def motion_planner(workspace: Workspace, tracks: np.ndarray) -> MotionPlanner:
    """Return the planner for a machine: Dubins paths if it steers, and else a visibility graph.

    `tracks` are poses that links are likely to use. A Dubins planner adds them to its roadmap.
    """
    if workspace.robot.steers:
        return DubinsPlanner(workspace, tracks)
    return VisibilityPlanner(workspace.graphs, workspace.cost)
