"""One figure of a report: its panels laid out, and saved."""

import math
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
_BESIDE = 0.85  # inches of labels beside a map
_AROUND = 1.05  # inches of labels above and below it
_BAR = 0.6  # inches for a colour bar
_CHART_HEIGHTS = {1: 3.4, 2: 3.4, 3: 2.7}  # inches, by the charts in a row


def _height(ax: Axes, width: float, most: float) -> float:
    """A panel's height in inches: the `most` for a chart, and perhaps less for a map that is drawn to scale."""
    if ax.get_aspect() == "auto":
        return most
    below = any(bar.colorbar and bar.colorbar.orientation == "horizontal" for bar in (*ax.images, *ax.collections))
    map_width = width - _BESIDE - (0 if below else _BAR)
    height = min(map_width * ax.get_data_ratio() + _AROUND, most)
    return height + _BAR if below else height


class ReportFigure(NamedTuple):
    """A figure that is not yet drawn: each of its `panels` draws on the axes that it is given.

    `name` serves in file names, and so holds nothing of the user's.
    """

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
        """Lay out the panels, and draw them."""
        columns = 2 if len(self.panels) == 4 else min(len(self.panels), 3)
        if self.in_a_row:
            columns = len(self.panels)
        figure = Figure(layout="constrained")
        grid = figure.add_gridspec(math.ceil(len(self.panels) / columns), columns)
        heights = []
        for place, panel in enumerate(self.panels):
            ax = figure.add_subplot(grid[place])
            panel(ax)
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
