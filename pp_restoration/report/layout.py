"""Where to draw buses and lines: at the net's coordinates, and as a tree where it has none."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Floats, Ints
from pp_restoration.report.graph import SWITCHED_TABLES, Graph

Places = dict[int, Floats]  # by the row of the bus
# With fewer buses placed than this, the rest would pile up around them.
_ENOUGH_PLACED = 0.3
# How far along its branch a switch is marked: clear of the bus, and of a mark in the middle.
_SWITCH_AT = 0.25
# The extent given to a net that has none: too small to see, and large enough to survive an addition to UTM metres.
_FLAT = 1e-6


class Layout(NamedTuple):
    graph: Graph
    points: Floats  # for each bus
    routes: list[Floats]  # for each link
    aspect: float | None  # None where the axes have no common scale

    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest coordinates. They differ even if all buses lie in one row."""
        points = np.vstack([self.points, *self.routes])
        low, high = points.min(axis=0), points.max(axis=0)
        return low, np.where(high > low, high, low + _FLAT)

    def place(self, table: str, element: int) -> Floats:
        """Where to mark an element: a branch at its middle, and a switch on it nearer to its own end."""
        graph, switch, near = self.graph, self.graph.net.switch, None
        if table == "switch" and switch.et.at[element] != "b":
            near = graph.bus_of(table, element)
            table, element = SWITCHED_TABLES[switch.et.at[element]], switch.element.at[element]
        if table not in graph.links_of:
            return self.points[graph.bus_of(table, element)]
        links = graph.links_of[table][graph.element[graph.links_of[table]] == element]
        link = next((link for link in links if near in graph.ends[link]), links[0])
        share = {graph.ends[link, 0]: _SWITCH_AT, graph.ends[link, 1]: 1 - _SWITCH_AT}.get(near, 0.5)
        route = self.routes[link]
        run = np.append(0, np.hypot(*np.diff(route, axis=0).T).cumsum())
        return np.array([np.interp(share * run[-1], run, axis) for axis in route.T])


def lay_out(net: pandapowerNet) -> Layout:
    graph, count = Graph(net), len(net.bus)
    known = {bus: points[0] for bus, points in _coordinates(net.bus).items()}
    given = np.array(list(known.values()))
    if len(known) < _ENOUGH_PLACED * count or not np.ptp(given, axis=0).any():
        normal = _as_networkx(count, graph.ends[graph.conducting(graph.state())])
        points = _in_order(_forest(normal, net.bus.index.get_indexer(net.ext_grid.bus).tolist()))
        return Layout(graph, points, list(points[graph.ends]), None)
    (x, y), span = given.mean(axis=0), np.ptp(given, axis=0).max()
    in_degrees = abs(x) <= 180 and 5 < abs(y) < 80 and span < 2
    if len(known) < count:
        known |= _fill_in(_as_networkx(count, graph.ends), known, span)
    points = _in_order(known)
    routes = list(points[graph.ends])
    for line, bends in _coordinates(net.line, at_least=3).items():
        link = graph.links_of["line"][line]
        routes[link] = _fitted(bends, routes[link], span)
    return Layout(graph, points, routes, 1 / np.cos(np.radians(y)) if in_degrees else 1.0)


def _in_order(places: Places) -> Floats:
    return np.array([places[bus] for bus in range(len(places))])


def _as_networkx(buses: int, ends: Ints) -> nx.Graph:
    graph = nx.empty_graph(buses)
    graph.add_edges_from(ends.tolist())
    return graph


def _coordinates(table: pd.DataFrame, at_least: int = 1) -> dict[int, Floats]:
    """By row, the points of each GeoJSON cell that can be read. A drawing is no reason to refuse a net."""
    found = {}
    for row, cell in enumerate(table.get("geo", ())):
        try:
            shape = json.loads(cell) if isinstance(cell, str) else cell
            points = np.array(shape["coordinates"], float, ndmin=2)[:, :2]
        except (TypeError, ValueError, LookupError):
            continue
        if len(points) >= at_least and points.shape[1:] == (2,) and np.isfinite(points).all():
            found[row] = points
    return found


def _fitted(bends: Floats, straight: Floats, span: float) -> Floats:
    """A line's route between its buses. It is straight if the bends lie elsewhere, as after the buses were moved."""
    forwards, backwards = (np.hypot(*(bends[ends] - straight).T).sum() for ends in ([0, -1], [-1, 0]))
    if min(forwards, backwards) > 0.05 * span:
        return straight
    return np.vstack([straight[0], bends if forwards <= backwards else bends[::-1], straight[1]])


def _forest(graph: nx.Graph, roots: Sequence[int]) -> Places:
    """Trees side by side, growing downwards: each leaf has a column, and each bus is centred above its children."""
    places: Places = {}
    left = 0
    for root in (*roots, *graph):
        if root in places:
            continue
        tree = nx.bfs_tree(graph, root)
        order, depth = list(tree), nx.shortest_path_length(tree, root)
        width: dict[int, int] = {}
        for bus in reversed(order):
            width[bus] = sum(width[child] for child in tree[bus]) or 1
        start = {root: left}
        x: dict[int, float] = {}
        for bus in order:
            column = start[bus]
            for child in tree[bus]:
                start[child], column = column, column + width[child]
        for bus in reversed(order):
            below = [x[child] for child in tree[bus]] or [start[bus]]
            x[bus] = (below[0] + below[-1]) / 2
        places |= {bus: np.array([x[bus], -depth[bus]], float) for bus in order}
        left += width[root]
    return places


def _fill_in(graph: nx.Graph, known: Places, span: float) -> Places:
    """Hang each group of buses without coordinates, as a small tree, between its neighbours that have some."""
    lengths = [np.hypot(*(known[a] - known[b])) for a, b in graph.edges if a in known and b in known]
    step = 0.6 * float(np.median([length for length in lengths if length] or [span / 10]))
    corner = np.min(list(known.values()), axis=0) - (0, step)
    places: Places = {}
    for group in nx.connected_components(graph.subgraph(set(graph) - set(known))):
        border = sorted(nx.edge_boundary(graph, group))
        root = border[0][0] if border else min(group)
        tree = _forest(graph.subgraph(group), [root])
        extent = np.ptp(list(tree.values()), axis=0)
        scale = min(step, 0.25 * span / (extent.max() + 1))
        anchors = np.unique([known[neighbour] for _, neighbour in border], axis=0)
        if len(anchors):
            origin = anchors.mean(axis=0) + (len(anchors) == 1) * np.array([step, -step]) / 2
        else:
            origin = corner + scale * np.array([extent[0] / 2, 0])
            corner = corner + scale * np.array([extent[0] + 1, 0])
        places |= {bus: origin + scale * (place - tree[root]) for bus, place in tree.items()}
    return places
