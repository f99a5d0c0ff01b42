"""How a stage's value shows itself in Jupyter."""

from __future__ import annotations

import base64
import html
import io
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Shown(ABC):
    """Shows as its `plot` above its `repr`."""

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw it in metres, on `ax` or on a new figure."""

    def _repr_html_(self) -> str:
        from matplotlib.figure import Figure

        figure = Figure((7, 5), dpi=90, layout="constrained")
        self.plot(figure.subplots())
        figure.savefig(picture := io.BytesIO(), format="png")
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        return f'<img alt="{type(self).__name__}" src="{source}"><pre>{html.escape(repr(self))}</pre>'
