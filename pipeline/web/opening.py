"""A user's files, as a map and settings for the page."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.base.errors import InputError
from pipeline.io.files.text import existing
from pipeline.io.jobs.files import fleet_tables, job_values, load_job
from pipeline.io.read.build import read_site
from pipeline.io.read.sources import split_choice
from pipeline.settings.keys import FILE_KEYS
from pipeline.web import view
from pipeline.web.form import MAP_KEYS, READING_KEYS
from pipeline.web.saving import copy_with_companions
from pipeline.web.workspace import Workspace

_FOR_READING = (*READING_KEYS, "corridor_width", "origin")


def _only(values: dict[str, Any]) -> dict[str, Any]:
    return {key: each for key, each in values.items() if key in _FOR_READING}


def _source(batch: Path) -> Path:
    """Of several files, the reader picks the map."""
    files = sorted(batch.iterdir())
    return (
        files[0]
        if len(files) == 1
        else next((each for each in files if each.suffix.lower() == ".toml"), batch)
    )


def upload(space: Workspace, batch: Path, reading: dict[str, Any]) -> dict[str, Any]:
    if (source := _source(batch)).suffix.lower() == ".toml":
        values = job_values(source)
        named = [values.get(key) for key in (*FILE_KEYS, "fleet")]
        for name in (name for each in named for name in (each if isinstance(each, list) else [each])):
            if isinstance(name, str) and Path(split_choice(name)[0]).resolve() not in map(
                Path.resolve, batch.iterdir()
            ):
                raise InputError(
                    f"{source.name} names {Path(name).name}, which is not among the files. Choose both, "
                    "or give the job file to tamp app."
                )
    return file(space, source, reading)


def file(space: Workspace, source: Path, reading: dict[str, Any]) -> dict[str, Any]:
    """A map, or a job file with its map."""
    config = source if source.suffix.lower() == ".toml" else None
    job, values = load_job(config, **_only(reading)), job_values(config) if config else {}
    if config and not job.area:
        return {"settings": _settings(values), "files": _files(space, values), "warnings": []}
    site = read_site(job.area or source, obstacles=job.obstacles, **_only(job.model_dump(exclude_none=True)))
    settings, starts = _settings(values), job.starts
    if job.fleet and all(each.start for each in job.fleet) and job.robots in (None, len(job.fleet)):
        starts = tuple(each.pop("start") for each in settings["fleet"])  # On the map, they can be dragged.
    if starts:
        site = replace(site, starts=tuple(map(tuple, site.frame.from_user(starts).tolist())))
    if source.is_dir() and site.name == source.name:
        site = replace(site, name=min(source.iterdir()).stem)
    shown = view.of_site(site)
    return shown | {"settings": settings, "files": _files(space, values)} if config else shown


def _settings(values: dict[str, Any]) -> dict[str, Any]:
    if isinstance(values.get("fleet"), str):
        values = values | {"fleet": fleet_tables(values["fleet"])}
    return {key: each for key, each in values.items() if key not in (*FILE_KEYS, *MAP_KEYS, *READING_KEYS)}


def _files(space: Workspace, values: dict[str, Any]) -> dict[str, Any]:
    found = {}
    for key in values.keys() & {*FILE_KEYS} - {*MAP_KEYS}:
        if split_choice(values[key])[1]:
            raise InputError(f"The page takes whole files for {key}. Save that part as a file of its own.")
        batch = space.new("uploads")
        found[key] = {"batch": batch.name, "name": copy_with_companions(existing(values[key]), batch)}
    return found


def with_obstacles(drawn: Path, batch: Path, reading: dict[str, Any]) -> dict[str, Any]:
    own = {key: each for key, each in _only(reading).items() if key not in ("where", "layer")}
    settings = _only(load_job(**own).model_dump(exclude_none=True))
    return view.of_site(read_site(drawn, obstacles=_source(batch), **settings))
