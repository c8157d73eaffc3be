"""Plots over the horizon: dispatch, storage and demand response."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pp_restoration.network.loads import PROGRAMS
from pp_restoration.network.tables import Tables
from pp_restoration.report import style
from pp_restoration.results.plan import PlanData

_MOST_BATTERIES = 4
_NOTHING_MW = 1e-7


def dispatch(plan: PlanData, ax: Axes | None = None, *, area: str | None = None, scenario: int | None = None) -> Axes:
    """Stack the power of each source against demand, in one area or the whole net. Many units are summed by kind."""
    chart = _Chart(plan, ax, area, scenario)
    units, loads = chart.rows(plan.dispatch), chart.rows(plan.loads)
    units = units[units.groupby(["table", "element"]).p_mw.transform(lambda p: p.abs().max()) > _NOTHING_MW]
    sources = _unit_labels(units).mask(units.role == "grid", "grid")
    if sources.nunique() > len(style.COLOURS):
        sources = units.kind.map({kind: style.label(kind, "other") for kind in units.kind.unique()})
        largest = units.p_mw.abs().groupby(sources).sum().nlargest(len(style.COLOURS) - 1).index
        sources = sources.where(sources.isin(largest), "other")
    power = chart.by_step(units, units.p_mw, sources)
    power = power[sorted(power, key=lambda name: name != "grid")]
    colours = dict(zip(power.columns.drop("grid", errors="ignore"), style.COLOURS, strict=False)) | {"grid": style.PALE}
    handles = chart.stack(power.clip(lower=0), power.clip(upper=0), colours)
    totals = loads.groupby("step")[["demand_mw", "served_mw"]].sum().reindex(range(plan.steps), fill_value=0)
    handles.append(chart.line(totals.demand_mw, "demand", linewidth=1.6))
    handles.append(chart.line(totals.served_mw, "served", linewidth=1.2, linestyle=":"))
    return chart.finish("Dispatch", "Power (MW)", handles)


def storage(plan: PlanData, ax: Axes | None = None, *, area: str | None = None, scenario: int | None = None) -> Axes:
    """Plot the power of storage, and its state of charge on a second axis. More than four units are summed."""
    chart = _Chart(plan, ax, area, scenario)
    rows = chart.rows(plan.state_of_charge)
    if rows.empty:
        return style.nothing(chart.ax, "No storage takes part.")
    count, net = rows.element.nunique(), plan._origin.net
    names = _unit_labels(rows) if count <= _MOST_BATTERIES else pd.Series(f"{count} storage units", rows.index)
    at, tables = net.storage.index.get_indexer(rows.element), Tables(net)
    full = tables.number("storage", "max_e_mwh", 0, is_limit=True)[at]
    first = full * tables.number("storage", "soc_percent", 0)[at] / 100
    power, energy, capacity, start = (
        chart.by_step(rows, values, names) for values in (rows.p_mw, rows.e_mwh, full, first)
    )
    colours = dict(zip(power, cycle(style.COLOURS)))
    handles, twin = chart.stack(power.clip(lower=0), power.clip(upper=0), colours, alpha=0.55), chart.ax.twinx()
    charge = 100 * pd.concat([start.head(1), energy]) / capacity.iloc[0]
    for name, marker in zip(charge, "osD^", strict=False):
        twin.plot(chart.edges, charge[name], color=colours[name], marker=marker, markersize=3, label=name)
    twin.set(ylabel="State of charge (%)", ylim=(-3, 103))
    twin.spines["top"].set_visible(False)
    handles.append(Line2D([], [], label="state of charge", color=style.GREY, marker="o", markersize=3))
    return chart.finish("Storage", "Discharge (+), charge (\N{MINUS SIGN}) (MW)", handles)


def demand_response(
    plan: PlanData, ax: Axes | None = None, *, area: str | None = None, scenario: int | None = None
) -> Axes:
    """Stack the rises and cuts of each demand response program."""
    chart = _Chart(plan, ax, area, scenario)
    rows = chart.rows(plan.demand_response)
    if rows.empty:
        return style.nothing(chart.ax, "No demand response takes part.")
    colours = dict(zip(PROGRAMS, style.COLOURS, strict=False))
    rises, cuts = (chart.by_step(rows, values, rows.program) for values in (rows.up_mw, -rows.down_mw))
    handles = chart.stack(rises, cuts, colours)
    return chart.finish("Demand response", "Rise (+), cut (\N{MINUS SIGN}) (MW)", handles)


def _unit_labels(rows: pd.DataFrame) -> pd.Series:
    """Names where they tell the units apart, else table and index."""
    plain = rows.table + " " + rows.element.astype(str)
    names = {unit: style.label(name, unit) for unit, name in dict(zip(plain, rows["name"], strict=True)).items()}
    return plain.map(names) if len(set(names.values())) == len(names) else plain


class _Chart:
    """One scenario of a plan over time, in one area or all."""

    def __init__(self, plan: PlanData, ax: Axes | None, area: str | None, scenario: int | None) -> None:
        style.check_choice(plan, area, scenario=scenario)
        self.plan, self.ax, self.area = plan, style.axes(ax), area
        self.scenario = plan.peak_scenario if scenario is None else scenario
        self.edges = np.arange(plan.steps + 1) * plan.step_h

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = table[table.scenario == self.scenario]
        return rows if self.area is None else rows[_areas_of(self.plan, rows) == self.area]

    def by_step(self, rows: pd.DataFrame, values: Any, names: pd.Series) -> pd.DataFrame:
        """Sums with a row per step and a column per name."""
        sums = pd.Series(values, rows.index).groupby([rows.step, names]).sum().unstack(fill_value=0)
        return sums.reindex(index=range(self.plan.steps), columns=names.unique(), fill_value=0)

    def stack(self, up: pd.DataFrame, down: pd.DataFrame, colours: Mapping[str, str], alpha: float = 1) -> list[Artist]:
        above, below = np.zeros(self.plan.steps), np.zeros(self.plan.steps)
        handles: list[Artist] = []
        for name in up:
            look: style.Look = {"color": colours[name], "alpha": alpha, "linewidth": 0, "fill": True}
            top, bottom = above + up[name].to_numpy(), below + down[name].to_numpy()
            handles.append(self.ax.stairs(top, self.edges, baseline=above, label=name, **look))
            self.ax.stairs(bottom, self.edges, baseline=below, **look)
            above, below = top, bottom
        return handles

    def line(self, values: pd.Series, label: str, **look: Any) -> Artist:
        return self.ax.stairs(values, self.edges, baseline=None, color=style.INK, label=label, zorder=3, **look)

    def finish(self, what: str, y_label: str, handles: list[Artist]) -> Axes:
        self.ax.axhline(0, color=style.GREY, linewidth=0.6)
        self.ax.use_sticky_edges = False
        self.ax.margins(x=0.01 if self.plan.steps > 1 else 1.5, y=0.06)
        if self.plan.steps == 1:
            self.ax.set_xticks(self.edges)
        scenario = f"scenario {self.scenario}" * (len(self.plan.scenarios) > 1)
        title = style.title(f"{what} in {self.area}" if self.area else what, scenario)
        return style.finish(self.ax, title, "Time (h)", y_label, handles)


def _areas_of(plan: PlanData, rows: pd.DataFrame) -> pd.Series:
    """The area of each row in a table with the columns `table` and `element`."""
    areas = pd.Series("", rows.index, object)
    for table, some in rows.groupby("table"):
        areas[some.index] = plan.buses.area.loc[plan._origin.net[table].bus.loc[some.element]].to_numpy()
    return areas
