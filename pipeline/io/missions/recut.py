"""Make an aircraft's sorties fit a format's files. Each file still takes off, comes home and lands."""

from collections.abc import Callable
from dataclasses import replace

from pipeline.base.errors import InexpressibleError, PlanCheckError
from pipeline.check import place_faults, route_faults, space_of
from pipeline.io.missions.rounded import RoundedPlan, numbered
from pipeline.io.missions.rounding import route_in_metres
from pipeline.model.missions import as_flown
from pipeline.model.tools import with_tools
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route, Sortie
from pipeline.vehicle.waypoints import FileLimit, items_along

Recut = Callable[[int, int, FileLimit], tuple[Sortie, ...]]
"""From a robot's index, a sortie's and a limit to the sorties that replace it. The planner supplies it."""


def within_limits(
    rounded: RoundedPlan, limit_of: Callable[[Robot], FileLimit], recut: Recut | None, notes: list[str]
) -> RoundedPlan:
    """The plan with each aircraft's sortie that is over its limit in parts, and their names."""
    routes, labels = list(rounded.in_files.routes), {}
    fleet = with_tools(rounded.plan.fleet, rounded.plan.job)
    for index, route in enumerate(rounded.plan.routes):
        if not (route.robot.flies and route.sorties):
            continue
        limit = limit_of(fleet[index])
        groups = [_parts(rounded, index, number, limit, recut) for number in range(len(route.sorties))]
        if (files := sum(map(len, groups))) > len(groups):
            routes[index] = replace(route, sorties=tuple(part for parts in groups for part in parts))
            labels[route.robot.name] = [
                numbered("sortie", number, len(groups)) + numbered("part", part, len(parts))
                for number, parts in enumerate(groups, 1)
                for part in range(1, len(parts) + 1)
            ]
            notes.append(
                f"At {limit.items} items a file, {route.robot.name!r} needs {files} flights for its "
                f"{len(groups)} sortie(s). Each takes off and comes home, so the plan's times and separation "
                "do not hold for them. For times that do, plan again with this format and limit."
            )
    if not labels:
        return rounded
    cut = RoundedPlan.from_files(rounded.plan, rounded.in_files._replace(routes=tuple(routes)), labels)
    flown = as_flown(cut.plan, cut.missions) if cut.plan.checks_missions else cut.plan
    for fault in (*place_faults(flown, space_of(flown)), *route_faults(cut.plan)):
        raise PlanCheckError(f"A sortie that was split to fit its files fails the check. {fault.message}")
    return replace(cut, settings=rounded.settings)


def _parts(
    rounded: RoundedPlan, index: int, number: int, limit: FileLimit, recut: Recut | None
) -> tuple[Sortie, ...]:
    """In file coordinates. Rounding adds points to long steps, so a split may have to be made again."""
    robot, aim = rounded.plan.routes[index].robot, limit
    parts = Route(robot, (rounded.in_files.routes[index].sorties[number],))
    while True:
        sorties = route_in_metres(parts, rounded.coordinates).sorties
        if (over := max(int(items_along(each, robot, limit)[-1]) for each in sorties) - limit.items) <= 0:
            return parts.sorties
        if recut is None:
            raise InexpressibleError(f"A sortie of {robot.name!r} has over {limit.items} items.")
        parts = rounded.round(Route(robot, recut(index, number, aim)))
        aim = aim._replace(items=aim.items - max(min(over, aim.items // 10), 1))
