"""Share out what is left of a plan, from where the robots now are."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from pipeline.api.plan import Plan, load_plan, plan_site
from pipeline.api.replan.progress import Logbook, Report, Status
from pipeline.base.durations import parse_duration
from pipeline.base.errors import ImpossibleJobError, InputError
from pipeline.geometry.shapes import polygonal, polygons
from pipeline.io.jobs.files import load_job
from pipeline.io.read import read_obstacles
from pipeline.model.fleet import build_fleet, first_charge, robot_tables
from pipeline.model.free_space import Ground, survey
from pipeline.model.resume import Resume
from pipeline.model.site import Site
from pipeline.model.zone import Zone
from pipeline.planning.patterns.headings import fit_lanes
from pipeline.settings.job import Job
from pipeline.settings.machine import RobotSettings
from pipeline.vehicle.robot import Robot

__all__ = ["replan"]

GPS_ERROR_M = 3.0
"""A position this near the drivable ground is taken to be on it."""
CRUMB_M2 = 0.02
NECK_M = 0.003

Point = tuple[float, float]
Newcomer = str | Mapping[str, Any]


def replan(
    plan: Plan | str | os.PathLike[str],
    *,
    done: Report | Mapping[str | None, Report] | None = None,
    after: str | float | None = None,
    drop: str | Iterable[str] = (),
    join: Newcomer | Iterable[Newcomer] = (),
    obstacles: Any = None,
    obstacle_radius: float | None = None,
    positions: Mapping[str, Point | str] | None = None,
    charges: Mapping[str, float | str] | None = None,
    dem: str | os.PathLike[str] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Plan:
    """Plan what is left of a job. The earlier plan is not changed.

    Parameters
    ----------
    plan
        A plan, or its folder.
    done
        A share of every robot's work, as ``"40%"`` or ``0.4``. Or by robot name: a share, the number of the
        last waypoint reached (``57`` or ``"sortie-2:57"``), or a GPX file. The key None means the others.
    after
        How long the plan has run, as ``"12min"`` or seconds, for the robots that `done` leaves out.
    drop
        The names of robots that stop. What they did stays done.
    join
        New robots. A name gives a machine like the first one dropped, or else the fleet's first.
        A mapping is a ``[[fleet]]`` table.
    obstacles, obstacle_radius
        New obstacles, as `pipeline.plan` takes them.
    positions
        Where robots are, as longitude and latitude, if not where their progress puts them.
    charges
        How full batteries are, as ``"60%"`` or ``0.6``, if not what the plan's clock says.
    dem
        The terrain file, if it has moved.
    progress
        Called as ``progress(stage, fraction)``.

    Returns
    -------
    Plan
        Its `done` is all the ground covered so far, and its clock starts now.

    Raises
    ------
    TampError
        On bad input, or if no ground or no robot is left.
    """
    old = plan if isinstance(plan, Plan) else load_plan(plan)
    names = [route.robot.name for route in old.routes]
    dropped = [_known(name, names) for name in ([drop] if isinstance(drop, str) else drop)]
    newcomers = [join] if isinstance(join, str | Mapping) else list(join)
    notes: list[str] = []
    statuses = _statuses(old, done, after, notes)
    site = _with_obstacles(old.site, old.job, obstacles, obstacle_radius)
    covered = polygonal(shapely.union_all([old.done, *(status.done for status in statuses.values())]))
    if site.obstacles is not old.site.obstacles:
        covered = polygonal(covered.difference(site.obstacles))

    kept = [route.robot for route in old.routes if route.robot.name not in dropped]
    job, fleet = _new_fleet(old, kept, dropped, newcomers, notes)
    job = _with_charges(job, {r.name: statuses[r.name].charge for r in kept if r.endurance_s}, charges or {})
    if dem is not None:
        job = job.model_copy(update={"dem": os.fspath(dem)})
    ground = survey(site, job.clearance, [robot.start for robot in fleet if robot.start], job.may_leave)
    to_do = ground.reach(min(robot.swath_m for robot in fleet))
    if all(status.finished for status in statuses.values()) or to_do.difference(covered).area <= 1e-6:
        raise ImpossibleJobError("All the work is done, so there is nothing to replan.")
    if positions and covered.is_empty:
        raise InputError("With nothing done, robots set out from their starts. Give --done with --position.")

    where = {robot.name: statuses[robot.name].position for robot in kept}
    for name, point in (positions or {}).items():
        (east, north), *_ = site.frame.from_user(load_job(None, starts=[point]).starts).tolist()
        where[_known(name, [robot.name for robot in fleet])] = east, north
    begins = tuple(None if covered.is_empty else _standing(ground, r, where.get(r.name)) for r in fleet)
    regions = {region.robot.name: region for region in old.regions if region.robot.name not in dropped}
    facing = {r.name: statuses[r.name].heading_deg for r in kept if r.name not in (positions or {})}
    resume = Resume(
        covered,
        begins,
        tuple(regions[robot.name].shape if robot.name in regions else None for robot in fleet),
        tuple(facing.get(robot.name) if begin else None for robot, begin in zip(fleet, begins, strict=True)),
        _zones(old, ground, fleet),
    )
    new = _without_crumbs(plan_site(site, job, fleet, resume=resume, progress=progress))
    notes += _left_standing(old, {name: statuses[name] for name in dropped}, site)
    notes += _in_the_air(new, begins)
    return replace(new, warnings=(*notes, *new.warnings))


def _known(name: str, names: list[str]) -> str:
    if name not in names:
        near = difflib.get_close_matches(str(name), names, 1)
        hint = f"Did you mean {near[0]!r}?" if near else f"There are {', '.join(map(repr, names[:20]))}."
        raise InputError(f"There is no robot {name!r}. {hint}")
    return name


def _statuses(
    plan: Plan, done: Report | Mapping[str | None, Report] | None, after: str | float | None, notes: list[str]
) -> dict[str, Status]:
    reports: dict[str | None, Report | None] = dict(done) if isinstance(done, Mapping) else {None: done}
    names = [route.robot.name for route in plan.routes]
    for name in reports.keys() - {None}:
        _known(str(name), names)
    others = reports.get(None)
    if others is not None and after is not None:
        raise InputError("A share for all robots and --after each say how far they are. Give only one.")
    if others is not None and len(names) > 1 and not (isinstance(others, float) or str(others).endswith("%")):
        raise InputError(
            f"--done {others} needs a robot, as in {names[0]}={others}, or a % sign for a share."
        )
    statuses, silent = {}, []
    for name, route in zip(names, plan.routes, strict=True):
        report = reports.get(name, others)
        if not route.sorties:
            status = Status(charge=first_charge(plan.job, name), finished=True)
        elif report is not None:
            status = Logbook(plan, route).read(report)
        else:
            status = Logbook(plan, route).at_time(0.0 if after is None else parse_duration(after))
            silent += [repr(name)] * (after is None)
        if status.position is None and route.sorties and not plan.done.is_empty:
            status = replace(status, position=tuple(route.sorties[0][0].points[0].tolist()))
        statuses[name] = status
    if silent and len(silent) < len(names):
        notes.append(f"No progress was given for {', '.join(silent)}, so none of that work counts as done.")
    return statuses


def _with_obstacles(site: Site, job: Job, obstacles: Any, radius_m: float | None) -> Site:
    if obstacles is None or (isinstance(obstacles, list | tuple) and not obstacles):
        return site
    added = read_obstacles(
        obstacles, site.frame, crs=job.crs, obstacle_radius=radius_m or job.obstacle_radius
    )
    if not added.dwithin(site.outline.envelope, 1000):
        raise InputError("None of the new obstacles is near the area. Check the file and its CRS.")
    return replace(site, obstacles=polygonal(site.obstacles.union(added)))


def _new_fleet(
    old: Plan, kept: list[Robot], dropped: list[str], newcomers: list[Newcomer], notes: list[str]
) -> tuple[Job, list[Robot]]:
    """The robots that go on and those that join, and a job whose `[[fleet]]` tables describe them."""
    if not kept and not newcomers:
        raise InputError("Every robot is dropped. Keep one, or add one with --join.")
    frame, known = old.site.frame, dict(robot_tables(old.job))
    changed = bool(dropped or newcomers)
    if changed and any(route.robot.share for route in old.routes):
        notes.append("The fleet has changed, so its fixed shares no longer apply.")

    # A robot with a battery and no start keeps the place where it has been swapping them.
    homes = {
        route.robot.name: tuple(route.sorties[-1][-1].points[-1].tolist())
        for route in old.routes
        if route.robot.endurance_s and route.sorties
    }
    kept = [replace(r, start=r.start or homes.get(r.name), share=None if changed else r.share) for r in kept]

    def table(like: str, name: str, start: Point | None, share: float | None = None) -> RobotSettings:
        if start is not None and frame.crs and not frame.local:
            start = tuple(frame.lonlat(np.array([start]))[0].round(8).tolist())
        update = {"name": name, "start": start, "share": share, "charge": None}
        return known.get(like, RobotSettings()).model_copy(update=update)

    model = next((r.robot for r in old.routes if r.robot.name in dropped[:1]), old.routes[0].robot)
    one_depot = len({route.robot.start for route in old.routes}) == 1
    depot = model.start if dropped or one_depot else None
    tables = [table(robot.name, robot.name, robot.start, robot.share) for robot in kept]
    taken = {route.robot.name for route in old.routes}
    for each in newcomers:
        keys = {"name": each} if isinstance(each, str) else dict(each)
        given = load_job(None, fleet=[keys]).fleet[0]
        name = given.name or next(f"robot-{n}" for n in range(1, len(taken) + 2) if f"robot-{n}" not in taken)
        taken.add(name)
        like = model.name if given.model_fields_set <= {"name", "start", "charge"} else ""
        own = {key: getattr(given, key) for key in given.model_fields_set - {"name"}}
        tables.append(table(like, name, depot).model_copy(update=own))
    job = old.job.model_copy(
        update={"robots": len(tables), "fleet": tuple(tables), "starts": (), "charge": None}
    )
    if not newcomers:
        return job, kept
    built = build_fleet(job, replace(old.site, starts=()))[len(kept) :]
    # The depot is taken as it was, and not as it reads back from degrees.
    own_starts = [not isinstance(each, str) and "start" in each for each in newcomers]
    return job, kept + [
        r if own else replace(r, start=depot) for r, own in zip(built, own_starts, strict=True)
    ]


def _with_charges(job: Job, planned: Mapping[str, float], told: Mapping[str, float | str]) -> Job:
    names = [str(table.name) for table in job.fleet]
    charges = {name: round(charge, 4) for name, charge in planned.items()} | {
        _known(name, names): load_job(None, charge=charge).charge for name, charge in told.items()
    }
    tables = [t.model_copy(update={"charge": charges.get(str(t.name), t.charge)}) for t in job.fleet]
    return job.model_copy(update={"fleet": tuple(tables)})


def _standing(ground: Ground, robot: Robot, position: Point | None) -> Point | None:
    """A robot's position, moved onto drivable ground where it misses that by a GPS error."""
    if position is None or (robot.start and np.hypot(*np.subtract(position, robot.start)) < 0.05):
        return None
    point = shapely.Point(position)
    if ground.drivable.covers(point):
        return position
    if ground.drivable.dwithin(point, GPS_ERROR_M):
        return shapely.shortest_line(ground.drivable.buffer(-1e-3), point).coords[0]
    if not ground.open_space.covers(point) or ground.unreachable.covers(point):
        raise InputError(
            f"{robot.name!r} is at {ground.site.frame.describe(position)}, which is in an obstacle, shut in "
            "by one or far from the site. Say where it is with --position NAME=LON,LAT, or --drop it."
        )
    return position


