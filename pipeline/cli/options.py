"""The flags that several commands share, declared once. Each is the job key of the same name."""

from __future__ import annotations

import functools
import inspect
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeline.base.errors import InputError

Area = Annotated[
    Path | None,
    typer.Argument(
        metavar="AREA", help="The ground to cover; its holes are obstacles. A job file may name it."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier run wrote there.")]

Settings = dict[str, Any]
Command = Callable[..., None]

# key: (type, metavar, help). No flag has a default of its own, so that a job file's value shows through.
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "robots": (int, "N", "How many robots."),
    "swath": (float, "METRES", "The tool's width."),
    "config": (Path, "JOB.toml", "A job file. Flags beat it."),
    "obstacles": (list[Path], "FILE", "More obstacles. Repeatable."),
    "starts": (list[str], "LON,LAT", "One start for all robots, or one for each."),
    "clearance": (float, "METRES", "Kept from obstacles and the boundary. [default: 0]"),
    "vehicle": (str, "NAME", "multirotor, rover, tractor, boat or fixed-wing."),
    "fleet": (Path, "FILE", "A mixed fleet, as TOML or CSV."),
    "speed": (float, "M/S", "Working speed. [default: 2]"),
    "transit_speed": (float, "M/S", "Speed to and from the work. [default: the speed]"),
    "turn_time": (float, "S", "Seconds for each half turn. [default: 6]"),
    "turn_radius": (float, "METRES", "The tightest curve. [default: 0, on the spot]"),
    "reverse": (bool, "", "Let a machine with a turning radius reverse."),
    "headland_passes": (int, "N", "Passes round the boundary and obstacles."),
    "height": (float, "METRES", "An aircraft's height above the ground."),
    "camera": (str, "NAME", "A camera, which sets the swath and trigger distance."),
    "gsd": (float, "CM", "A camera's ground resolution, which sets the height."),
    "endurance": (str, "TIME", "Time on one battery, such as 20min."),
    "separation": (float, "METRES", "Keep robots this far apart."),
    "may_leave": (bool, "", "Let transit, and turns with a radius, leave the area."),
    "where": (str, '"COLUMN = VALUE"', "Choose features of the area's file."),
    "layer": (str, "NAME", "Choose a layer of the area's file."),
    "crs": (str, "CRS", "The CRS of files that have none or a wrong one; 'local' for plain metres."),
    "origin": (str, "LON,LAT", "Where on Earth a site in local metres lies."),
    "obstacle_radius": (float, "METRES", "Widens obstacles given as points and lines."),
    "dem": (Path, "FILE", "Elevations, for slopes and terrain following."),
    "max_slope": (float, "DEGREES", "Steeper ground is an obstacle."),
    "cost_raster": (Path, "FILE", "How many times longer each spot takes."),
    "zones": (Path, "FILE", "Polygons with a cost column."),
    "no_go": (Path, "FILE", "A raster mask of forbidden ground."),
    "heading": (float, "DEGREES", "Force the lanes' compass bearing."),
    "cells": (str, "KIND", "lanes, grid, hex or morse. [default: lanes]"),
    "cell_size": (float, "METRES", "A lane cell's length, or any other cell's side."),
    "balance": (str, "WHAT", "time, area or weight. [default: time]"),
    "method": (str, "NAME", "tamp, or paper for the partitioner as published. [default: tamp]"),
    "coverage": (float, "SHARE", "The least share of reachable ground to cover. [default: 0.995]"),
    "effort": (float, "X", "Scales the number of search steps. [default: 1]"),
    "time_limit": (float, "S", "Stop searching after this long; the result may then vary."),
    "formats": (list[str], "NAME", "A mission format; see 'tamp export --help'. Repeatable."),
    "seed": (int, "N", "The same input and seed give the same files. [default: 0]"),
    "set": (list[str], "KEY=VALUE", "Any other key of a job file. Repeatable."),
}
_SINGULAR = {"starts": "start", "formats": "format"}


def parse_point(text: str, flag: str) -> tuple[float, float]:
    try:
        x, y = (float(part) for part in text.split(","))
    except ValueError:
        raise InputError(
            f"{flag} {text!r} is no position. Write it as LON,LAT, such as 8.541,47.376."
        ) from None
    return x, y


def _parse_setting(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"--set {text!r} has no key and value. Write it as KEY=VALUE, such as reserve=0.2.")
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        parsed = value
    return key.replace("-", "_"), parsed


def _settings(given: Settings) -> Settings:
    settings = {key: value for key, value in given.items() if value is not None and value != []}
    if "starts" in settings:
        settings["starts"] = [parse_point(text, "--start") for text in settings["starts"]]
    if "origin" in settings:
        settings["origin"] = parse_point(settings["origin"], "--origin")
    extra = dict(map(_parse_setting, settings.pop("set", [])))
    if own := extra.keys() & {"area", "config", "progress"}:
        raise InputError(f"--set cannot give {min(own)!r}. Leave it out.")
    return extra | settings


def job_flags(*, only: tuple[str, ...] = (), without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the shared flags. It gets those that the user typed in its `settings` parameter."""
    keys = [key for key in only or _FLAGS if key not in without]

    def parameter(key: str) -> inspect.Parameter:
        kind, metavar, text = _FLAGS[key]
        flag = "--" + _SINGULAR.get(key, key).replace("_", "-")
        option = typer.Option(None, flag, metavar=metavar or None, help=text, show_default=False)
        return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind | None)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            settings = _settings({key: given.pop(key) for key in keys})
            command(**given, settings=settings)

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [*(each for name, each in own.items() if name != "settings"), *map(parameter, keys)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate
