"""Draws a chart with matplotlib. Nothing here touches matplotlib's global settings."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pp_restoration.errors import Flaw, InputError
from pp_restoration.report.charts import Band, Bars, Chart, Points, Segments, Series, Steps
from pp_restoration.report.colours import GREY
from pp_restoration.report.labels import shortened

Look = dict[str, Any]  # keywords for matplotlib
# More shapes than this are drawn as pixels, which keeps a PDF or SVG small.
MOST_VECTORS = 2000
_WIDTH_INCHES, _HEIGHT_INCHES, _FRAME_INCHES, _ROW_INCHES = 7.0, 3.8, 1.8, 0.24
_LONGEST_LABEL = 28


def draw(chart: Chart | None, ax: Axes | None, if_none: str = "") -> Axes:
    height = _FRAME_INCHES + _ROW_INCHES * len(chart.rows) if chart and chart.rows else _HEIGHT_INCHES
    ax = axes(ax, (_WIDTH_INCHES, height))
    if chart is None:
        ax.text(0.5, 0.5, if_none, ha="center", va="center", color=GREY, transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    artists = {id(series): _draw_series(series, ax, layer) for layer, series in enumerate(chart.series)}
    if chart.percent_series:
        twin = ax.twinx()
        artists |= {id(series): _draw_series(series, twin, 0) for series in chart.percent_series}
        twin.set(ylabel=chart.percent_label, ylim=(-3, 103))
        twin.spines["top"].set_visible(False)
    ax.set(xlabel=chart.x_label, ylabel=chart.y_label, axisbelow=True)
    ax.set_title(chart.title, loc="left", fontsize="medium")
    ax.grid(color="#e8e8e8", linewidth=0.6, axis="x" if chart.rows else "both")
    ax.spines[["top", "right"]].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=chart.whole_x, min_n_ticks=1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.use_sticky_edges = False
    ax.autoscale_view()
    if chart.rows:
        ax.set_yticks(range(len(chart.rows)), chart.rows, size="small")
        ax.set_ylim(len(chart.rows) - 0.4, -0.6)
        ax.set_xlim(left=0)
    else:
        ax.ticklabel_format(axis="y", useOffset=False)
    legend(ax, [artists[id(series)] for series in chart.legend()], 4.2)
    return ax


def _draw_series(series: Series, ax: Axes, layer: int) -> Any:
    look: Look = {"label": series.label, "color": series.colour, "zorder": 1 + layer / 100}
    if isinstance(series, Steps | Segments):
        look |= {"linewidth": series.width, "linestyle": "--" if series.dashed else "-"}
    match series:
        case Band():
            look |= {"alpha": series.opacity, "linewidth": 0, "fill": True}
            return ax.stairs(series.high, series.edges, baseline=series.low, **look)
        case Steps():
            return ax.stairs(series.values, series.edges, baseline=None, **look)
        case Segments():
            lines = LineCollection(list(series.ends), rasterized=len(series.ends) > MOST_VECTORS, **look)
            return ax.add_collection(lines)
        case Points():
            for text, place in zip(series.texts, series.places, strict=False):
                ax.annotate(text, tuple(place), (7, 7), textcoords="offset points", fontsize="small")
            look |= {"fillstyle": "none", "markeredgewidth": 2} if series.hollow else {}
            look |= {"markersize": series.size, "linewidth": 0.8, "rasterized": len(series.places) > MOST_VECTORS}
            return ax.plot(*series.places.T, "o-" if series.joined else "o", **look)[0]
        case Bars():
            for text, end, row in zip(series.texts, series.end, series.rows, strict=False):
                ax.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center", fontsize="small")
            return ax.barh(series.rows, series.end - series.start, series.height, series.start, **look)


def axes(ax: Axes | None, inches: tuple[float, float]) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # Only here, so that plots on given axes need no backend.

        return pyplot.subplots(figsize=inches, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError([Flaw(f"must be matplotlib Axes, not {type(ax).__name__}", "ax")])
    return ax


def legend(ax: Axes, handles: Sequence[Artist], gap: float) -> None:
    """Below the axes, `gap` font sizes away, where it hides no data."""
    if handles:
        labels = [str(handle.get_label()) for handle in handles]
        columns = max(2, min(5, 88 // (max(map(len, labels)) + 6)))
        place: Look = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": gap}
        # matplotlib 3.9 drops an entry whose label starts with an underscore, so the texts are filled in afterwards.
        blank = [""] * len(labels)
        box = ax.legend(handles, blank, ncols=columns, frameon=False, fontsize="small", columnspacing=1.2, **place)
        for text, words in zip(box.get_texts(), labels, strict=True):
            text.set_text(words)


def legible(name: str, otherwise: str) -> str:
    """A user's name as matplotlib shows it literally, or `otherwise` if it is empty or the font lacks its letters."""
    font = get_font(findfont(FontProperties()))
    if not name.strip() or not all(font.get_char_index(ord(letter)) for letter in name):
        return otherwise
    return shortened(name, _LONGEST_LABEL).replace("$", r"\$")
