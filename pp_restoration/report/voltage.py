"""Linear against AC voltage, along each area from its source."""

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pp_restoration.report import style
from pp_restoration.report.graph import as_graph, planned_links, unit_bus
from pp_restoration.results.plan import PlanData

# A limit further than this from every voltage would only flatten the curves.
_NEAR_PU = 0.15
_MANY_BUSES = 400


def voltage(
    plan: PlanData,
    ax: Axes | None = None,
    *,
    area: str | None = None,
    step: int | None = None,
    scenario: int | None = None,
) -> Axes:
    """Plot the linear model's voltage and the AC voltage by distance from the source, with the limits.

    The default is every area, such as "microgrid 1" or "grid 1", each when its voltage is nearest to a limit.
    """
    style.check_choice(plan, area, step=step, scenario=scenario)
    ax = style.axes(ax)
    areas = plan.ac.microgrids if area is None else plan.ac.microgrids.loc[[area]]
    if areas.empty:
        return style.nothing(ax, "Nothing is energised.")
    buses = plan.ac.buses[plan.ac.buses.area.isin(areas.index)]
    for column, wanted in (("scenario", scenario), ("step", step)):
        buses = buses if wanted is None else buses[buses[column] == wanted]
    when = _nearest_to_a_limit(buses)
    buses = buses.merge(when).set_index("bus")
    net, links, colours = plan._origin.net, planned_links(plan), style.area_colours(plan)
    links = links[links.closed & links.a.isin(buses.index) & links.b.isin(buses.index)]
    sources = {unit_bus(net, unit) for units in areas.source for unit in units.split(", ")}
    buses["distance"] = pd.Series(nx.multi_source_dijkstra_path_length(as_graph(buses.index, links), sources))

    many = len(buses) > _MANY_BUSES
    for name, ours in buses.groupby("area", sort=False):
        inside = links[links.a.isin(ours.index)]
        solid: style.Look = {"colors": colours[name], "linewidths": 0.6 if many else 1.8, "zorder": 2}
        dashed: style.Look = {
            "colors": style.BLUE,
            "linewidths": 0.3 if many else 0.9,
            "linestyles": "--",
            "zorder": 1.8 if many else 3,
        }
        for column, look in (("vm_ac_pu", solid), ("vm_linear_pu", dashed)):
            ends = [ours.loc[inside[end], ["distance", column]].to_numpy() for end in "ab"]
            ax.add_collection(LineCollection(list(np.stack(ends, axis=1)), rasterized=many, **look))
        dots: style.Look = {"color": colours[name], "markersize": 1 if many else 3.5, "rasterized": many}
        ax.plot(ours.distance, ours.vm_ac_pu, "o", label=name, **dots)

    named = {
        "grid" if name.startswith("grid") else name: colours[name] for name in areas.index[: 2 * len(style.COLOURS)]
    }
    handles: list[Artist] = [
        Line2D([], [], label=f"AC, {name}" if area is None else "AC", color=colour, marker="o", markersize=3.5)
        for name, colour in named.items()
    ]
    handles += [Line2D([], [], label="linear model", color=style.BLUE, linewidth=0.9, linestyle="--")]
    handles += _limits(ax, buses)
    ax.autoscale_view()
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    title = style.title(f"Voltage in {area}" if area else "Voltage", *_moment(plan, when))
    title += " (no AC solution)" * bool(buses.vm_ac_pu.isna().any())
    return style.finish(ax, title, "Branches from the source", "Voltage (pu)", handles)


def _nearest_to_a_limit(buses: pd.DataFrame) -> pd.DataFrame:
    """A scenario and step for each area. One without an AC solution is the worst."""
    margin = np.minimum(buses.vm_ac_pu - buses.min_vm_pu, buses.max_vm_pu - buses.vm_ac_pu)
    # A bus that is held at one voltage, such as a source, is always on its limit and tells nothing.
    margin = margin.where(buses.max_vm_pu - buses.min_vm_pu > 0.01, np.inf).fillna(-np.inf)
    worst = buses.loc[margin.sort_values(kind="stable").index].drop_duplicates("area")
    return worst[["area", "scenario", "step"]]


def _limits(ax: Axes, buses: pd.DataFrame) -> list[Artist]:
    """Each bus has limits of its own. Where they are the same, their marks join into lines."""
    voltages = buses[["vm_ac_pu", "vm_linear_pu"]].stack()
    limits = buses.melt("distance", ["min_vm_pu", "max_vm_pu"]).drop_duplicates(["distance", "value"])
    limits = limits[limits.value.between(voltages.min() - _NEAR_PU, voltages.max() + _NEAR_PU)]
    if limits.empty:
        return []
    ends = limits.distance - 0.5, limits.distance + 0.5
    label = "limits" if limits.groupby("variable").value.nunique().max() == 1 else "limits (differ by bus)"
    return [ax.hlines(limits.value, *ends, color=style.RED, linewidth=1.2, label=label, zorder=1.5)]


def _moment(plan: PlanData, when: pd.DataFrame) -> list[str]:
    if len(when.drop_duplicates(["scenario", "step"])) > 1:
        return ["each area at its worst"]
    counts = {"scenario": len(plan.scenarios), "step": plan.steps}
    return [f"{name} {when[name].iloc[0]}" for name, count in counts.items() if count > 1]
