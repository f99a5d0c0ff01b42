"""Run the notebooks again, and save them with their outputs: python -m notebooks.refresh

The saved notebooks can be read without running them. Their pictures are made small, and they keep nothing
that belongs to the machine that ran them.
"""

import base64
import io
import os
import re
import shutil
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

FOLDER = Path(__file__).resolve().parent
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
EMBEDDED_PNG = re.compile(r"(?<=data:image/png;base64,)[\w+/=]+")

_CELL_LIMIT_S = 300
"""The first cell that plans may have to compile the kernels."""
_COLOURS = 256
"""A plot has few colours, and a palette makes its file several times smaller."""


def executed(path: Path) -> NotebookNode:
    """Run a notebook in a temporary folder, and return it with its new outputs, ready to be saved."""
    notebook = nbformat.read(path, as_version=4)
    metadata = nbformat.from_dict(notebook.metadata)
    # A backend that is set in the environment would keep the figures out of the notebook.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(FOLDER.parent / "sample_maps", Path(scratch, "sample_maps"))
        working_folder = Path(scratch, "notebooks")
        working_folder.mkdir()
        client = NotebookClient(notebook, timeout=_CELL_LIMIT_S, record_timing=False, coalesce_streams=True)
        client.execute(cwd=str(working_folder), env=environment)
    # The kernel has added its own versions to the metadata.
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # Libraries print their warnings to stderr, with the paths of their files.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for output in cell.outputs:
                _shrink_pictures(output.get("data", {}))
    return notebook


def _shrink_pictures(data: dict[str, str]) -> None:
    """Replace each picture in one output by a smaller one. A site or a plan has its picture inside HTML."""
    if "image/png" in data:
        data["image/png"] = _with_palette(data["image/png"])
    if "text/html" in data:
        data["text/html"] = EMBEDDED_PNG.sub(lambda match: _with_palette(match[0]), data["text/html"])


def _with_palette(encoded_png: str) -> str:
    picture = Image.open(io.BytesIO(base64.b64decode(encoded_png))).convert("RGB")
    png = io.BytesIO()
    picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(png, "PNG", optimize=True)
    return base64.b64encode(png.getvalue()).decode()


def main() -> None:
    for path in NOTEBOOKS:
        path.write_text(nbformat.writes(executed(path)) + "\n", encoding="utf-8", newline="\n")
        print(f"Saved {path.name}, {path.stat().st_size // 1000} kB.")


if __name__ == "__main__":
    main()
