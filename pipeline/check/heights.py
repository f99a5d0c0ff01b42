"""Promise 7, for aircraft: above the ground and under the ceiling."""

from collections.abc import Iterator

import numpy as np
import shapely

from pipeline.check.verdict import Fault
from pipeline.geometry.grid import Surface
from pipeline.geometry.tolerances import SLACK_M
from pipeline.model.plan import Plan
from pipeline.vehicle.polyline import subdivide
from pipeline.vehicle.route import Route

RUNWAY_ROUGH_M = 1.0
"""A terrain file shows even a runway as this uneven."""


def above_ground(route: Route, elevation: Surface | None) -> tuple[np.ndarray, ...]:
    """Points all along a route, their heights above the ground, and which are work, and take-off or landing.

    With no terrain, the ground is as high as each sortie's first point.
    """
    found = []
    for sortie in route.sorties:
        base_m = 0.0 if elevation is None else elevation.interpolate(sortie[0].points[:1])[0]
        for leg in sortie:
            corners = np.column_stack([leg.points, base_m + leg.heights(route.robot)])
            steps = np.diff(corners, axis=0)
            spacing_m = np.inf if elevation is None else elevation.step_m / 2
            step, share = subdivide((np.hypot(*steps[:, :2].T) // spacing_m).astype(np.intp) + 1)
            places = np.vstack([corners[step] + steps[step] * share[:, None], corners[-1]])
            on_runway = not route.robot.can_stop and any(
                leg is sortie[end] and leg.heights(route.robot)[end] == 0 for end in (0, -1)
            )
            found.append(
                np.column_stack([places, np.tile([leg.kind == "work", on_runway], (len(places), 1))])
            )
    rows = np.vstack(found)
    ground_m = 0.0 if elevation is None else elevation.interpolate(rows)
    return rows[:, :2], rows[:, 2] - ground_m, rows[:, 3] > 0, rows[:, 4] > 0


def height_play_m(plan: Plan) -> float:
    """How far an aircraft that follows the terrain may be from its height."""
    return plan.job.terrain_tolerance if plan.elevation and plan.job.follow_terrain is not False else 0.0


def height_faults(plan: Plan) -> Iterator[Fault]:
    play_m = height_play_m(plan)
    top_m = max(plan.job.ceiling + play_m, plan.reported_top_m)
    for route in (route for route in plan.routes if route.robot.flies and route.sorties):
        name, (points, heights_m, _, on_runway) = route.robot.name, above_ground(route, plan.elevation)
        least_m = route.robot.height_m - play_m - SLACK_M if play_m else 0.0
        if (low := ~(heights_m > np.where(on_runway, -RUNWAY_ROUGH_M, least_m))).any():
            message = f"{name!r} flies as low as {heights_m.min():.1f} m above the ground."
            yield Fault(7, message, shapely.multipoints(points[low]))
        if (high := heights_m > top_m + SLACK_M).any():
            message = f"{name!r} flies {heights_m.max():.0f} m high; the ceiling is {plan.job.ceiling:g} m."
            yield Fault(7, message, shapely.multipoints(points[high]))
