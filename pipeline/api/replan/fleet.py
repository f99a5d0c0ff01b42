"""The fleet that goes on: the robots that are kept, and those that join."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pipeline.api.replan.progress import Status
from pipeline.base.errors import InputError
from pipeline.base.messages import listing, suggest
from pipeline.io.jobs.files import typed
from pipeline.model.fleet import check_names, robot_from, robot_tables
from pipeline.model.piloting import with_autopilot
from pipeline.model.plan import Plan
from pipeline.model.tools import with_tools
from pipeline.settings.job import Job, RobotSettings
from pipeline.settings.keys import MACHINE_GROUPS
from pipeline.vehicle.robot import Robot

Newcomer = str | Mapping[str, Any]


def known(name: str, names: Sequence[str]) -> str:
    # A no-break space is typed as a plain one.
    name = (
        name if name in names else next((each for each in names if each.split() == str(name).split()), name)
    )
    if name not in names:
        raise InputError(
            f"There is no robot {name!r}.{suggest(str(name), names) or f' There are {listing(names)}.'}"
        )
    return name


def new_fleet(
    old: Plan,
    dropped: Sequence[str],
    newcomers: Sequence[Newcomer],
    planned: Mapping[str, Status],
    told: Mapping[str, float | str],
) -> tuple[Job, list[Robot]]:
    """The robots with their charges, as `told` or else as `planned`; and a job whose tables record them."""
    frame = old.site.frame
    tables = dict(robot_tables(old.job))
    job = old.job.model_copy(update={"charge": None})
    fleet: list[tuple[Robot, RobotSettings]] = []
    for route in (route for route in old.routes if route.robot.name not in dropped):
        robot = route.robot
        # A robot with a battery and no start keeps the place where it has been swapping them.
        home = (
            tuple(route.sorties[-1][-1].points[-1].tolist())
            if (robot.endurance_s or robot.tank_l) and route.sorties
            else None
        )
        share, charge = None if dropped or newcomers else robot.share, round(planned[robot.name].charge, 4)
        table = tables.get(robot.name, RobotSettings())
        if robot.time_model != Robot.time_model:
            chosen = job.given(*MACHINE_GROUPS).keys() | table.given(*MACHINE_GROUPS) | {"turn_radius"}
            robot = with_autopilot(replace(robot, time_model=Robot.time_model), chosen, job)
        used_l = planned[robot.name].used_l if robot.tank_l else 0.0
        fleet.append(
            (replace(robot, start=robot.start or home, share=share, charge=charge, used_l=used_l), table)
        )

    model = next((r.robot for r in old.routes if r.robot.name in dropped[:1]), old.routes[0].robot)
    # Vehicles that were given one start stand on pads of their own round it.
    has_one_start = (
        len(old.job.starts or old.site.starts) == 1 or len({robot.start for robot in old.fleet}) == 1
    )
    depot = model.start if dropped or has_one_start else None
    taken = {route.robot.name for route in old.routes}
    for each in newcomers:
        table = given = typed(RobotSettings, {"name": each} if isinstance(each, str) else each)
        name = given.name or next(f"robot-{n}" for n in range(1, len(taken) + 2) if f"robot-{n}" not in taken)
        taken.add(name)
        if given.model_fields_set <= {"name", "start", "charge"}:
            table = tables.get(model.name, RobotSettings()).model_copy(update={"charge": given.charge})
        start = tuple(frame.from_user([given.start])[0].tolist()) if given.start else depot
        fleet.append((replace(robot_from(job, table, name), start=start, share=given.share), table))
    if not fleet:
        raise InputError("Every robot is dropped. Keep one, or add one with --join.")

    names = [robot.name for robot, _ in fleet]
    charges = {
        known(name, names): typed(RobotSettings, {"charge": value}).charge for name, value in told.items()
    }
    robots = [
        replace(r, charge=charges.get(r.name, r.charge) or 0.0) if r.endurance_s else r for r, _ in fleet
    ]
    check_names(robots)
    robots = with_tools(robots, job, [table for _, table in fleet])
    records = []
    for robot, (_, table) in zip(robots, fleet, strict=True):
        own = {"name": robot.name, "share": robot.share, "charge": robot.charge}
        records.append(table.model_dump() | own | {"start": robot.start and frame.to_user(robot.start)})
    update = {"robots": len(robots), "fleet": tuple(map(RobotSettings.model_validate, records))}
    update["starts"] = job.starts if len(job.starts) == 1 else ()
    return job.model_copy(update=update), robots
