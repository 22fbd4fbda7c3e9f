"""Drawing values at nodes: a profile along one axis, a map on two, a slice through three."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from auditor.checks.maps import node_near
from auditor.figures.style import BLUE, NOTHING, chart, colour_bar
from auditor.space.axes import AXES
from auditor.space.layout import Layout
from auditor.space.targets import Grid
from auditor.values import Flags, Floats, Indices, invalid

PLANES = ("xy", "xz", "yz")
_MOST_DOTS = 40_000  # on one map: more would only cover one another
_MOST_VECTOR_DOTS = 300  # more are drawn as an image, which keeps an SVG file small
_MOST_STRETCH = 5  # a longer and thinner map is not drawn to scale
_FLAT = 1.5  # a map that is so much wider than tall has no room for a colour bar at its side


def _lowest_corner(layout: Layout) -> Floats:
    """The nodes' least x, y and z, which a mask may keep away from the grid's corner."""
    return np.array([layout.node_positions[:, axis].min() for axis in range(3)])


def long_axes(layout: Layout) -> list[int]:
    """The axes along which there are several nodes."""
    return np.flatnonzero(layout.extent > _lowest_corner(layout)).tolist() or [0]


def central_nodes(layout: Layout, count: int = 1) -> Indices:
    """The `count` nodes that are nearest to the centre of gravity of all."""
    steps = layout.targets.steps if isinstance(layout.targets, Grid) else 1.0
    distances = (((layout.node_positions - layout.node_positions.mean(axis=0)) / steps) ** 2).sum(axis=1)
    return np.argsort(distances, kind="stable")[:count]


def chosen_node(layout: Layout, place: int | Sequence[float] | None, key: str) -> int:
    """A node given by its number or its coordinates; by default the central one."""
    if place is None:
        return int(central_nodes(layout)[0])
    if not isinstance(place, int | np.integer):
        return node_near(layout.targets, tuple(place), key)
    if not 0 <= place < layout.nodes:
        raise invalid(key, place, f"nodes are numbered from 0 to {layout.nodes - 1}.")
    return int(place)


class MapSection:
    """The part of the domain to draw, through one node. With `projected`, a slice has the domain's whole depth."""

    def __init__(self, layout: Layout, plane: str, node: int, projected: bool = False) -> None:
        if plane not in PLANES:
            raise invalid("plane", plane, f"it must be one of {', '.join(PLANES)}.")
        self._layout = layout
        self._centre = layout.node_positions[node]
        turned = layout.targets._frame is not None
        # A turned grid is drawn along its own axes, from its first node.
        self._corner = np.zeros(3) if turned else layout.targets.corner
        self._names = [f"grid {axis}" if turned else axis for axis in AXES]
        self._grid = layout.targets if isinstance(layout.targets, Grid) else None
        self.axes = long_axes(layout)
        self._normal = 0
        self._depth = np.inf
        self.where = ""
        """Where a slice lies, as the end of the note under a title."""
        if len(self.axes) == 3:
            self.axes = [AXES.index(letter) for letter in plane]
            self._normal = 3 - sum(self.axes)
            self.where = f"; seen along {self._names[self._normal]}"
            if not projected:
                self._depth = self._half_thickness()
                level = f"{self._names[self._normal]} = {(self._centre + self._corner)[self._normal]:.10g}"
                self.where = f"; {level}" + (f" ± {self._depth:.2g}" if self._grid is None else "")
        margin = np.full(3, layout.targets.resolution) if self._grid is None else self._grid.steps / 2
        self._low = _lowest_corner(layout) - margin
        self._high = layout.extent + margin

    def _half_thickness(self) -> float:
        """Half of a slice's thickness, which is one cell, or among scattered points a slab with enough to see."""
        if self._grid is not None:
            return float(self._grid.steps[self._normal]) / 2
        gaps = np.abs(self._layout.node_positions[:, self._normal] - self._centre[self._normal])
        return float(np.quantile(gaps, min(1.0, 2 * len(gaps) ** (-1 / 3))))

    @property
    def is_profile(self) -> bool:
        return len(self.axes) == 1

    def zoom(self, reach: Floats) -> None:
        """Keep what lies within `reach` of the section's node, along x, y and z."""
        self._low = np.maximum(self._low, self._centre - reach)
        self._high = np.minimum(self._high, self._centre + reach)

    def holds(self, positions: Floats) -> Flags:
        """Which positions lie in the section."""
        inside = ((positions >= self._low) & (positions <= self._high))[:, self.axes].all(axis=1)
        return inside & (np.abs(positions[:, self._normal] - self._centre[self._normal]) <= self._depth)

    def places(self, positions: Floats) -> Floats:
        """The coordinates on the figure, a row for each of its axes."""
        return (positions + self._corner)[:, self.axes].T

    def profile(self, ax: Axes, values: Floats, quantity: str, nodes: Indices | None = None, **style: Any) -> None:
        """A line through `values` at all nodes, or dots at `nodes`."""
        positions = self._layout.node_positions if nodes is None else self._layout.node_positions[nodes]
        shown = self.holds(positions)
        along = self.places(positions[shown])[0]
        dots = nodes is not None or self._layout.nodes == 1
        order = np.argsort(along)
        usual: dict[str, Any] = {"color": BLUE, "rasterized": len(along) > 2000}
        if dots:
            usual |= {"linestyle": "", "marker": "."}
        ax.plot(along[order], values[shown][order], **usual | style)
        chart(ax, self._names[self.axes[0]], quantity)
        self._set_limits(ax)

    def paint(self, ax: Axes, values: Floats, label: str, nodes: Indices | None = None, **scale: Any) -> None:
        """Colour all nodes by `values`, or only `nodes`. `scale` holds `cmap` and `norm`."""
        if self.is_profile:
            return self.profile(ax, values, label, nodes)
        positions = self._layout.node_positions if nodes is None else self._layout.node_positions[nodes]
        shown = np.flatnonzero(self.holds(positions))
        image: Any
        if self._grid is not None and nodes is None:
            image = self._paint_cells(ax, self._grid.steps[self.axes], positions[shown], values[shown], scale)
        else:
            if len(shown) > _MOST_DOTS:
                shown = np.random.default_rng(0).choice(shown, _MOST_DOTS, replace=False)
            size = float(np.clip(16_000 / max(len(shown), 1), 2, 40))
            across, up = self.places(positions[shown])
            image = ax.scatter(
                across, up, size, values[shown], linewidths=0, rasterized=len(shown) > _MOST_VECTOR_DOTS, **scale
            )
            image.set_zorder(1 if nodes is None else 3)  # many data would hide a small sample
        past = values[shown] > scale["norm"].vmax
        return self._finish(ax, image, label, past.any())

    def _finish(self, ax: Axes, image: Any, label: str, past: bool) -> None:
        """Give a map its colour bar, labels and limits. `past` says that some values are above the scale."""
        width, height = (self._high - self._low)[self.axes]
        to_scale = max(width / height, height / width) <= _MOST_STRETCH
        colour_bar(ax, image, label, to_scale and width > _FLAT * height, extend="max" if past else "neither")
        ax.set(xlabel=self._names[self.axes[0]], ylabel=self._names[self.axes[1]], facecolor=NOTHING)
        ax.set_aspect("equal" if to_scale else "auto", anchor="N")
        self._set_limits(ax)

    def paint_data(self, ax: Axes, positions: Floats, values: Floats, label: str, **scale: Any) -> None:
        """Data over the nodes' outline, the highest on top. The frame grows to show those outside."""
        margin = 0.02 * (self._high - self._low)
        low = positions.min(axis=0)
        high = positions.max(axis=0)
        self._low = np.where(low < self._low, low - margin, self._low)
        self._high = np.where(high > self._high, high + margin, self._high)
        if self.is_profile:
            ax.plot(self.places(positions)[0], values, ".", color=BLUE)
            chart(ax, self._names[self.axes[0]], label)
            return self._set_limits(ax)
        nodes = self._layout.node_positions
        if self._grid is None:
            thinned = nodes[:: len(nodes) // _MOST_DOTS + 1]
            ax.plot(*self.places(thinned), ".", color="white", zorder=0.5, rasterized=True)
        else:
            self._paint_cells(ax, self._grid.steps[self.axes], nodes, np.zeros(len(nodes)), {"cmap": "Greys"})
        order = np.argsort(values)[:: len(values) // _MOST_DOTS + 1]
        size = float(np.clip(6_000 / len(order), 4, 36))
        across, up = self.places(positions[order])
        dots = ax.scatter(
            across, up, size, values[order], linewidths=0, rasterized=len(order) > _MOST_VECTOR_DOTS, **scale
        )
        return self._finish(ax, dots, label, values.max() > scale["norm"].vmax)

    def _paint_cells(self, ax: Axes, steps: Floats, positions: Floats, values: Floats, scale: dict[str, Any]) -> Any:
        """Draw nodes of a grid as an image, and return that."""
        cells = np.rint(positions[:, self.axes] / steps).astype(int)
        first = cells.min(axis=0)
        last = cells.max(axis=0)
        image = np.full((last - first + 1)[::-1], np.nan)
        image[tuple((cells - first).T[::-1])] = values
        edges = (np.array([first - 0.5, last + 0.5]) * steps + self._corner[self.axes]).T.ravel()
        # Cells stay sharp while they can be seen; past that they are averaged, since picking some would alias.
        kind = "none" if max(image.shape) <= 300 else "antialiased"
        return ax.imshow(image, origin="lower", extent=tuple(edges), interpolation=kind, **scale)

    def _set_limits(self, ax: Axes) -> None:
        """Fit the axes to the section, with ticks that suit map coordinates."""
        limits = self.places(np.array([self._low, self._high]))
        for name, axis, ends in zip("xy", (ax.xaxis, ax.yaxis), limits, strict=False):
            ax.set(**{f"{name}lim": ends})
            formatter = ScalarFormatter(useOffset=False)
            formatter.set_scientific(False)  # map coordinates are read in full
            axis.set_major_formatter(formatter)
            axis.set_major_locator(MaxNLocator(3 if np.abs(ends).max() >= 1e4 else 5, steps=[1, 2, 5, 10]))
        if np.abs(limits).max() >= 1e5:
            ax.tick_params(labelsize="small")  # or three eastings would touch

    def mark_data(self, ax: Axes, variable: int, colour: str = "black") -> None:
        """Mark the data in the section: crosses on a map, and ticks along a profile's foot."""
        positions = self._layout.positions[self._layout.data_of(variable)]
        places = self.places(positions[self.holds(positions)])
        count = places.shape[1]
        style: dict[str, Any] = {
            "color": "black" if self.is_profile else colour,
            "linestyle": "",
            "rasterized": count > _MOST_VECTOR_DOTS,
        }
        if self.is_profile:
            ax.plot(places[0], np.full(count, 0.02), marker="|", transform=ax.get_xaxis_transform(), **style)
        else:
            ax.plot(*places, marker="+", mew=0.6, markersize=np.clip(50 / np.sqrt(count + 1), 1.5, 5), **style)
