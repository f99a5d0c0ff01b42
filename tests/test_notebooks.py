"""The notebooks run, and the outputs that are saved in them are those that they give today.

Figures and pixels vary between machines. So the tests compare the kinds of output, and the words in them.
"""

import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from notebooks.refresh import EMBEDDED_PNG, NOTEBOOKS, executed

MOST_BYTES = 300_000
FIGURE = re.compile(r"\d[\d.,]*(e[-+]?\d+)?( (h|min|s)\b)?")
"""A figure takes its unit of time with it, since "2 min" on one machine may be "1 min 59 s" on another."""
PATH_OR_HOST = re.compile(r"\w://|\b[A-Z]:\\|(?<![\w.<])/[\w.-]+/")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def text_of(output):
    if output.output_type == "stream":
        return output.text
    return output.data.get("text/plain", "")


def gist(notebook):
    """Return what must be the same on every machine: for each cell, the kinds and words of its outputs."""
    cells = []
    for cell in notebook.cells:
        outputs = []
        for output in cell.get("outputs", []):
            words = re.findall(r"[A-Za-z_]+", FIGURE.sub(" ", text_of(output)))
            outputs.append((output.output_type, sorted(output.get("data", {})), words))
        cells.append((cell.source, cell.get("execution_count"), outputs))
    return cells


@each_notebook
def test_a_notebook_runs_and_gives_the_outputs_that_are_saved(path):
    fresh = executed(path)
    assert nbformat.writes(fresh).count("image/png") >= 3
    assert gist(nbformat.read(path, as_version=4)) == gist(fresh), "run python -m notebooks.refresh"


@each_notebook
def test_a_saved_notebook_is_small_and_names_no_path_or_host(path):
    assert path.stat().st_size < MOST_BYTES
    notebook = nbformat.read(path, as_version=4)
    assert set(notebook.metadata) == {"kernelspec", "language_info"}
    assert notebook.metadata.language_info == {"name": "python"}
    for cell in notebook.cells:
        assert cell.metadata == {}
        for output in cell.get("outputs", []):
            html = EMBEDDED_PNG.sub("", output.get("data", {}).get("text/html", ""))
            assert PATH_OR_HOST.findall(text_of(output) + html) == []


def test_other_figures_are_not_stale_but_other_words_and_missing_outputs_are():
    def printing(*texts):
        outputs = [new_output("stream", text=text) for text in texts]
        return gist(new_notebook(cells=[new_code_cell("print(plan)", outputs=outputs)]))

    saved = printing("Covers 99.5% in 2 min")
    assert printing("Covers 100% in 1 min 59 s") == saved
    assert printing("Sweeps 99.5% in 2 min") != saved
    assert printing() != saved
