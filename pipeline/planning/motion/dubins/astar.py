"""Compiled searches over a roadmap: the cheapest chain, and the shortcuts that straighten it."""

import heapq
import math

import numpy as np

from pipeline.base.jit import kernel
from pipeline.planning.motion.dubins import curves
from pipeline.planning.motion.dubins.collision import CollisionGrid
from pipeline.planning.motion.dubins.curves import pose_at
from pipeline.planning.motion.dubins.steer import steer
from pipeline.vehicle.cost import Kinematics


@kernel
def astar(
    poses: np.ndarray,
    graph: tuple[np.ndarray, np.ndarray, np.ndarray],
    entry_costs: np.ndarray,
    exit_costs: np.ndarray,
    goal: np.ndarray,
    limit: float,
) -> np.ndarray:
    """A* over CSR arrays, from any node with a finite entry cost to any with a finite exit cost."""
    first, heads, weights = graph
    costs = entry_costs.copy()
    parents = np.full(len(poses), -1)
    settled = np.zeros(len(poses), np.bool_)
    heap = [(0.0, 0)]
    heap.pop()
    for node in range(len(poses)):
        if costs[node] < np.inf:
            ahead = math.hypot(poses[node, 0] - goal[0], poses[node, 1] - goal[1])
            heapq.heappush(heap, (costs[node] + ahead, node))
    last = -1
    while heap:
        bound, node = heapq.heappop(heap)
        if bound >= limit:
            break
        if settled[node]:
            continue
        settled[node] = True
        if costs[node] + exit_costs[node] < limit:
            limit, last = costs[node] + exit_costs[node], node
        for edge in range(first[node], first[node + 1]):
            head = int(heads[edge])
            cost = costs[node] + weights[edge]
            if cost < costs[head] and not settled[head]:
                costs[head], parents[head] = cost, node
                ahead = math.hypot(poses[head, 0] - goal[0], poses[head, 1] - goal[1])
                heapq.heappush(heap, (cost + ahead, head))
    chain = []
    while last >= 0:
        chain.append(last)
        last = parents[last]
    return np.array(chain[::-1], np.int64)


@kernel
def shortcut(kinematics: Kinematics, grid: CollisionGrid, chain: np.ndarray) -> tuple[float, np.ndarray]:
    """The cheapest way along a chain of poses when any may be skipped: its cost and the poses kept."""
    words = np.empty(curves.WORDS_SHAPE)
    costs = np.full(len(chain), np.inf)
    parents = np.zeros(len(chain), np.int64)
    costs[0] = 0.0
    for end in range(1, len(chain)):
        back = 1
        while True:
            start = max(end - back, 0)
            if costs[start] < np.inf:
                limit = costs[end] - costs[start] + 1e-6
                cost, row = steer(kinematics, grid, pose_at(chain, start), pose_at(chain, end), limit, words)
                if row >= 0:
                    costs[end], parents[end] = costs[start] + cost, start
            if start == 0:
                break
            back += 1 if end == len(chain) - 1 else 1 + back // 3
    kept = np.zeros(len(chain), np.bool_)
    end = len(chain) - 1
    while end:
        kept[end] = True
        end = parents[end]
    kept[0] = True
    return costs[-1], kept


@kernel
def reaches_any(
    kinematics: Kinematics, grid: CollisionGrid, pose: np.ndarray, poses: np.ndarray, nodes: np.ndarray
) -> bool:
    words = np.empty(curves.WORDS_SHAPE)
    for node in nodes:
        if steer(kinematics, grid, (pose[0], pose[1], pose[2]), pose_at(poses, node), np.inf, words)[1] >= 0:
            return True
    return False
