"""A map of a net as plain data, and its HTML. It is complete without its script, which lets one work with it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from markupsafe import Markup

from pp_restoration.arrays import Floats, Ints
from pp_restoration.report.labels import Label, place_labels, shortened
from pp_restoration.report.layout import Layout
from pp_restoration.report.markup import dots, polylines, render

# The map's width in its own units. At the deepest zoom one of them is still only a few pixels.
_WIDTH = 200_000
# The share of the map that stays free around the net.
_MARGIN = 0.06
# Width over height: between these the map suits a desktop, a phone and a page.
_TALLEST, _WIDEST, _TREE = 1.0, 2.0, 1.4
# A bus's dot takes this share of the room that evenly spread buses would each have.
_DOT_SHARE = 0.09
# The names of buses wait until each bus has a square of this side to itself, on average.
_PIXELS_PER_NAME = 95
# Without these pixels between them, the labels that come in numbers would cover the net that they explain.
_LABEL_ROOM = {"shed": 30, "bottleneck": 20}

Kind = Literal["damaged", "bottleneck", "master", "source", "opened", "closed", "dark", "shed", "name"]
_LEGEND = {
    "damaged": "damaged",
    "bottleneck": "bottleneck",
    "opened": "opened",
    "closed": "closed",
    "master": "master",
    "source": "grid source",
}


class Swatch(NamedTuple):
    """A look, and what it means. `weight` scales dots and lines."""

    label: str
    colour: str
    weight: float = 1.0
    hollow: bool = False
    dashed: bool = False


class Colouring(NamedTuple):
    """`buses` and `links` hold positions in `swatches`. Later swatches lie on top."""

    name: str
    swatches: Sequence[Swatch]
    buses: Ints
    links: Ints
    note: str = ""


class Step(NamedTuple):
    """A state on the way to the first colouring, in its swatches. The view follows `point`."""

    caption: str
    buses: Ints
    links: Ints
    point: Floats | None = None


class Mark(NamedTuple):
    """A symbol with a label. It shows from step `since` until before step `until`; the end counts as the last step."""

    kind: Kind
    point: Floats
    label: str = ""
    detail: str = ""  # for the tooltip
    since: int = 0
    until: int | None = None


class Picture(NamedTuple):
    """A map that stands still, for matplotlib."""

    layout: Layout
    colouring: Colouring
    marks: Sequence[Mark]


class Facts(NamedTuple):
    """For tooltips, a text per bus or link: its name, and under each heading what holds at the end."""

    names: Sequence[str]
    columns: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class NetMap:
    """Where labels would overlap, that of the earlier mark shows, and the other waits for a closer zoom."""

    layout: Layout
    colourings: Sequence[Colouring]
    marks: Sequence[Mark]
    buses: Facts
    links: Facts
    steps: Iterable[Step] = ()
    end_caption: str = ""


class _Canvas:
    """Takes the layout's coordinates to the map's, in which y runs downwards."""

    def __init__(self, layout: Layout) -> None:
        low, high = layout.bounds()
        self.centre, extent = (low + high) / 2, high - low
        stretch = np.array([1, layout.aspect] if layout.aspect else [_TREE, 1] / extent)
        width, height = extent * stretch
        ratio = np.clip(width / height, _TALLEST, _WIDEST)
        self.size = np.array([_WIDTH, round(_WIDTH / ratio)])
        self.scale = stretch * [1, -1] * (1 - 2 * _MARGIN) * (self.size / [width, height]).min()

    def __call__(self, points: Floats) -> Ints:
        return np.asarray(((points - self.centre) * self.scale + self.size / 2).round(), int)

    def routes(self, routes: list[Floats]) -> list[list[int]]:
        flat = self(np.vstack([np.empty((0, 2)), *routes])).ravel().tolist()
        ends = np.cumsum([route.size for route in routes]).tolist()
        return [flat[end - route.size : end] for route, end in zip(routes, ends, strict=True)]


def map_html(netmap: NetMap) -> Markup:
    """The page around it needs map.css, and map.js for all but the picture."""
    canvas, first, marks = _Canvas(netmap.layout), netmap.colourings[0], netmap.marks
    points, routes = canvas(netmap.layout.points).tolist(), canvas.routes(netmap.layout.routes)
    places = canvas(np.reshape([mark.point for mark in marks], (-1, 2)))
    names_from = _PIXELS_PER_NAME * np.sqrt(len(points))
    labels = [label_of(mark, names_from) for mark in marks]
    sides, widths = place_labels(places / _WIDTH, labels, np.array([mark.kind in _LEGEND for mark in marks], bool))
    layers = [
        (
            swatch,
            polylines(routes[link] for link in np.flatnonzero(first.links == number)),
            dots(points[bus] for bus in np.flatnonzero(first.buses == number)),
        )
        for number, swatch in enumerate(first.swatches)
    ]
    data = {
        "size": canvas.size.tolist(),
        "points": points,
        "routes": routes,
        "colourings": [_colouring(colouring) for colouring in netmap.colourings],
        "steps": _steps(netmap, canvas),
        "endCaption": netmap.end_caption,
        "marks": [
            {"point": place, "detail": mark.detail, "since": mark.since, "until": mark.until}
            for mark, place in zip(marks, places.tolist(), strict=True)
        ],
        "facts": {"buses": _facts(netmap.buses), "links": _facts(netmap.links)},
    }
    kinds = {mark.kind for mark in marks}
    return render(
        "map.html",
        data=data,
        dot=_DOT_SHARE / np.sqrt(len(points)),
        colourings=netmap.colourings,
        layers=[layer for layer in layers if layer[1] or layer[2]],
        marks=list(zip(marks, places / canvas.size, labels, sides, widths, strict=True)),
        symbols={kind: label for kind, label in _LEGEND.items() if kind in kinds},
    )


def label_of(mark: Mark, names_from: float = 0.0) -> Label:
    """`names_from` is the width of the map from which the names of buses show."""
    text = shortened(mark.label)
    if mark.kind == "name":
        return Label(text, from_width=names_from)
    return Label(text, _LABEL_ROOM.get(mark.kind, 0))


def _colouring(colouring: Colouring) -> dict[str, Any]:
    swatches = [swatch._asdict() for swatch in colouring.swatches]
    arrays = {"buses": colouring.buses.tolist(), "links": colouring.links.tolist()}
    return {"name": colouring.name, "note": colouring.note, "swatches": swatches, **arrays}


def _facts(facts: Facts) -> dict[str, Any]:
    return {"names": list(facts.names), "columns": [[name, list(texts)] for name, texts in facts.columns.items()]}


def _steps(netmap: NetMap, canvas: _Canvas) -> list[dict[str, Any]]:
    """Each step holds only what differs from the one before, and the first what differs from the end."""
    steps, buses, links = [], netmap.colourings[0].buses, netmap.colourings[0].links
    for step in netmap.steps:
        steps.append(
            {
                "caption": step.caption,
                "point": None if step.point is None else canvas(step.point).tolist(),
                "buses": _changes(buses, step.buses),
                "links": _changes(links, step.links),
            }
        )
        buses, links = step.buses, step.links
    return steps


def _changes(before: Ints, after: Ints) -> list[list[int]]:
    rows = np.flatnonzero(before != after)
    return np.column_stack([rows, after[rows]]).tolist()
