"""One figure of a report: its panels laid out, and saved."""

import warnings
from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from auditor.summary.text import EVIDENCE, Heading

PAGE_WIDTH = 10.4  # inches
_STYLE = {"font.size": 10, "svg.hashsalt": "auditor"}  # the salt makes the same figure the same bytes
_BESIDE, _AROUND, _BAR = 0.85, 1.05, 0.6  # inches of labels beside a map, above and below it, and for a colour bar
_CHART_HEIGHTS = {1: 3.4, 2: 3.4, 3: 2.7}  # inches, by the charts in a row


def _height(ax: Axes, width: float, most: float) -> float:
    """A map that is drawn to scale may need less than a chart."""
    if ax.get_aspect() == "auto":
        return most
    below = any(bar.colorbar and bar.colorbar.orientation == "horizontal" for bar in (*ax.images, *ax.collections))
    own = (width - _BESIDE - _BAR * (not below)) * ax.get_data_ratio() + _AROUND
    return min(own, most) + _BAR * below


class ReportFigure(NamedTuple):
    """`name` serves in file names, and so holds nothing of the user's."""

    name: str
    caption: str
    panels: Sequence[Callable[[Axes], Any]]
    wide: bool = False
    section: Heading = EVIDENCE
    in_a_row: bool = False
    """Whether four panels are narrow enough to stand side by side."""

    @property
    def width(self) -> float:
        return PAGE_WIDTH if self.wide or len(self.panels) > 1 else PAGE_WIDTH / 2

    def figure(self) -> Figure:
        columns = 2 if len(self.panels) == 4 else min(len(self.panels), 3)
        if self.in_a_row:
            columns = len(self.panels)
        figure = Figure(layout="constrained")
        grid = figure.add_gridspec(-(-len(self.panels) // columns), columns)
        heights = []
        for place, panel in enumerate(self.panels):
            panel(ax := figure.add_subplot(grid[place]))
            heights.append(_height(ax, self.width / columns, _CHART_HEIGHTS[min(columns, 3)]))
        rows = [max(heights[start : start + columns]) for start in range(0, len(heights), columns)]
        grid.set_height_ratios([row - _AROUND for row in rows])
        figure.set_size_inches(self.width, sum(rows))
        return figure

    def image(self, kind: str, dpi: float) -> bytes:
        """The figure as "png" or "svg", whatever the user's own matplotlib settings."""
        stream = BytesIO()
        undated = {"Date": None} if kind == "svg" else None
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the caption has the name in full
            self.figure().savefig(stream, format=kind, dpi=dpi, metadata=undated)
        return stream.getvalue()
