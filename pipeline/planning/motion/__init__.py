"""Motion planners: the way from one pose to another."""

import numpy as np

from pipeline.planning.motion.dubins_planner import DubinsPlanner
from pipeline.planning.motion.links import MotionPlanner
from pipeline.planning.motion.visibility_planner import VisibilityPlanner
from pipeline.planning.motion.workspace import Workspace


def motion_planner(workspace: Workspace, tracks: np.ndarray) -> MotionPlanner:
    """Turning on the spot and steering differ here. `tracks` are poses that links are likely to use."""
    if workspace.robot.steers:
        return DubinsPlanner(workspace, tracks)
    return VisibilityPlanner(workspace.graphs, workspace.cost)
