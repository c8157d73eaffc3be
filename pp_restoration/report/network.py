"""The picture of a plan: who supplies each bus, the damage, and the switches to operate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from pp_restoration.arrays import Floats
from pp_restoration.report import style
from pp_restoration.report.graph import SWITCHED_TABLES, planned_links, unit_bus
from pp_restoration.report.layout import lay_out
from pp_restoration.results.plan import PlanData

_KEPT, _BACK, _DARK = "kept the grid", "back on the grid", "dark"
_MOST_BUS_LABELS, _MOST_LABELS, _MOST_VECTORS = 130, 30, 2000
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def network(plan: PlanData, ax: Axes | None = None) -> Axes:
    """Draw the net with each microgrid in its own colour, and the masters, dark zones, damage and switching."""
    style.check_choice(plan)
    ax = style.axes(ax, style.MAP_INCHES)
    drawing = _Drawing(plan, ax)
    handles = [*drawing.areas(), *drawing.sources(), *drawing.switching()]
    drawing.bus_labels()
    ax.margins(0.05)
    ax.autoscale_view()
    if drawing.layout.aspect:
        ax.set_aspect(drawing.layout.aspect, adjustable="datalim")
    ax.set_axis_off()
    style.legend(ax, handles, 0.3)
    return ax


class _Drawing:
    """Each method draws one layer, and returns its entries for the legend."""

    def __init__(self, plan: PlanData, ax: Axes) -> None:
        self.plan, self.ax, self.net = plan, ax, plan._origin.net
        self.layout, self.links = lay_out(self.net), planned_links(plan)
        self.size = float(np.interp(np.log10(len(self.net.bus)), [1, 2, 3, 3.7], [1.2, 0.85, 0.4, 0.22]))
        self.routes = [self._route(*link) for link in self.links[["table", "element", "a", "b"]].to_numpy()]

    def _route(self, table: str, element: int, a: int, b: int) -> Floats:
        straight = np.array([self.layout.places[a], self.layout.places[b]])
        return self.layout.routes.get(element, straight) if table == "line" else straight

    def _lines(self, rows: Any, **look: Any) -> None:
        routes = [self.routes[row] for row in np.flatnonzero(rows)]
        self.ax.add_collection(LineCollection(routes, rasterized=len(self.routes) > _MOST_VECTORS, **look))

    def _marks(self, points: list[Floats], label: str, **look: Any) -> list[Artist]:
        return [*self.ax.plot(*np.transpose(points), linestyle="", label=label, **look)] if points else []

    def _text(self, text: str, point: Floats, offset: tuple[float, float], **look: Any) -> None:
        self.ax.annotate(text, tuple(point), offset, textcoords="offset points", path_effects=_HALO, **look)

    def areas(self) -> list[Artist]:
        buses, microgrids = self.plan.buses, self.plan.microgrids.index
        on_grid = buses.area.str.startswith("grid")
        group = buses.area.mask(on_grid, np.where(buses.cut_off, _BACK, _KEPT))
        colours = {_KEPT: style.GREY, _BACK: style.BLUE, _DARK: "#999999"} | style.area_colours(self.plan)
        at_a, at_b = (group.reindex(self.links[end]).to_numpy() for end in "ab")
        link_group = np.where(at_b == _BACK, _BACK, at_a)
        handles: list[Artist] = []
        for name in (_KEPT, _BACK, *microgrids, _DARK):
            points = [self.layout.places[bus] for bus in group.index[group == name]]
            colour, bold = colours[name], name not in (_KEPT, _DARK)
            width, layer = (0.6 + 2.2 * self.size if bold else 1.6 * self.size), 2 + bold
            dot: style.Look = {"marker": "o", "color": colour, "markerfacecolor": "white" if name == _DARK else colour}
            self._lines(self.links.closed & (link_group == name), colors=colour, linewidths=width, zorder=layer)
            look = {"markersize": 5.5 * self.size, "markeredgewidth": 1.3 * self.size, "zorder": layer + 0.5}
            self._marks(points, name, **dot, **look, rasterized=len(buses) > _MOST_VECTORS)
            if points and name not in microgrids[len(style.COLOURS) :]:
                handles.append(Line2D([], [], label=name, linewidth=2, markersize=5, **dot))
        # A shadow, so that a dark zone stands out even where its lines are thin.
        shadow = {"colors": "#e4e4e4", "linewidths": 3 + 9 * self.size, "capstyle": "round", "zorder": 0.5}
        self._lines(self.links.closed & (link_group == _DARK), **shadow)
        dark = [self.layout.places[bus] for bus in group.index[group == _DARK]]
        self._marks(dark, "_shadow", marker="o", color=shadow["colors"], markersize=2 + 10 * self.size, zorder=0.5)
        if not self.links.closed.all():
            self._lines(~self.links.closed, colors=style.GREY, linewidths=0.8, linestyles=":", zorder=1)
            handles.append(Line2D([], [], label="open", color=style.GREY, linewidth=0.8, linestyle=":"))
        return handles

    def sources(self) -> list[Artist]:
        places, look = self.layout.places, {"markeredgecolor": style.INK, "zorder": 6}
        feeding = self.plan.dispatch[self.plan.dispatch.role == "grid"].drop_duplicates(["table", "element"])
        points = [places[unit_bus(self.net, f"{row.table}:{row.element}")] for row in feeding.itertuples()]
        handles = self._marks(points, "grid source", marker="^", markersize=10, color=style.GREY, **look)
        colours, microgrids = style.area_colours(self.plan), self.plan.microgrids
        for area, master in microgrids.master.items():
            point = places[unit_bus(self.net, master)]
            self._marks([point], f"master of {area}", marker="*", markersize=17, color=colours[area], **look)
            if len(microgrids) <= _MOST_LABELS:
                self._text(f"M{area.split()[-1]}", point, (7, 6), weight="bold", fontsize=9, zorder=8)
        if len(microgrids):
            star: style.Look = {"marker": "*", "markersize": 12, "color": "white", "markeredgecolor": style.INK}
            handles.append(Line2D([], [], label="master", linestyle="", **star))
        return handles

    def switching(self) -> list[Artist]:
        steps, size = self.plan.switching, 4 + 4 * min(self.size, 1)
        damaged = [(table, index) for table, indices in self.plan.outages.items() for index in indices]
        cross = {"marker": "X", "markersize": 1.6 * size, "color": style.RED, "markeredgecolor": "white"}
        handles = self._marks([self._place(*element) for element in damaged], "damaged", **cross, zorder=7)
        moves = steps[(steps.action != "start") & ~pd.MultiIndex.from_frame(steps[["table", "element"]]).isin(damaged)]
        points = {row.Index: self._place(row.table, row.element) for row in moves.itertuples()}
        for label, closes in (("switch opened", False), ("switch closed", True)):
            some = [points[order] for order in moves.index[(moves.action == "close") == closes]]
            square = {"marker": "s", "markersize": size, "color": style.INK if closes else "white"}
            handles += self._marks(some, label, **square, markeredgecolor=style.INK, markeredgewidth=1.2, zorder=5)
        for order, point in points.items() if len(points) <= _MOST_LABELS else ():
            self._text(f"#{order}", point, (-5, 4), ha="right", weight="bold", fontsize=8, zorder=8)
        return handles

    def bus_labels(self) -> None:
        if len(self.net.bus) <= _MOST_BUS_LABELS:
            marked = {*self.net.ext_grid.bus, *(unit_bus(self.net, unit) for unit in self.plan.microgrids.master)}
            for bus, point in self.layout.places.items():
                offset = (7, -5) if bus in marked else (4 * self.size, -4 * self.size)
                self._text(str(bus), point, offset, va="top", color=style.GREY, fontsize=2 + 5 * self.size, zorder=4)

    def _place(self, table: str, element: int) -> Floats:
        """A branch is marked at its middle, and a switch on it nearer to its own end."""
        near = None
        if table == "switch" and self.net.switch.et.at[element] != "b":
            near, kind, element = self.net.switch.loc[element, ["bus", "et", "element"]]
            table = SWITCHED_TABLES[kind]
        rows = np.flatnonzero((self.links.table == table) & (self.links.element == element))
        if not rows.size:
            return self.layout.places[element if table == "bus" else unit_bus(self.net, f"{table}:{element}")]
        row = next((row for row in rows if self.links.b.iat[row] == near), rows[0])
        share = 0.5 if near is None else 0.65 if self.links.b.iat[row] == near else 0.35
        route = self.routes[row]
        run = np.append(0, np.hypot(*np.diff(route, axis=0).T).cumsum())
        return np.array([np.interp(share * run[-1], run, axis) for axis in route.T])
