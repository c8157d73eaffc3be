"""The picture of a plan or a stage in matplotlib: who supplies each bus, the damage, and the switches to operate."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from pp_restoration.arrays import Flags, Floats
from pp_restoration.report.chart_axes import MOST_VECTORS, Look, legend
from pp_restoration.report.colours import COLOURS, GREY, INK, RED, microgrid_colours
from pp_restoration.report.layout import Layout
from pp_restoration.report.netmap import Colouring
from pp_restoration.report.supply import OPEN, Supply, planned_layout
from pp_restoration.results.plan import PlanData

# More labels than these would cover the net.
_MOST_BUS_LABELS, _MOST_LABELS = 130, 30
_HALO = [withStroke(linewidth=2.5, foreground="white")]


class Picture(NamedTuple):
    """Buses go by their row."""

    layout: Layout
    colouring: Colouring
    grid_sources: list[int]
    masters: dict[str, int]  # by microgrid
    damaged: list[tuple[str, int]]
    switching: pd.DataFrame


def plan_picture(plan: PlanData) -> Picture:
    layout = planned_layout(plan, plan.peak_step, plan.peak_scenario)
    supply = Supply(plan, layout.graph)
    masters = {area: layout.graph.bus_of(*unit.split(":")) for area, unit in plan.microgrids.master.items()}
    damaged = [(table, index) for table, indices in plan.outages.items() for index in indices]
    return Picture(layout, supply.at_end(), supply.grid_sources(), masters, damaged, plan.switching)


def draw_network(picture: Picture, ax: Axes) -> Axes:
    drawing = _Drawing(picture, ax)
    handles = [*drawing.areas(), *drawing.sources(), *drawing.switching()]
    drawing.bus_labels()
    ax.margins(0.05)
    ax.autoscale_view()
    if drawing.layout.aspect:
        ax.set_aspect(drawing.layout.aspect, adjustable="datalim")
    ax.set_axis_off()
    legend(ax, handles, 0.3)
    return ax


class _Drawing:
    """Each method draws one layer, and returns its entries for the legend."""

    def __init__(self, picture: Picture, ax: Axes) -> None:
        self.picture, self.layout, self.masters, self.ax = picture, picture.layout, picture.masters, ax
        # Dots and lines shrink as the number of buses goes from 10 to 5,000.
        self.size = float(np.interp(np.log10(len(self.layout.points)), [1, 2, 3, 3.7], [1.2, 0.85, 0.4, 0.22]))
        self.rasterized = len(self.layout.points) > MOST_VECTORS

    def _lines(self, links: Flags, **look: Any) -> None:
        routes = [self.layout.routes[link] for link in np.flatnonzero(links)]
        self.ax.add_collection(LineCollection(routes, rasterized=self.rasterized, **look))

    def _marks(self, points: Floats | list[Floats], label: str, **look: Any) -> list[Artist]:
        return [*self.ax.plot(*np.transpose(points), linestyle="", label=label, **look)] if len(points) else []

    def _text(self, text: str, point: Floats, offset: tuple[float, float], **look: Any) -> None:
        self.ax.annotate(text, tuple(point), offset, textcoords="offset points", path_effects=_HALO, **look)

    def areas(self) -> list[Artist]:
        colouring, unlisted = self.picture.colouring, list(self.masters)[len(COLOURS) :]
        handles: list[Artist] = []
        for number, (label, colour, weight, hollow, _) in enumerate(colouring.swatches):
            buses, links, layer = colouring.buses == number, colouring.links == number, 1 + weight
            dot: Look = {"marker": "o", "color": colour, "markerfacecolor": "white" if hollow else colour}
            line: Look = {"color": colour, "linewidth": 1.6 * self.size * weight**2}
            if label == OPEN:
                dot, line = {}, {"color": colour, "linewidth": 0.8, "linestyle": ":"}
            self._lines(links, zorder=layer, **line)
            look = {"markersize": 5 * self.size * weight, "markeredgewidth": 1.3 * self.size * weight}
            self._marks(self.layout.points[buses], label, zorder=layer + 1, rasterized=self.rasterized, **dot, **look)
            if (buses.any() or links.any()) and label not in unlisted:
                sample: Look = line | dot | {"linewidth": 1.5 if links.any() else 0}
                handles.append(Line2D([], [], label=label, markersize=4.5 * weight, **sample))
        return handles

    def sources(self) -> list[Artist]:
        points, look = self.layout.points, {"markeredgecolor": INK, "zorder": 6}
        feeding = points[self.picture.grid_sources]
        handles = self._marks(feeding, "grid source", marker="^", markersize=10, color=GREY, **look)
        for area, colour in microgrid_colours(self.masters).items():
            point = points[self.masters[area]]
            self._marks([point], f"master of {area}", marker="*", markersize=17, color=colour, **look)
            if len(self.masters) <= _MOST_LABELS:
                self._text(f"M{area.split()[-1]}", point, (7, 6), weight="bold", fontsize=9, zorder=8)
        if self.masters:
            star: Look = {"marker": "*", "markersize": 12, "color": "white", "markeredgecolor": INK}
            handles.append(Line2D([], [], label="master", linestyle="", **star))
        return handles

    def switching(self) -> list[Artist]:
        place, size = self.layout.place, 4 + 4 * min(self.size, 1)
        damaged = self.picture.damaged
        cross = {"marker": "X", "markersize": 1.6 * size, "color": RED, "markeredgecolor": "white"}
        handles = self._marks([place(*element) for element in damaged], "damaged", **cross, zorder=7)
        moves = [
            move
            for move in self.picture.switching.itertuples()
            if move.action in ("isolate", "open", "close") and (move.table, move.element) not in damaged
        ]
        for label, closes in (("switch opened", False), ("switch closed", True)):
            some = [place(move.table, move.element) for move in moves if (move.action == "close") == closes]
            square = {"marker": "s", "markersize": size, "color": INK if closes else "white"}
            handles += self._marks(some, label, **square, markeredgecolor=INK, markeredgewidth=1.2, zorder=5)
        for move in moves if len(moves) <= _MOST_LABELS else ():
            point = place(move.table, move.element)
            self._text(f"#{move.Index}", point, (-5, 4), ha="right", weight="bold", fontsize=8, zorder=8)
        return handles

    def bus_labels(self) -> None:
        if len(self.layout.points) <= _MOST_BUS_LABELS:
            marked = {*self.picture.grid_sources, *self.masters.values()}
            for row, (bus, point) in enumerate(zip(self.layout.graph.net.bus.index, self.layout.points, strict=True)):
                offset = (7, -5) if row in marked else (4 * self.size, -4 * self.size)
                self._text(str(bus), point, offset, va="top", color=GREY, fontsize=2 + 5 * self.size, zorder=4)
