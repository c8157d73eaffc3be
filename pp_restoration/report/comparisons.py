"""Plots that compare plans: the Pareto front, and the ranking of a sweep."""

from numbers import Integral

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from pp_restoration.errors import Flaw, InputError
from pp_restoration.report import style
from pp_restoration.results.front import FrontData

_SWEEP_COLUMNS = ("label", "cut_off_mwh", "unserved_mwh", "ac_ok")


def pareto(front: FrontData, ax: Axes | None = None) -> Axes:
    """Plot weighted unserved energy against cost for each plan of the front, with the compromise marked."""
    if not isinstance(front, FrontData):
        raise InputError(f"expected a ParetoFront, not {type(front).__name__}")
    ax, table = style.axes(ax), front.table
    points = table[["cost", "weighted_unserved_mwh"]]
    handles: list[Artist] = [*ax.plot(*points.to_numpy().T, "o-", color=style.BLUE, linewidth=0.8, label="plans")]
    ring: style.Look = {
        "marker": "o",
        "markersize": 14,
        "fillstyle": "none",
        "markeredgewidth": 2,
        "color": style.COLOURS[0],
    }
    cross: style.Look = {"marker": "X", "markersize": 9, "color": style.RED}
    for label, rows, look in (("compromise", table.compromise, ring), ("fails in AC", ~table.ac_ok, cross)):
        if rows.any():
            handles += ax.plot(*points[rows].to_numpy().T, linestyle="", label=label, **look)
    for number, point in points.iterrows():
        ax.annotate(str(number), tuple(point), (7, 7), textcoords="offset points", fontsize="small")
    ax.margins(0.08, 0.12)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.locator_params(axis="x", nbins=6)
    return style.finish(ax, "Pareto front", "Expected cost (currency of the net)", "Weighted unserved (MWh)", handles)


def critical_elements(sweep_table: pd.DataFrame, ax: Axes | None = None, *, top: int = 15) -> Axes:
    """Rank the `top` cases of a sweep by the energy that stays unserved, and then by the energy cut off.

    Cases without a plan that holds come first, since they may be the worst.
    """
    if not isinstance(sweep_table, pd.DataFrame):
        raise InputError(f"expected the table of a sweep, not {type(sweep_table).__name__}")
    problems = [Flaw("is missing", "sweep_table", None, name) for name in _SWEEP_COLUMNS if name not in sweep_table]
    if not isinstance(top, Integral) or top < 1:
        problems.append(Flaw(f"must be a whole number of 1 or more, not {top!r}", "top"))
    if problems:
        raise InputError(problems)
    cases = ranked(sweep_table.drop_duplicates("label"))
    worst = cases.head(top)
    ax = style.axes(ax, (style.CHART_INCHES[0], 1.8 + 0.24 * len(worst)))
    if worst.empty:
        return style.nothing(ax, "The sweep has no cases.")
    rows, cut_off, unserved = np.arange(len(worst)), worst.cut_off_mwh.fillna(0), worst.unserved_mwh.fillna(0)
    handles = [
        ax.barh(rows, cut_off, 0.75, color=style.PALE, label="without restoration"),
        ax.barh(rows, unserved, 0.45, color=style.RED, label="with restoration"),
    ]
    for row in rows[~worst.ac_ok.to_numpy(bool)]:
        note = "no plan" if pd.isna(worst.unserved_mwh.iat[row]) else "fails in AC"
        end = max(cut_off.iat[row], unserved.iat[row])
        ax.annotate(note, (end, row), (4, 0), textcoords="offset points", va="center", fontsize="small", weight="bold")
    ax.set_yticks(rows, [style.label(str(text), f"case {case}") for case, text in worst.label.items()], size="small")
    ax.set_ylim(len(worst) - 0.4, -0.6)
    ax.set_xlim(left=0)
    title = "Critical elements" + f": the worst {len(worst)} of {len(cases)} cases" * (len(worst) < len(cases))
    style.finish(ax, title, "Unserved energy (MWh)", "", handles)  # type: ignore[arg-type]
    ax.grid(False, axis="y")
    return ax


def ranked(sweep_table: pd.DataFrame) -> pd.DataFrame:
    """The worst case first. Rounding keeps the solver's noise from deciding among fully restored cases."""
    order = ["ac_ok", "unserved_mwh", "cut_off_mwh"]
    return sweep_table.sort_values(
        order, ascending=[True, False, False], key=lambda column: column.astype(float).round(6)
    )
