"""One page for each robot's operator, as plain text."""

import textwrap
from collections.abc import Iterator
from typing import Any

from pipeline.base.durations import format_duration
from pipeline.io.missions.parameters import ENDINGS
from pipeline.io.missions.rounded import Files
from pipeline.model.plan import Plan
from pipeline.vehicle.route import Route

ENDING = "-checklist.txt"
_COLUMNS = 100
_MOST_SORTIES = 24
"""That are listed, so that it stays one page."""


def checklists(plan: Plan, summary: dict[str, Any], names: list[str]) -> Files:
    """`names` are all the files of the folder."""
    files = {}
    for route, figures in zip(plan.routes, summary["robots"], strict=True):
        if route.sorties:
            folder = figures["folder"]
            own = [name.rpartition("/")[2] for name in names if name.startswith(f"{folder}/")]
            steps = (
                textwrap.fill(step, _COLUMNS, initial_indent="[ ] ", subsequent_indent="    ")
                for step in _steps(plan, route, figures, own)
            )
            title = f"{route.robot.name}: {route.robot.vehicle or 'ground robot'}"
            text = "\n".join([title, "", *steps, "", *_timetable(figures), ""])
            files[f"{folder}/{folder.rpartition('/')[2]}{ENDING}"] = text.encode()
    return files


def _steps(plan: Plan, route: Route, figures: dict[str, Any], files: list[str]) -> Iterator[str]:
    robot, first, last = route.robot, route.sorties[0][0], route.sorties[-1][-1]
    yield (
        f"Read the warnings in report.html, and walk the site. The path keeps {plan.job.clearance:g} m from "
        "the obstacles in the map, and knows of no others. GPS error is not in that figure."
    )
    for narrowing in plan.narrowings:
        yield f"Watch it at {plan.site.frame.describe(narrowing.place)}: the path keeps only {narrowing.kept_m:g} m there."
    if parameters := [name for name in files if name.endswith(tuple(ENDINGS.values()))]:
        yield (
            f"Save the autopilot's parameters, then load {' or '.join(sorted(parameters))}. On ArduPilot, a "
            "file that sets a fence leaves its polygons as the only one: no circle and no ceiling. Only .plan files hold a fence."
        )
    yield (
        "Check what each failsafe does. A plain return to launch goes straight, through obstacles"
        + (", so set its height above them all." if robot.flies else ". Choose Hold or SmartRTL.")
    )
    assumed = [f"{robot.speed_m_s:g} m/s"]
    assumed += [f"an acceleration of {robot.acceleration_m_s2:g} m/s²"] if robot.acceleration_m_s2 else []
    assumed += [f"a turning radius of {robot.turn_radius_m:g} m"] * robot.steers
    assumed += [f"a climb of {robot.climb_m_s:g} m/s"] * robot.flies
    yield f"The times take {', '.join(assumed)}. Check that the autopilot is set to allow that."
    if robot.flies:
        wind = f"a wind of {robot.wind_speed_m_s:g} m/s from {robot.wind_from_deg or 0:g}°"
        yield f"The plan is for {wind if robot.wind_speed_m_s else 'calm air'}. In other wind, plan again."
    facing = f", facing {figures['launch_heading_deg']:g}°" if "launch_heading_deg" in figures else ""
    home = plan.site.frame.describe(first.points[0])
    yield f"Put the machine at {home}{facing}. From elsewhere it goes straight there."
    if robot.endurance_s:
        yield f"Use a full battery for each sortie. It must last {format_duration(robot.endurance_s)}."
    if robot.charge < 1 and not route.swaps_first:
        yield f"The first sortie is planned for the battery that it has, at {robot.charge:.0%} or more."
    if robot.tank_l:
        text = f"Fill the tank to {robot.tank_l:g} l before each sortie, also after a move."
        if robot.used_l and not route.swaps_first:
            text += f" The first is planned for the {robot.tank_l - robot.used_l:.1f} l that are left in it."
        yield text
    yield "Upload one file at a time, and check that the current item is the first before you set off."
    if not robot.can_stop and last.heights(robot)[-1]:
        yield "It does not land by itself: it ends circling. Be ready to land it, on the battery's reserve."
    for move in route.moves:
        when = f"After sortie {move.before}" if move.before else "First"
        tail, head = map(plan.site.frame.describe, move[1:])
        yield f"{when}, take it yourself from {tail} to {head}: {move.length_m:,.0f} m in a straight line."
    yield "Arm and start at the launch times below. They count from one moment for the whole fleet."


def _timetable(figures: dict[str, Any]) -> Iterator[str]:
    rows = list(enumerate(zip(figures["sortie_launches_s"], figures["sortie_times_s"], strict=True), 1))
    litres = [f"{each:,.1f}" for each in figures.get("sortie_litres", ())]
    yield f"{'Sortie':<8}{'Launch':<16}{'Takes':<16}{'Litres' * bool(litres)}".rstrip()
    for number, (launch_s, time_s) in rows[:_MOST_SORTIES]:
        times = f"{format_duration(launch_s):<16}{format_duration(time_s):<16}"
        yield f"{number:<8}{times}{''.join(litres[number - 1 : number])}".rstrip()
    if len(rows) > _MOST_SORTIES:
        yield "The rest are in summary.json."
