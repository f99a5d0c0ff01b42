"""`tamp export`: add formats to a plan folder."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.console import warn
from pipeline.cli.options import Settings, job_flags
from pipeline.settings.keys import MissionParams, keys_of

SHOWN_FILES = 20


@job_flags(only=[*keys_of(MissionParams), "origin"])
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The plan folder that gets the new files.")],
    *,
    settings: Settings,
) -> None:
    """Add mission and map files to a plan folder, with no replanning.

    With no --format, it lists the formats.

    Example: tamp export out/farm --format px4 --format gpkg --export-crs input
    """

    from pipeline.api.export import export_plan
    from pipeline.base.errors import InputError
    from pipeline.io.export.formats import FORMATS

    formats = settings.pop("formats", ())
    if not formats and "basemap" not in settings:
        table = (f"  {name:<13}{each.description}" for name, each in FORMATS.items())
        raise InputError("\n".join(["Say what to write with --format:", *table]))
    files = export_plan(folder, formats, **settings)
    shown = files or [folder / "report.html"]
    for path in shown[:SHOWN_FILES]:
        typer.echo(path)
    if len(files) > SHOWN_FILES:
        typer.echo(f"... and {len(files) - SHOWN_FILES} more.")
    warn(_warnings_about(files, folder))


def _warnings_about(files: list[Path], folder: Path) -> list[str]:
    """Return the warnings of the exports that wrote these files, each once."""
    from pipeline.io.store.load import stored_notices

    summary = json.loads((folder / "summary.json").read_bytes())
    texts = []
    for record in summary["exports"].values():
        if record["files"] and folder / record["files"][0] in files:
            texts += record["warnings"]
    # An export's record has only the text. Spelling settings as flags takes the summary's whole notice.
    notices: dict[str, str] = {str(notice): notice for notice in stored_notices(summary)}
    return [notices.get(text, text) for text in dict.fromkeys(texts)]
