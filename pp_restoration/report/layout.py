"""Where to draw buses and lines: at the net's coordinates, and as a tree where it has none."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Floats
from pp_restoration.report.graph import as_graph, links

Places = dict[int, Floats]
# With fewer buses placed than this, the rest would pile up around them.
_ENOUGH_PLACED = 0.3


class Layout(NamedTuple):
    places: Places
    routes: dict[int, Floats]  # for the lines that do not run straight
    aspect: float | None  # None where the axes have no common scale


def lay_out(net: pandapowerNet) -> Layout:
    every = links(net)
    normal = as_graph(net.bus.index, every[every.closed])
    known = {bus: points[0] for bus, points in _coordinates(net.bus).items()}
    if len({tuple(place) for place in known.values()}) < 2 or len(known) < _ENOUGH_PLACED * len(net.bus):
        return Layout(_forest(normal, net.ext_grid.bus.tolist()), {}, None)
    points = np.array(list(known.values()))
    (x, y), span = points.mean(axis=0), np.ptp(points, axis=0).max()
    in_degrees = abs(x) <= 180 and 5 < abs(y) < 80 and span < 2
    places = known | _fill_in(as_graph(net.bus.index, every), known, span)
    routes = {
        line: route
        for line, points in _coordinates(net.line).items()
        if (route := _fitted(points, places[net.line.from_bus.at[line]], places[net.line.to_bus.at[line]], span)).size
    }
    return Layout(places, routes, 1 / np.cos(np.radians(y)) if in_degrees else 1.0)


def _coordinates(table: pd.DataFrame) -> dict[int, Floats]:
    """The points of each GeoJSON cell that can be read. A drawing is no reason to refuse a net."""
    found = {}
    for index, cell in table["geo"].dropna().items() if "geo" in table else ():
        try:
            shape = json.loads(cell) if isinstance(cell, str) else cell
            points = np.atleast_2d(np.array(shape["coordinates"], float))[:, :2]
        except (TypeError, ValueError, LookupError):
            continue
        if points.ndim == 2 and points.shape[1] == 2 and np.isfinite(points).all():
            found[index] = points
    return found


def _fitted(points: Floats, start: Floats, end: Floats, span: float) -> Floats:
    """A line's route from `start` to `end`, or nothing if it lies elsewhere, as after the buses were moved."""
    misses = [np.hypot(*(way[0] - start)) + np.hypot(*(way[-1] - end)) for way in (points, points[::-1])]
    if min(misses) > 0.05 * span:
        return np.empty(0)
    return np.vstack([start, points if misses[0] <= misses[1] else points[::-1], end])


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
