"""Draws a map with matplotlib: the net in one colouring, its symbols, and the labels that there is room for."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from pp_restoration.arrays import Flags, Floats
from pp_restoration.report.chart_axes import MOST_VECTORS, Look, legend, legible
from pp_restoration.report.colours import COLOURS, GREY, INK, PURPLE, RED
from pp_restoration.report.labels import SIDES, Label, place_labels
from pp_restoration.report.marks import bus_marks
from pp_restoration.report.netmap import Kind, Mark, Picture, label_of

# More bus indices than these would cover the net.
_MOST_BUS_LABELS = 130
_HALO = [withStroke(linewidth=2.5, foreground="white")]
# The share of the net's extent that stays free on each side.
_MARGIN = 0.05
# `place_labels` counts in the pixels of a web page, and this type is as large as that of the report's map.
_PIXELS_PER_INCH, _LABEL_POINTS = 96, 8
# Between a mark and its label: half a symbol.
_LABEL_GAP_POINTS = 5.0
_LABEL_COLOURS = {"damaged": RED, "shed": RED, "bottleneck": PURPLE}
# For each kind of mark but a master: its entry in the legend, its size against a switch's, and its look.
_SYMBOLS: dict[Kind, tuple[str, float, Look]] = {
    "source": ("grid source", 1.4, {"marker": "^", "color": GREY, "markeredgecolor": INK, "zorder": 6}),
    "damaged": ("damaged", 1.6, {"marker": "X", "color": RED, "markeredgecolor": "white", "zorder": 7}),
    "opened": ("switch opened", 0.9, {"marker": "s", "color": "white", "markeredgecolor": INK, "zorder": 5}),
    "closed": ("switch closed", 1.0, {"marker": "s", "color": INK, "zorder": 5}),
    "bottleneck": ("bottleneck", 0.8, {"marker": "D", "color": PURPLE, "markeredgecolor": "white", "zorder": 6}),
}


def draw_network(picture: Picture, ax: Axes) -> Axes:
    drawing = _Drawing(picture, ax)
    handles = [*drawing.areas(), *drawing.masters(), *drawing.symbols()]
    drawing.labels()
    ax.margins(_MARGIN)
    ax.autoscale_view()
    if picture.layout.aspect:
        ax.set_aspect(picture.layout.aspect, adjustable="datalim")
    ax.set_axis_off()
    legend(ax, handles, 0.3)
    return ax


class _Drawing:
    """Each method draws one layer, and returns its entries for the legend."""

    def __init__(self, picture: Picture, ax: Axes) -> None:
        self.layout, self.colouring, self.marks = picture
        self.ax = ax
        self.master_of = {mark.label: mark.point for mark in self.marks if mark.kind == "master"}
        # Dots and lines shrink as the number of buses goes from 10 to 5,000.
        self.size = float(np.interp(np.log10(len(self.layout.points)), [1, 2, 3, 3.7], [1.2, 0.85, 0.4, 0.22]))
        self.rasterized = len(self.layout.points) > MOST_VECTORS

    def _lines(self, links: Flags, **look: Any) -> None:
        routes = [self.layout.routes[link] for link in np.flatnonzero(links)]
        self.ax.add_collection(LineCollection(routes, rasterized=self.rasterized, **look))

    def _dots(self, points: Floats | list[Floats], label: str, **look: Any) -> list[Artist]:
        return [*self.ax.plot(*np.transpose(points), linestyle="", label=label, **look)] if len(points) else []

    def areas(self) -> list[Artist]:
        """Microgrids whose colour is in use already stay out of the legend."""
        colouring, unlisted = self.colouring, list(self.master_of)[len(COLOURS) :]
        handles: list[Artist] = []
        for number, (label, colour, weight, hollow, dashed) in enumerate(colouring.swatches):
            buses, links, layer = colouring.buses == number, colouring.links == number, 1 + weight
            dot: Look = {"marker": "o", "color": colour, "markerfacecolor": "white" if hollow else colour}
            line: Look = {"color": colour, "linewidth": 1.6 * self.size * weight**2}
            if dashed:
                dot, line = {}, {"color": colour, "linewidth": 0.8, "linestyle": ":"}
            self._lines(links, zorder=layer, **line)
            look = {"markersize": 5 * self.size * weight, "markeredgewidth": 1.3 * self.size * weight}
            self._dots(self.layout.points[buses], label, zorder=layer + 1, rasterized=self.rasterized, **dot, **look)
            if (buses.any() or links.any()) and label not in unlisted:
                sample: Look = line | dot | {"linewidth": 1.5 if links.any() else 0}
                sample["markersize"] = 4.5 * weight if buses.any() else 0
                handles.append(Line2D([], [], label=label, **sample))
        return handles

    def masters(self) -> list[Artist]:
        colours = {swatch.label: swatch.colour for swatch in self.colouring.swatches}
        star: Look = {"marker": "*", "markeredgecolor": INK, "zorder": 6}
        for area, point in self.master_of.items():
            self._dots([point], f"master of {area}", markersize=17, color=colours[area], **star)
        sample = Line2D([], [], label="master", linestyle="", markersize=12, color="white", **star)
        return [sample] if self.master_of else []

    def symbols(self) -> list[Artist]:
        switch_points = 4 + 4 * min(self.size, 1)
        handles = []
        for kind, (label, size, look) in _SYMBOLS.items():
            points = [mark.point for mark in self.marks if mark.kind == kind]
            handles += self._dots(points, label, markersize=size * switch_points, **look)
        return handles

    def labels(self) -> None:
        """Of two labels that would overlap, that of the later mark is left out. The buses' indices come last."""
        marks = list(self.marks)
        if len(self.layout.points) <= _MOST_BUS_LABELS:
            marks += bus_marks(self.layout)
        places, width = self._on_paper(np.reshape([mark.point for mark in marks], (-1, 2)))
        labels = [label_of(mark) for mark in marks]
        has_symbol = np.array([mark.kind in (*_SYMBOLS, "master") for mark in marks], bool)
        # Paper cannot be zoomed, so a label that shows only from further in must keep no room from the buses' indices.
        for row, from_width in enumerate(place_labels(places, labels, has_symbol)[1][: len(self.marks)]):
            if from_width > width:
                labels[row] = Label("")
        for mark, label, side, from_width in zip(marks, labels, *place_labels(places, labels, has_symbol), strict=True):
            if label.text and from_width <= width:
                self._label(mark, *SIDES[side])

    def _label(self, mark: Mark, right: int, down: int) -> None:
        look: Look = {"color": _LABEL_COLOURS.get(mark.kind, INK), "weight": "bold", "fontsize": _LABEL_POINTS}
        gap = _LABEL_GAP_POINTS
        if mark.kind == "name":
            look, gap = {"color": GREY, "fontsize": 2 + 5 * self.size}, 4 * self.size
        self.ax.annotate(
            legible(mark.label, ""),
            tuple(mark.point),
            (gap * right, -gap * down),
            textcoords="offset points",
            ha={-1: "right", 0: "center", 1: "left"}[right],
            va="top" if down > 0 else "bottom",
            path_effects=_HALO,
            zorder=8,
            **look,
        )

    def _on_paper(self, points: Floats) -> tuple[Floats, float]:
        """The places in widths of the axes, with y downwards, and that width in pixels."""
        room = np.array(self.ax.bbox.size) / self.ax.figure.dpi * _PIXELS_PER_INCH
        low, high = self.layout.bounds()
        pixels_per_unit = room / (1 + 2 * _MARGIN) / (high - low)
        if self.layout.aspect:
            stretch = np.array([1, self.layout.aspect])
            pixels_per_unit = stretch * (pixels_per_unit / stretch).min()
        return 0.5 + (points - (low + high) / 2) * [1, -1] * pixels_per_unit / room[0], room[0]
