"""Keep robots near their starts: by pinning a start to its robot's region, and by swapping like robots.

A robot's pin is the cell that holds its start, which its region must then include. A crew is a set of robots
that share some fields and go to no other (see `field_graph`).
"""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from pipeline.model.cells import Cells
from pipeline.model.problem import Problem
from pipeline.planning.assign.field_graph import Crew
from pipeline.vehicle.robot import Robot

NO_PIN = -1

_CROWDED = 0.5
"""Starts nearer each other than this part of a region's side get no pins.

Regions that had to hold them would wind round one another.
"""
_LIKE_SHARES = 0.1
"""Two robots may swap regions if their shares differ by no more than this fraction."""
_FORBIDDEN = 1e6
"""The misfit of a robot in a crew whose fields do not hold its pin. It outweighs all else."""
_MISFIT_PER_M = 1e-7
"""The misfit of each metre from a robot's start to its crew's fields. It only decides between like robots."""


def find_pins(fleet: Sequence[Robot], cells: Cells) -> np.ndarray:
    """Return each robot's pin, or `NO_PIN` unless it starts on the ground to be worked with no other near."""
    pins = np.full(len(fleet), NO_PIN)
    starts = {index: robot.start for index, robot in enumerate(fleet) if robot.start}
    region_side_m = math.sqrt(cells.area_m2.sum() / len(fleet))
    crowded_m = _CROWDED * region_side_m
    for index, start in starts.items():
        others = [other for other_index, other in starts.items() if other_index != index]
        if any(math.dist(start, other) < crowded_m for other in others):
            continue
        if not shapely.intersects_xy(cells.space.reachable, *start):
            continue
        cell = cells.mesh.locate(np.array([start]))[0]
        if cell not in pins:
            pins[index] = cell
    return pins


def crews_near_starts(
    problem: Problem, cells: Cells, crews: list[Crew], pins: np.ndarray
) -> list[Crew] | None:
    """Swap like robots among the crews, so that each works near its start.

    Every crew keeps its cells and its number of seats, and the robots are matched to the seats anew. Returns
    None if the pins cannot all be in their robots' crews.
    """
    if len(crews) == 1:
        return crews
    crew_of_seat = np.repeat(np.arange(len(crews)), [len(crew.robots) for crew in crews])
    rates_m2_s = np.array([cost.rate_m2_s for cost in problem.costs])
    seat_rates_m2_s = rates_m2_s[np.concatenate([crew.robots for crew in crews])]

    # The misfit has a row for each seat and a column for each robot.
    misfit = np.abs(np.log(seat_rates_m2_s[:, None] / rates_m2_s))
    pin_allows = np.array([(pins == NO_PIN) | np.isin(pins, crew.cells) for crew in crews])
    misfit[~pin_allows[crew_of_seat]] += _FORBIDDEN
    for index, robot in enumerate(problem.fleet):
        if robot.start:
            to_crew_m = np.array([np.hypot(*(cells.centres[crew.cells[0]] - robot.start)) for crew in crews])
            misfit[:, index] += _MISFIT_PER_M * to_crew_m[crew_of_seat]

    robot_of_seat = _cheapest_match(misfit)
    if misfit[np.arange(len(robot_of_seat)), robot_of_seat].sum() >= _FORBIDDEN:
        return None
    return [
        Crew(np.sort(robot_of_seat[crew_of_seat == index]), crew.cells) for index, crew in enumerate(crews)
    ]


def regions_near_starts(
    fleet: Sequence[Robot], cells: Cells, labels: np.ndarray, shares: np.ndarray, pins: np.ndarray
) -> np.ndarray:
    """Swap regions among robots with like shares, so that they travel least. Returns the new labels.

    Only the robots that have a start and no pin take part.
    """
    movable = [index for index, robot in enumerate(fleet) if robot.start and pins[index] == NO_PIN]
    starts = [fleet[index].start for index in movable]
    if len(set(starts)) < 2:
        return labels

    cell_counts = np.maximum(np.bincount(labels, minlength=len(fleet)), 1)
    middles = np.column_stack(
        [np.bincount(labels, axis, len(fleet)) / cell_counts for axis in cells.centres.T]
    )
    travel_m2 = cdist(middles[movable], starts, "sqeuclidean")
    alike = np.isclose(shares[movable, None], shares[movable], rtol=_LIKE_SHARES)
    matched = _cheapest_match(np.where(alike, travel_m2, np.inf))

    robot_of_region = np.arange(len(fleet))
    robot_of_region[movable] = np.array(movable)[matched]
    return robot_of_region[labels]


def _cheapest_match(cost: np.ndarray) -> np.ndarray:
    """Match the rows of a square table to its columns at the least total cost. Returns each row's column."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and most jobs never get here.

    _, columns = linear_sum_assignment(cost)
    return columns