def _zones(old: Plan, ground: Ground, fleet: list[Robot]) -> tuple[Zone, ...]:
    """The old lanes; or, if the widest tool has changed, new ones for it at the old headings."""
    widest = max(fleet, key=lambda robot: robot.swath_m)
    zones = list(old.zones)
    if ground.site is not old.site:
        zones = [replace(zone, shape=polygonal(zone.shape.intersection(ground.workable))) for zone in zones]
    if widest.swath_m != max(route.robot.swath_m for route in old.routes):
        zones = [fit_lanes(ground, z.shape, widest.swath_m, widest.turn_m, z.angle_rad) for z in zones]
    return tuple(zone for zone in zones if not zone.shape.is_empty)


def _without_crumbs(plan: Plan) -> Plan:
    """Count the specks between the ends of finished lanes as done: they are too small to write as regions."""
    regions, specks = [], []
    for region in plan.regions:
        # Specks may hang together by necks so thin that rounding would part them.
        bodies = polygonal(region.shape.buffer(-NECK_M, quad_segs=1), CRUMB_M2)
        around = bodies.buffer(2 * NECK_M, join_style="mitre")
        parts = polygons(region.shape.intersection(around))
        specks += [*polygons(region.shape.difference(around)), *parts[shapely.area(parts) <= CRUMB_M2]]
        regions.append(replace(region, shape=polygonal(parts, CRUMB_M2)))
    return replace(plan, regions=tuple(regions), done=polygonal(shapely.union_all([plan.done, *specks])))


def _left_standing(old: Plan, dropped: Mapping[str, Status], site: Site) -> list[str]:
    on_ground = {route.robot.name for route in old.routes if not route.robot.flies}
    return [
        f"{name!r} stopped at {site.frame.describe(status.position)}, and routes may pass there. "
        "If it still stands there, give it with --obstacles."
        for name, status in dropped.items()
        if name in on_ground and status.position and site.free.covers(shapely.Point(status.position))
    ]


def _in_the_air(plan: Plan, begins: tuple[Point | None, ...]) -> list[str]:
    names = [
        repr(route.robot.name)
        for route, begin in zip(plan.routes, begins, strict=True)
        if route.robot.flies and route.sorties and begin
    ]
    if not names or plan.job.dem is None or plan.job.follow_terrain is False:
        return []
    return [
        f"The first missions of {', '.join(names)} measure heights from the ground under where each now is, "
        "so each must take off from there. For one that flies home first, give its start with --position."
    ]
