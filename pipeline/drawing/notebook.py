"""The base class that lets a site, its cells, its regions and a plan show themselves in Jupyter."""

from __future__ import annotations

import base64
import html
import io
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Shown(ABC):
    """A value that a notebook displays as its `plot`, with its `repr` underneath."""

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the value in metres, on `ax` or on a new figure, and return the axes."""

    def _repr_html_(self) -> str:
        from matplotlib.figure import Figure

        figure = Figure((7, 5), dpi=90, layout="constrained")
        self.plot(figure.subplots())
        png = io.BytesIO()
        figure.savefig(png, format="png")
        source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        return f'<img alt="{type(self).__name__}" src="{source}"><pre>{html.escape(repr(self))}</pre>'
