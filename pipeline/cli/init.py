"""`tamp init`: write a job file to edit."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.base.errors import InputError
from pipeline.cli.options import Overwrite, Settings, job_flags


@job_flags(only=("vehicle", "robots", "swath"))
def init(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The job file to write. By default it is job.toml.")
    ] = None,
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Name the job file with this flag instead of the argument."),
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings,
) -> None:
    """Write a commented job file for a vehicle.

    Example: tamp init survey.toml --vehicle multirotor --robots 3
    """
    from pipeline.io.jobs.files import load_job
    from pipeline.io.jobs.template import job_template

    if file and out:
        raise InputError(f"Both '{file}' and --out '{out}' name the job file. Give one.")
    path = file or out or Path("job.toml")
    text = job_template(**load_job(None, **settings).model_dump(exclude_unset=True))
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Name a file, such as '{path / 'job.toml'}'.")
    if path.exists() and not overwrite:
        raise InputError(f"'{path}' already exists. Replace it with --overwrite, or name another file.")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    typer.echo(f"Written to {path}. Edit it, then run: tamp plan AREA --config {path} --out DIR")
