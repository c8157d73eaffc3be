"""Colours, axes and legends that all plots share. Nothing here touches matplotlib's global settings."""

from collections.abc import Sequence
from itertools import cycle
from numbers import Integral
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font

from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.results.plan import PlanData

# From the colour-blind safe sets of Okabe and Ito, and of Paul Tol.
INK, GREY, PALE, BLUE, RED = "#111111", "#595959", "#c4c4c4", "#0072b2", "#d55e00"
COLOURS = ("#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#882255", "#999933", "#332288", "#ddcc77", "#117733", "#aa4499")
CHART_INCHES, MAP_INCHES = (7.0, 3.8), (7.0, 7.0)
_LONGEST_LABEL = 28
Look = dict[str, Any]  # keywords for matplotlib


def axes(ax: Axes | None, inches: tuple[float, float] = CHART_INCHES) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # Only here, so that a report needs no backend.

        return pyplot.subplots(figsize=inches, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError([Flaw(f"must be matplotlib Axes, not {type(ax).__name__}", "ax")])
    return ax


def finish(ax: Axes, title: str, x_label: str, y_label: str, handles: Sequence[Artist]) -> Axes:
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.grid(color="#e8e8e8", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)
    legend(ax, handles, 4.2)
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


def nothing(ax: Axes, message: str) -> Axes:
    ax.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def label(name: str, otherwise: str) -> str:
    """A user's name as matplotlib shows it literally, or `otherwise` if it is empty or the font lacks its letters."""
    font = get_font(findfont(FontProperties()))
    if not name.strip() or not all(font.get_char_index(ord(letter)) for letter in name):
        return otherwise
    short = name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
    return short.replace("$", r"\$")


def area_colours(plan: PlanData) -> dict[str, str]:
    return dict.fromkeys(plan.ac.microgrids.index, GREY) | dict(zip(plan.microgrids.index, cycle(COLOURS)))


def check_choice(plan: PlanData, area: str | None = None, **numbers: int | None) -> None:
    """Refuse anything but a plan, and an area, step or scenario that it does not have."""
    if not isinstance(plan, PlanData):
        raise InputError(f"expected a Plan, not {type(plan).__name__}")
    counts, areas = {"step": plan.steps, "scenario": len(plan.scenarios)}, plan.ac.microgrids.index
    problems = [
        Flaw(f"must be 0 to {counts[name] - 1}, not {value!r}", name)
        for name, value in numbers.items()
        if value is not None and not (isinstance(value, Integral) and value in range(counts[name]))
    ]
    if area is not None and area not in list(areas):
        problems.append(Flaw(f"{area!r} is not in the plan; {suggestion(area, areas)}", "area"))
    if problems:
        raise InputError(problems)


def title(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))
