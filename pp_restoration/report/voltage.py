"""Linear against AC voltage, along each area from its source."""

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats, Ints
from pp_restoration.report.charts import Chart, Points, Segments, Series
from pp_restoration.report.colours import BLUE, GREY, RED, microgrid_colours
from pp_restoration.report.graph import Graph, sources_of
from pp_restoration.results.plan import PlanData

# A limit further than this from every voltage would only flatten the curves.
_NEAR_PU = 0.15
# A band of voltage narrower than this holds a bus, such as a source, at one value.
_HELD_PU = 0.01
# The legend names no more areas than this.
_MOST_NAMED = 20
# With more buses than this, thinner lines keep the feeders apart.
_MANY_BUSES = 400


def voltage_chart(
    plan: PlanData, planned: Graph, area: str | None = None, step: int | None = None, scenario: int | None = None
) -> Chart | None:
    """`planned` is the graph of the net with the plan written into it."""
    areas = plan.ac.microgrids if area is None else plan.ac.microgrids.loc[[area]]
    if areas.empty:
        return None
    buses = plan.ac.buses[plan.ac.buses.area.isin(areas.index)]
    when = _moments(areas, buses, step, scenario)
    buses = buses.merge(when)
    buses.index = planned.net.bus.index.get_indexer(buses.bus)
    conducting = planned.conducting(planned.state())
    sources = [planned.bus_of(*unit) for units in areas.source for unit in sources_of(units)]
    buses["distance"] = planned.distances(conducting, sources)[buses.index]
    links = planned.ends[conducting & np.isin(planned.ends, buses.index).all(axis=1)]

    def segments(column: str, ends: Ints) -> Floats:
        return np.asarray(buses.loc[ends.ravel(), ["distance", column]].to_numpy().reshape(-1, 2, 2))

    scale, colours = (0.35 if len(buses) > _MANY_BUSES else 1.0), microgrid_colours(plan.microgrids.index)
    on_grid = areas.index.difference(plan.microgrids.index)
    series: list[Series] = []
    for number, name in enumerate(areas.index):
        ours = buses[buses.area == name]
        # The areas on the grid share a colour, and so an entry in the legend.
        label = "on the grid" if name in on_grid and len(on_grid) > 1 else name
        colour, label = colours.get(name, GREY), (label if number < _MOST_NAMED else "")
        series.append(Segments("", colour, segments("vm_ac_pu", links[np.isin(links[:, 0], ours.index)]), 1.8 * scale))
        series.append(Points(label, colour, ours[["distance", "vm_ac_pu"]].to_numpy(), 3.5 * scale))
    linear = Segments("linear model", BLUE, segments("vm_linear_pu", links), 0.9 * scale, dashed=True)
    title = ", ".join([f"Voltage in {area}" if area else "Voltage", *_moment_in_words(plan, when)])
    if buses.vm_ac_pu.isna().any():
        title += " (no AC solution)"
    # Over many buses the dashes would hide the AC voltage, and under few it would hide them.
    series.insert(0 if len(buses) > _MANY_BUSES else len(series), linear)
    return Chart(title, "Branches from the source", "AC voltage (pu)", [*series, *_limits(buses)], whole_x=True)


def _moments(areas: pd.DataFrame, buses: pd.DataFrame, step: int | None, scenario: int | None) -> pd.DataFrame:
    """A scenario and step for each area: its worst. Given one of the two, the other is that of the worst voltage."""
    if step is None and scenario is None:
        return pd.DataFrame({"scenario": areas.worst_scenario, "step": areas.worst_step}).reset_index()
    for column, wanted in (("scenario", scenario), ("step", step)):
        buses = buses if wanted is None else buses[buses[column] == wanted]
    margin = np.minimum(buses.vm_ac_pu - buses.min_vm_pu, buses.max_vm_pu - buses.vm_ac_pu)
    # A bus that is held at one voltage, such as a source, is always on its limit and tells nothing.
    margin = margin.where(buses.max_vm_pu - buses.min_vm_pu > _HELD_PU, np.inf).fillna(-np.inf)
    worst = buses.loc[margin.sort_values(kind="stable").index].drop_duplicates("area")
    return worst[["area", "scenario", "step"]]


def _limits(buses: pd.DataFrame) -> list[Series]:
    """Each bus has limits of its own. Where they are the same, their marks join into lines."""
    voltages = pd.concat([buses.vm_ac_pu, buses.vm_linear_pu])
    limits = buses.melt("distance", ["min_vm_pu", "max_vm_pu"]).drop_duplicates(["distance", "value"])
    limits = limits[limits.value.between(voltages.min() - _NEAR_PU, voltages.max() + _NEAR_PU)]
    if limits.empty:
        return []
    ends = np.column_stack([limits.distance - 0.5, limits.value, limits.distance + 0.5, limits.value])
    label = "limits" if limits.groupby("variable").value.nunique().max() == 1 else "limits (differ by bus)"
    return [Segments(label, RED, ends.reshape(-1, 2, 2), 1.2)]


def _moment_in_words(plan: PlanData, when: pd.DataFrame) -> list[str]:
    if len(when.drop_duplicates(["scenario", "step"])) > 1:
        return ["each area at its worst"]
    words = moment(plan, when.step.iloc[0], when.scenario.iloc[0])
    return [words] if words else []


def moment(plan: PlanData, step: int, scenario: int) -> str:
    """Like "step 3 of scenario 1", without what the plan has only one of."""
    parts = (("step", step, plan.steps), ("scenario", scenario, len(plan.scenarios)))
    return " of ".join(f"{name} {number}" for name, number, count in parts if count > 1)
