"""Make an aircraft's sorties fit a format's files. Each file still takes off, comes home and lands."""

from collections.abc import Callable
from dataclasses import replace

from pipeline.base.errors import InexpressibleError, PlanCheckError
from pipeline.base.notice import Notice
from pipeline.check import place_faults, route_faults, space_of
from pipeline.io.missions.coordinates import fault_place
from pipeline.io.missions.rounded import RoundedPlan, numbered
from pipeline.io.missions.rounding import route_in_metres
from pipeline.model.missions import as_flown
from pipeline.model.tools import with_tools
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Route, Sortie
from pipeline.vehicle.waypoints import FileLimit, items_along

Recut = Callable[[int, int, FileLimit], tuple[Sortie, ...]]
"""The planner's function from a robot's index, a sortie's index and a limit to shorter sorties."""


def within_limits(
    rounded: RoundedPlan, limit_of: Callable[[Robot], FileLimit], recut: Recut | None, notes: list[Notice]
) -> RoundedPlan:
    """Return the plan with each aircraft's sortie that is over its limit split into flights, and checked."""
    routes = list(rounded.in_files.routes)
    labels = {}
    fleet = with_tools(rounded.plan.fleet, rounded.plan.job)
    for index, route in enumerate(rounded.plan.routes):
        if not (route.robot.flies and route.sorties):
            continue
        limit = limit_of(fleet[index])
        by_sortie = [_flights(rounded, index, number, limit, recut) for number in range(len(route.sorties))]
        flights = tuple(flight for own in by_sortie for flight in own)
        if len(flights) > len(by_sortie):
            routes[index] = replace(route, sorties=flights)
            labels[route.robot.name] = _labels(by_sortie)
            text = (
                f"At {limit.items} items a file, {route.robot.name!r} needs {len(flights)} flights for its "
                f"{len(by_sortie)} sortie(s). Each takes off and comes home, so the plan's times and "
                "separation do not hold for them."
            )
            remedy = "For times that do, plan again with this format and limit."
            notes.append(Notice("more-flights", text, remedy, robot=route.robot.name))
    if not labels:
        return rounded
    cut = RoundedPlan.from_files(rounded.plan, rounded.in_files._replace(routes=tuple(routes)), labels)
    flown = as_flown(cut.plan, cut.missions) if cut.plan.checks_missions else cut.plan
    faults = [*place_faults(flown, space_of(flown)), *route_faults(cut.plan)]
    if faults:
        raise PlanCheckError(
            f"A sortie that was split to fit its files fails the check. {faults[0].message}",
            place=fault_place(faults[0], rounded.plan.site.frame),
        )
    return replace(cut, settings=rounded.settings)


def _labels(by_sortie: list[tuple[Sortie, ...]]) -> list[str]:
    """Return the bit of each flight's file name that gives its sortie and its part."""
    return [
        numbered("sortie", number, len(by_sortie)) + numbered("part", part, len(flights))
        for number, flights in enumerate(by_sortie, 1)
        for part in range(1, len(flights) + 1)
    ]


def _flights(
    rounded: RoundedPlan, robot_index: int, sortie_index: int, limit: FileLimit, recut: Recut | None
) -> tuple[Sortie, ...]:
    """Return one sortie as flights that each fit a file, in file coordinates.

    Putting a flight into file coordinates adds waypoints along its long steps. That can take it over
    the limit again, and the sortie is then split afresh, with a lower limit.
    """
    robot = rounded.plan.routes[robot_index].robot
    flights = Route(robot, (rounded.in_files.routes[robot_index].sorties[sortie_index],))
    target = limit
    while True:
        in_metres = route_in_metres(flights, rounded.coordinates).sorties
        most_items = max(int(items_along(flight, robot, limit)[-1]) for flight in in_metres)
        excess = most_items - limit.items
        if excess <= 0:
            return flights.sorties
        if recut is None:
            raise InexpressibleError(
                f"A sortie of {robot.name!r} has over {limit.items} items.", robot=robot.name
            )
        flights = rounded.round(Route(robot, recut(robot_index, sortie_index, target)))
        lower_by = max(min(excess, target.items // 10), 1)
        target = target._replace(items=target.items - lower_by)
