"""Find the place on a route that the number of a mission item stands for.

Only the mission files say which item has which number. So their items are read up to that number, and each
step from one item to the next is followed along the route.
"""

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
"""An arc of the route is at most this many times as long as the chord that stands for it in a mission."""

_Files = dict[str, tuple[str, bytes]]
"""The name and the content of mission files, by label. A label is a name without its folder and ending."""


class NumberedMissions:
    """One robot's missions, as last written. A plan with no folder has those that it would write."""

    def __init__(self, plan: Plan, route: Route, chain: Chain) -> None:
        self._plan = plan
        self._route = route
        self._chain = chain
        self._rounded = RoundedPlan.of(plan)
        self._stem = self._rounded.robot_file(plan.routes.index(route), "")

    def reached(self, file: str, number: int) -> tuple[float, tuple[float, float] | None]:
        """Return the metres of the route that are done at an item, and its place if that is off the route.

        `file` is as much of the mission's name as the user gave, which may be nothing.
        """
        name = PurePath(file).name
        label = re.sub(r"(-?px4)?(\.plan|\.waypoints)?$", "", name)
        typed_ending = name[len(label) :]
        if "px4" in typed_ending:
            endings = ["-px4.plan"]
        elif typed_ending:
            endings = [typed_ending]
        else:
            endings = [".plan", ".waypoints"]
        candidates = [self._files(self._plan.missions, ending) for ending in endings]
        candidates = [files for files in candidates if files]
        if not candidates:
            if not typed_ending and self._route.robot.autopilot == "px4":
                return self.reached(f"{label}-px4.plan", number)
            candidates = [self._made(endings[0])]
        found = [self._reached(files, label, number) for files in candidates]
        if abs(found[0][0] - found[-1][0]) > _SAME_M:
            raise InputError(
                f"The .plan and .waypoints files of {self._route.robot.name!r} number their items "
                f"differently. Name the one that it ran, as in {label}.plan:{number}."
            )
        return found[0]

    def _files(self, files: Mapping[str, bytes], ending: str) -> _Files:
        """Pick this robot's files with one ending, in the order in which they are run."""
        pattern = re.compile(f"{re.escape(self._stem)}(-sortie-\\d+)?(-part-\\d+)?{re.escape(ending)}")
        names = sorted(filter(pattern.fullmatch, files))
        return {PurePath(name).name.removesuffix(ending): (name, files[name]) for name in names}

    def _made(self, ending: str) -> _Files:
        """Make, in memory, the files with one ending that an export would write for this robot."""
        plan = self._plan
        rounded = self._rounded
        if plan.site.frame.crs is None:
            # Mission files need a place on the Earth, and any place numbers the items alike.
            placed = replace(plan.site, frame=Frame.own_metres((0.0, 0.0)))
            rounded = RoundedPlan.of(replace(plan, site=placed))
        own = rounded.only([route is self._route for route in plan.routes])
        return self._files(write_formats(own, (_FORMATS[ending],), recutter(plan), adding=True)[0], ending)

    def _reached(self, files: _Files, label: str, number: int) -> tuple[float, tuple[float, float] | None]:
        """Do the work of `reached` on the files of one format."""
        labels = list(files)
        matches = [each for each in labels if each.endswith(label)]
        if len(matches) != 1:
            raise InputError(
                f"Say which mission of {self._route.robot.name!r} waypoint {number} is in, as in "
                f"{labels[0]}:{number}. It has {', '.join(labels)}."
            )
        files_so_far = [files[each] for each in labels[: labels.index(matches[0]) + 1]]
        *finished, current = item_places(files_so_far, self._plan.site.frame, self._chain.points[0])
        if number >= len(current):
            raise InputError(f"{matches[0]} has no waypoint {number}: its last is {len(current) - 1}.")
        places = np.vstack([*finished, current[: number + 1]])
        at_m = 0.0
        for tail, head in pairwise(places):
            at_m = self._followed(at_m, tail, head)
        on_route = math.dist(self._chain.at([at_m])[0], places[-1]) < _SAME_M
        return at_m, None if on_route else tuple(places[-1].tolist())

    def _followed(self, at_m: float, tail: np.ndarray, head: np.ndarray) -> float:
        """Return how far along the route a robot at `at_m` is after the step from `tail` to `head`.

        A step that is off the route gains nothing. Such are the ways home and back of a sortie that was split
        for a format, which resumes where it broke off or at the next pass.
        """
        chain = self._chain
        step_m = math.dist(tail, head)
        pass_begins_m = chain.work_bounds_m[0]
        next_pass_m = pass_begins_m[pass_begins_m > at_m][:1]
        gain_range_m = np.array([step_m - _SAME_M, _LONGEST_ARC * step_m + _SAME_M])
        for from_m in (at_m, *next_pass_m):
            first, stop = np.searchsorted(chain.along_m, from_m + gain_range_m)
            ends_m = np.append(chain.along_m[first:stop], from_m + step_m)
            on_head = np.hypot(*(chain.at(ends_m) - head).T) < _SAME_M
            if step_m > 0 and on_head.any() and math.dist(chain.at([from_m])[0], tail) < _SAME_M:
                return float(ends_m[on_head.argmax()])
        return at_m
