"""A chart as plain data. `chart_html` draws it into a page, and `chart_axes` onto matplotlib axes.

Widths and sizes are in points. Series that share a label share an entry in the legend, and an empty label has none.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Floats

# Given a user's name and a stand-in for it, returns what the medium can show.
Legible = Callable[[str, str], str]


class Band(NamedTuple):
    """An area between two step curves. There is one more of `edges` than there are steps."""

    label: str
    colour: str
    edges: Floats
    low: Floats
    high: Floats
    opacity: float = 1.0

    def corners(self) -> Floats:
        return np.vstack([_stairs(self.edges, self.high), _stairs(self.edges, self.low)[::-1]])


class Steps(NamedTuple):
    label: str
    colour: str
    edges: Floats
    values: Floats
    width: float = 1.6
    dashed: bool = False

    def corners(self) -> Floats:
        return _stairs(self.edges, self.values)


class Segments(NamedTuple):
    label: str
    colour: str
    ends: Floats  # segment by end by axis
    width: float = 1.6
    dashed: bool = False

    def corners(self) -> Floats:
        return self.ends.reshape(-1, 2)


class Points(NamedTuple):
    label: str
    colour: str
    places: Floats  # point by axis
    size: float = 4.0
    joined: bool = False
    hollow: bool = False
    texts: Sequence[str] = ()

    def corners(self) -> Floats:
        return self.places


class Bars(NamedTuple):
    """Bars that lie in the `rows` of a chart, for a ranking or a Gantt chart. A text follows its bar."""

    label: str
    colour: str
    rows: Floats
    start: Floats
    end: Floats
    height: float = 0.75
    texts: Sequence[str] = ()

    def corners(self) -> Floats:
        top, bottom = self.rows - self.height / 2, self.rows + self.height / 2
        return np.column_stack([self.start, top, self.end, top, self.end, bottom, self.start, bottom]).reshape(-1, 2)


Series = Band | Steps | Segments | Points | Bars


@dataclass(frozen=True)
class Chart:
    """Later series lie on top."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    whole_x: bool = False  # x counts things, so its ticks are whole numbers
    rows: Sequence[str] = ()  # names, from the top, in place of a y axis
    percent_label: str = ""  # of a second y axis from 0 to 100
    percent_series: Sequence[Series] = ()

    def is_flat(self) -> bool:
        """Whether all lies at zero, but for a solver's noise."""
        return all(np.allclose(series.corners()[:, 1], 0, atol=1e-6) for series in self.series)

    def legend(self) -> list[Series]:
        firsts: dict[str, Series] = {}
        for series in (*self.series, *self.percent_series):
            firsts.setdefault(series.label, series)
        return [series for label, series in firsts.items() if label]


def as_given(name: str, otherwise: str) -> str:
    """A browser can show any name."""
    return name if name.strip() else otherwise


def _stairs(edges: Floats, values: Floats) -> Floats:
    return np.column_stack([np.repeat(edges, 2)[1:-1], np.repeat(values, 2)])
