"""From the number of a mission item to a place on the route."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from pipeline.api.export import recutter
from pipeline.base.errors import InputError
from pipeline.geometry.frame import Frame
from pipeline.io.export.formats import write_formats
from pipeline.io.missions.item_numbers import item_places
from pipeline.io.missions.rounded import RoundedPlan
from pipeline.model.plan import Plan
from pipeline.vehicle.polyline import Chain
from pipeline.vehicle.route import Route

_FORMATS = {".plan": "qgc", ".waypoints": "waypoints", "-px4.plan": "px4"}
_SAME_M = 0.1
"""Missions are rounded, so their points differ from the route's by millimetres."""
_LONGEST_ARC = 1.25
"""Over the chord that stands for it in a mission."""


class NumberedMissions:
    """One robot's missions, as last written. A plan with no folder has those that it would write."""

    def __init__(self, plan: Plan, route: Route, chain: Chain) -> None:
        self._plan, self._route, self._chain = plan, route, chain
        self._rounded = RoundedPlan.of(plan)
        self._stem = self._rounded.robot_file(plan.routes.index(route), "")

    def reached(self, file: str, number: int) -> tuple[float, tuple[float, float] | None]:
        """The metres along the route that are done, and where the robot is if that is off the route."""
        label = re.sub(r"(-?px4)?(\.plan|\.waypoints)?$", "", name := PurePath(file).name)
        asked = name[len(label) :]
        endings = ["-px4.plan"] if "px4" in asked else [asked] if asked else [".plan", ".waypoints"]
        written = [each for ending in endings if (each := self._files(self._plan.missions, ending))]
        if not asked and not written and self._route.robot.autopilot == "px4":
            return self.reached(f"{label}-px4.plan", number)
        found = [self._reached(files, label, number) for files in written or [self._made(endings[0])]]
        if abs(found[0][0] - found[-1][0]) > _SAME_M:
            raise InputError(
                f"The .plan and .waypoints files of {self._route.robot.name!r} number their items "
                f"differently. Name the one that it ran, as in {label}.plan:{number}."
            )
        return found[0]

    def _files(self, files: Mapping[str, bytes], ending: str) -> dict[str, tuple[str, bytes]]:
        """By their labels, in the order in which they are run."""
        pattern = re.compile(f"{re.escape(self._stem)}(-sortie-\\d+)?(-part-\\d+)?{re.escape(ending)}")
        names = sorted(filter(pattern.fullmatch, files))
        return {PurePath(name).name.removesuffix(ending): (name, files[name]) for name in names}

    def _made(self, ending: str) -> dict[str, tuple[str, bytes]]:
        plan, rounded = self._plan, self._rounded
        if plan.site.frame.crs is None:
            rounded = RoundedPlan.of(
                replace(plan, site=replace(plan.site, frame=Frame.own_metres((0.0, 0.0))))
            )
        own = rounded.only([route is self._route for route in plan.routes])
        return self._files(write_formats(own, (_FORMATS[ending],), recutter(plan), adding=True)[0], ending)

    def _reached(
        self, files: dict[str, tuple[str, bytes]], label: str, number: int
    ) -> tuple[float, tuple[float, float] | None]:
        labels, chain = list(files), self._chain
        if len(named := [each for each in labels if each.endswith(label)]) != 1:
            raise InputError(
                f"Say which mission of {self._route.robot.name!r} waypoint {number} is in, as in "
                f"{labels[0]}:{number}. It has {', '.join(labels)}."
            )
        runs = item_places(
            [files[each] for each in labels[: labels.index(named[0]) + 1]],
            self._plan.site.frame,
            chain.points[0],
        )
        if number >= len(runs[-1]):
            raise InputError(f"{named[0]} has no waypoint {number}: its last is {len(runs[-1]) - 1}.")
        places, at_m = np.vstack([*runs[:-1], runs[-1][: number + 1]]), 0.0
        for tail, head in pairwise(places):
            at_m = self._followed(at_m, tail, head)
        on_route = math.dist(chain.at([at_m])[0], places[-1]) < _SAME_M
        return at_m, None if on_route else tuple(places[-1].tolist())

    def _followed(self, at_m: float, tail: np.ndarray, head: np.ndarray) -> float:
        """How far along the route a mission's step leaves the robot. One that is off the route gains nothing.

        Such are the ways home and back of a sortie that was split for a format, which resumes where it broke
        off or at the next pass.
        """
        chain, step_m = self._chain, math.dist(tail, head)
        begins_m = chain.work_bounds_m[0]
        for from_m in (at_m, *begins_m[begins_m > at_m][:1]):
            near = slice(
                *np.searchsorted(
                    chain.along_m, from_m + np.array([step_m - _SAME_M, _LONGEST_ARC * step_m + _SAME_M])
                )
            )
            ends_m = np.append(chain.along_m[near], from_m + step_m)
            on_head = np.hypot(*(chain.at(ends_m) - head).T) < _SAME_M
            if step_m > 0 and on_head.any() and math.dist(chain.at([from_m])[0], tail) < _SAME_M:
                return float(ends_m[on_head.argmax()])
        return at_m
