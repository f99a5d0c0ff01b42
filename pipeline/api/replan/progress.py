"""How far a robot has come, from what a user can tell: a share, a time, a waypoint number or a track."""

import os
import re
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pipeline.api.plan import Plan
from pipeline.api.replan.items import NumberedMissions
from pipeline.base.errors import InputError
from pipeline.io import logs
from pipeline.io.files.text import existing, read_text
from pipeline.io.read.build import read_track
from pipeline.vehicle.cost import CostModel
from pipeline.vehicle.energy import charges
from pipeline.vehicle.polyline import SAME_PLACE_M, Chain
from pipeline.vehicle.route import Leg, Route

Report = str | float | os.PathLike[str] | list[str]
"""One robot's progress as the user gives it."""

ON_LANE_SWATHS = 0.4
"""A track this near a lane has followed it, and cannot have followed the next one."""
_WAYPOINT = re.compile(r"(?:(.+):)?\s*(?:wp|#)?\s*(\d{1,9})", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Status:
    """What a robot has done, where it is, and how full its battery is."""

    done: tuple[BaseGeometry, ...] = ()
    """For each layer of the pattern, or none if it has not begun."""
    position: tuple[float, float] | None = None
    """None for a robot that has not set out."""
    charge: float = 1.0
    heading_rad: float | None = None
    """The way it faces, anticlockwise from east."""
    finished: bool = False
    used_l: float = 0.0
    """Of its tank."""


class ProgressTracker:
    """Turns reports about one robot of a plan into its status."""

    def __init__(self, plan: Plan, route: Route) -> None:
        self.plan, self.route, self.robot = plan, route, route.robot
        self.notes: list[str] = []
        self.timed = CostModel(route.robot, plan.site.cost).schedules(route)
        legs, clocks, ends = [], [], []
        for number, (sortie, timed) in enumerate(zip(route.sorties, self.timed, strict=True)):
            if number and (move := route.move_before(number)):
                legs.append(Leg("transit", np.array(move[1:])))
                clocks.append(np.array([self.timed[number - 1].end_s, timed.begin_s]))
            legs += sortie
            clocks.append(timed.clock()[1])
            ends.append(len(legs))
        self.chain = Chain(legs)
        self.sortie_ends_m = self.chain.bounds_m[ends]
        self.along_m = np.repeat(self.chain.along_m, 2)[1:-1]
        self.clock_s = np.concatenate(clocks)

    def read(self, report: Report) -> Status:
        """A share ("40%" or 0.4), a waypoint number (57 or "sortie-2:57") or the files of tracks or logs."""
        if isinstance(report, list):
            return self._along_track(*map(os.fspath, report))
        text = os.fspath(report) if isinstance(report, os.PathLike) else str(report).strip()
        if isinstance(report, float) or text.endswith("%"):
            return self._at_share(text)
        if not isinstance(report, os.PathLike) and (found := _WAYPOINT.fullmatch(text)):
            return self._at_waypoint(found[1] or "", int(found[2]))
        if not os.path.exists(text.partition("#")[0]) and not re.search(r"\.[a-z]\w+$", text, re.IGNORECASE):
            raise InputError(
                f"{text!r} does not say how far {self.robot.name!r} has come. "
                "Give a share such as 40%, a waypoint number such as 57, or a log."
            )
        return self._along_track(text)

    def at_time(self, time_s: float) -> Status:
        """The status if all has gone to plan for so long."""
        # A move that has begun is finished.
        for number, timed in enumerate(self.timed[1:], 1):
            if self.route.move_before(number) and self.timed[number - 1].end_s < time_s < timed.begin_s:
                time_s = timed.begin_s
        return self._status(float(np.interp(time_s, self.clock_s, self.along_m)))

    def _at_share(self, text: str) -> Status:
        try:
            share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        except ValueError:
            share = np.nan
        if not 0 <= share <= 1:
            raise InputError(f"{self.robot.name!r} cannot have done {text!r}. Give a share from 0% to 100%.")
        worked_m = np.append(0.0, np.cumsum(np.diff(self.chain.bounds_m) * self.chain.works))
        if share in (0, 1) or not worked_m[-1]:
            return self._status(share * self.chain.length_m)
        leg = np.searchsorted(worked_m, share * worked_m[-1]) - 1
        return self._status(self.chain.bounds_m[leg] + share * worked_m[-1] - worked_m[leg])

    def _at_waypoint(self, file: str, number: int) -> Status:
        """`number` is the last item reached, as a ground station counts them: home is 0."""
        missions = NumberedMissions(self.plan, self.route, self.chain)
        at_m, place = missions.reached(file, number)
        status = self._status(at_m)
        return status if place is None else replace(status, position=place, heading_rad=None)

    def _tracks(self, path: str) -> list[np.ndarray]:
        if not path.lower().endswith(logs.ENDINGS):
            try:
                return read_track(path, self.plan.site.frame)
            except InputError:
                if not path.lower().endswith(".gpx") or "<trkpt" not in read_text(existing(path), []):
                    raise
        return [run.points for run in logs.read_runs(path, self.plan.site.frame, self.notes)]

    def _along_track(self, *paths: str) -> Status:
        """The work that a track follows. It does not say when the tool was on, so the route's order must."""
        tracks = [track for path in paths for track in self._tracks(path) if len(track) > 1]
        swath_m, chain = self.robot.swath_m, self.chain
        lines = shapely.MultiLineString(tracks).simplify(swath_m / 40)
        if not lines.dwithin(shapely.LineString(chain.points), 10 * swath_m):
            raise InputError(f"{paths[0]} is nowhere near the route of {self.robot.name!r}. Check the file.")
        followed = lines.buffer(ON_LANE_SWATHS * swath_m, cap_style="flat")
        shapely.prepare(followed)
        at_m = np.linspace(0, chain.length_m, int(4 * chain.length_m / swath_m) + 2)
        leg = np.searchsorted(chain.bounds_m, at_m[:-1], side="right") - 1
        on_track = shapely.contains_xy(followed, chain.at(at_m))
        # One or two stray fixes are no gap in the work.
        padded = np.pad(on_track, 2)
        on_track |= (padded[:-4] | padded[1:-3]) & (padded[3:-1] | padded[4:])
        driven = on_track[:-1] & on_track[1:]
        # The stretch of the route that the track fits best: what it only crosses or passes lies outside it.
        score = np.append(0.0, np.cumsum(np.where(driven, 1.0, -0.5 * chain.works[leg])))
        last = int((score - np.minimum.accumulate(score)).argmax())
        driven[last:] = driven[: score[: last + 1].argmin()] = False
        runs_m = at_m[np.flatnonzero(np.diff(driven, prepend=False, append=False))].reshape(-1, 2)
        east, north = tracks[-1][-1].tolist()
        on_route = np.hypot(*(chain.at(at_m[last : last + 1])[0] - (east, north))) < swath_m
        heading_rad = chain.heading(at_m[last], arriving=True) if on_route else None
        return Status(
            self._swept(runs_m),
            (east, north),
            self._charge(at_m[last]),
            heading_rad,
            used_l=self._used_l(at_m[last]),
        )

    def _status(self, at_m: float) -> Status:
        if at_m <= SAME_PLACE_M:
            return Status(charge=self._charge(0.0), used_l=self.robot.used_l)
        east, north = self.chain.at([at_m])[0].tolist()
        finished = not (self.chain.bounds_m[1:][self.chain.works] > at_m + SAME_PLACE_M).any()
        done, heading_rad = self._swept(np.array([[0.0, at_m]])), self.chain.heading(at_m, arriving=True)
        return Status(done, (east, north), self._charge(at_m), heading_rad, finished, self._used_l(at_m))

    def _swept(self, runs_m: np.ndarray) -> tuple[BaseGeometry, ...]:
        driven = Route(self.robot, tuple(self.chain.cut(from_m, to_m) for from_m, to_m in runs_m))
        swept = self.robot.footprint.swept
        return tuple(swept([leg.points for leg in driven.work(layer)]) for layer in self.plan.layers)

    def _used_l(self, at_m: float) -> float:
        began_m = self.sortie_ends_m[self.sortie_ends_m < at_m + SAME_PLACE_M].max(initial=0)
        worked_m = sum(leg.length_m for leg in self.chain.cut(began_m, at_m) if leg.kind == "work")
        # The first sortie of a replan sets out with what the plan before it left in the tank.
        on_first_tank = not began_m and not self.route.swaps_first
        return self.robot.litres(worked_m) + (self.robot.used_l if on_first_tank else 0.0)

    def _charge(self, at_m: float) -> float:
        if self.robot.endurance_s is None or not at_m:
            return self.robot.charge
        sortie = min(int(np.searchsorted(self.sortie_ends_m, at_m - SAME_PLACE_M)), len(self.timed) - 1)
        set_out_s = self.timed[sortie].begin_s + self.route.sorties[sortie][0].wait_s
        used_s = float(np.interp(at_m - SAME_PLACE_M, self.along_m, self.clock_s)) - set_out_s
        return float(np.clip(charges(self.route)[sortie] - used_s / self.robot.endurance_s, 0.0, 1.0))
