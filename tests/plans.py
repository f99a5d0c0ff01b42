"""A small sound plan, drawn by hand so that these tests do not depend on the planner."""

from dataclasses import replace

import numpy as np
import shapely

from pipeline.geometry.frame import Frame
from pipeline.model.plan import Plan
from pipeline.model.regions import Region
from pipeline.model.site import Site
from pipeline.settings.job import Job
from pipeline.vehicle.robot import Robot
from pipeline.vehicle.route import Leg, Route

SHED = shapely.box(24, 24, 36, 36)
HELSINKI = Frame.around(24.94, 60.17, "EPSG:3067")
GAP = 0.05


def leg(kind, *points, **more):
    return Leg(kind, np.array(points, float), **more)


def _sweep(west, start):
    """Ten lanes north and south, round the shed where it is in the way."""
    legs = []
    for lane in range(10):
        x = west + 3 + 6 * lane
        ys = [GAP, 24 - GAP, 36 + GAP, 60 - GAP][:: -1 if lane % 2 else 1]
        if legs:
            legs.append(leg("turn", legs[-1].points[-1], (x, ys[0])))
        if 24 < x < 36:
            side = 24 - GAP if x < 30 else 36 + GAP
            legs.append(leg("work", (x, ys[0]), (x, ys[1])))
            legs.append(leg("turn", (x, ys[1]), (side, ys[1]), (side, ys[2]), (x, ys[2])))
            legs.append(leg("work", (x, ys[2]), (x, ys[3])))
        else:
            legs.append(leg("work", (x, ys[0]), (x, ys[3])))
    if start:
        legs = [leg("transit", start, legs[0].points[0]), *legs, leg("transit", legs[-1].points[-1], start)]
    return tuple(legs)


def small_plan(frame=HELSINKI, names=("ada", "bo"), start=(1.0, 1.0), job=None, **machine):
    """A 60 m square for each robot, side by side, with a shed in the first."""
    outline = shapely.box(0, 0, 60 * len(names), 60)
    site = Site(outline, SHED, (start,) if start else (), frame, name="yard")
    # Vehicles stand on pads of their own. Robots with no vehicle share one spot.
    spacing_m = 8.0 if machine.get("vehicle") else 0.0
    pads = [start and (start[0] + spacing_m * index, start[1]) for index in range(len(names))]
    fleet = [Robot(name, 6.0, start=pad, **machine) for name, pad in zip(names, pads, strict=True)]
    shapes = [shapely.box(60 * i, 0, 60 * i + 60, 60).difference(SHED) for i in range(len(names))]
    return Plan(
        site,
        Job(**(job or {})),
        tuple(Region(robot, shape, shape.area, 0.0) for robot, shape in zip(fleet, shapes, strict=True)),
        tuple(Route(robot, (_sweep(60 * i, robot.start),)) for i, robot in enumerate(fleet)),
    )


def drone_plan(**more):
    return small_plan(
        **{
            "vehicle": "multirotor",
            "height_m": 30.0,
            "trigger_distance_m": 8.0,
            "transit_speed_m_s": 5.0,
            **more,
        }
    )


def with_sorties(plan, *sorties):
    """The plan with other sorties for its first robot."""
    first = replace(plan.routes[0], sorties=tuple(tuple(sortie) for sortie in sorties))
    return replace(plan, routes=(first, *plan.routes[1:]))


def with_leg(plan, index, **changes):
    """The plan with one leg of its first robot changed."""
    legs = list(plan.routes[0].legs())
    legs[index] = replace(legs[index], **changes)
    return with_sorties(plan, legs)


def with_shapes(plan, *shapes):
    return replace(
        plan, regions=tuple(replace(r, shape=s) for r, s in zip(plan.regions, shapes, strict=True))
    )


def in_two_sorties(plan):
    """The first robot goes home after its fourth lane."""
    legs, home = list(plan.routes[0].legs()), plan.routes[0].robot.start
    back, out = leg("transit", legs[7].points[-1], home), leg("transit", home, legs[9].points[0])
    return with_sorties(plan, [*legs[:8], back], [out, *legs[9:]])


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
