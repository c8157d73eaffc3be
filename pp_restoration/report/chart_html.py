"""Draws a chart into a page. The data are an SVG that stretches and the words are HTML, so they read at any width."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from pp_restoration.arrays import Floats
from pp_restoration.report.charts import Band, Bars, Chart, Points, Segments, Series
from pp_restoration.report.markup import dots, number, polylines, render

# The side of the SVG's square, in its own units: finer than the pixels of a screen.
_SIDE = 2000
_PIXELS_PER_POINT = 4 / 3
# The share of an axis that stays free at each end, so that no point sits on the frame.
_MARGIN = 0.04


class _Axis(NamedTuple):
    """`first` is the value at the left, or at the top."""

    first: float
    last: float

    def share(self, values: Any) -> Floats:
        return np.asarray((np.asarray(values) - self.first) / (self.last - self.first))

    def ticks(self, whole: bool = False) -> list[tuple[float, str]]:
        locator = MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
        values = np.asarray(locator.tick_values(*sorted(self)))
        digits = max(0, -int(np.floor(np.log10(values[1] - values[0]) + 1e-6)))
        places = zip(self.share(values), values, strict=True)
        return [(share, number(value, digits)) for share, value in places if 0 <= share <= 1]


class _Shape(NamedTuple):
    """An SVG path: filled if it has no `width`."""

    path: str
    colour: str
    width: float = 0.0
    dashed: bool = False
    opacity: float = 1.0


def chart_html(chart: Chart) -> Markup:
    corners = np.vstack([series.corners() for series in chart.series])
    x, percent = _Axis(*_extent(corners[:, 0])), _Axis(103, -3)
    if chart.rows:
        x, y = _Axis(0, x.last), _Axis(-0.6, len(chart.rows) - 0.4)
        y_ticks = list(zip(y.share(range(len(chart.rows))), chart.rows, strict=True))
    else:
        y = _Axis(*_extent(corners[:, 1])[::-1])
        y_ticks = y.ticks()
    drawn = [(series, y) for series in chart.series] + [(series, percent) for series in chart.percent_series]
    return render(
        "chart.html",
        chart=chart,
        side=_SIDE,
        x_ticks=x.ticks(chart.whole_x),
        y_ticks=y_ticks,
        percent_ticks=percent.ticks() if chart.percent_series else [],
        shapes=[shape for series, axis in drawn for shape in _shapes(series, x, axis)],
        texts=[(x.share(at[0]), axis.share(at[1]), text) for series, axis in drawn for text, at in _texts(series)],
        legend=[(_key(series), series) for series in chart.legend()],
    )


def _extent(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 1)
    span = high - low if not np.isclose(low, high) else max(abs(high), 1)
    return low - _MARGIN * span, high + _MARGIN * span


def _shapes(series: Series, x: _Axis, y: _Axis) -> list[_Shape]:
    corners = series.corners()
    corners = (_SIDE * np.column_stack([x.share(corners[:, 0]), y.share(corners[:, 1])])).round()
    colour = series.colour
    match series:
        case Band():
            return [_Shape(_path(corners, len(corners)), colour, opacity=series.opacity)]
        case Bars():
            return [_Shape(_path(corners, 4), colour)]
        case Points():
            line = [_Shape(_path(corners, len(corners)), colour, 1)] if series.joined else []
            marks = dots(np.unique(corners[np.isfinite(corners).all(axis=1)], axis=0).astype(int).tolist())
            size = _PIXELS_PER_POINT * series.size
            hole = [_Shape(marks, "#fff", size - 5)] if series.hollow else []
            return [*line, _Shape(marks, colour, size), *hole]
        case _:
            path = _path(corners, 2 if isinstance(series, Segments) else len(corners))
            return [_Shape(path, colour, _PIXELS_PER_POINT * series.width, series.dashed)]


def _path(corners: Floats, each: int) -> str:
    """Figures of `each` corners. One that has an unknown corner is left out."""
    figures = corners.reshape(-1, 2 * each)
    return polylines(figures[np.isfinite(figures).all(axis=1)].astype(int).tolist())


def _texts(series: Series) -> list[tuple[str, Sequence[float]]]:
    if not isinstance(series, Points | Bars):
        return []
    places = series.places if isinstance(series, Points) else np.column_stack([series.end, series.rows])
    return [(text, place) for text, place in zip(series.texts, places.tolist(), strict=False) if text]


def _key(series: Series) -> str:
    """The class of its sample in the legend."""
    if isinstance(series, Band | Bars):
        return "area"
    if isinstance(series, Points):
        return "ring" if series.hollow else "dot"
    return "dashes" if series.dashed else "line"
