"""The map of a plan: its colourings, what is marked on it, and what its tooltips say."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.report import meters
from pp_restoration.report.layout import Layout
from pp_restoration.report.marks import bus_marks, damage_mark, master_mark, switch_marks
from pp_restoration.report.netmap import Facts, Mark, NetMap, Picture
from pp_restoration.report.plan_steps import Run, runs, steps
from pp_restoration.report.supply import DARK, Supply, bus_names, link_names, planned_layout
from pp_restoration.report.voltage import moment
from pp_restoration.results.places import Places
from pp_restoration.results.plan import PlanData
from pp_restoration.results.words import aside, energy, label, listing

# Each label is an element of the page that moves with every frame. The other loads and buses have their tooltips.
_MOST_OUTAGE_LABELS, _MOST_BUS_LABELS = 100, 250
# In one tooltip.
_MOST_LOADS_NAMED = 3
# Where space is short, the labels of so many outages go before the numbers of the acts.
_WORST_OUTAGES = 3


def plan_map(plan: PlanData) -> NetMap:
    step, scenario = _moment_shown(plan)
    layout = planned_layout(plan, step, scenario)
    graph, sheet = layout.graph, runs(plan.sheet)
    supply = Supply(plan, graph)
    vm_pu, loading = meters.voltages(plan, graph, step, scenario), meters.loadings(plan, graph)
    dark, colourings, note = (supply.buses.area == DARK).to_numpy(), [supply.at_end()], ""
    if when := moment(plan, step, scenario):
        note = f"Voltages and loadings are those of {when}, {'the peak' if plan.ac.ok else 'which fails'}."
        colourings[0] = colourings[0]._replace(note=f"Supply is that over the whole horizon. {note}")
    if np.isfinite(loading).any():
        colourings.append(meters.by_loading(graph, loading, dark, supply.conducting, note))
    if np.isfinite(vm_pu).any():
        colourings.append(meters.by_voltage(graph, vm_pu, dark, supply.conducting, note))
    names = bus_marks(layout) if len(layout.points) <= _MOST_BUS_LABELS else []
    return NetMap(
        layout,
        colourings,
        [*_marks(supply, layout, sheet), *names],
        _bus_facts(supply, vm_pu, loading),
        _link_facts(supply, vm_pu, loading),
        steps(supply, layout, sheet),
        "The finished plan. Press Start to step through the switching sheet.",
    )


def plan_picture(plan: PlanData) -> Picture:
    layout = planned_layout(plan, plan.peak_step, plan.peak_scenario)
    supply = Supply(plan, layout.graph)
    return Picture(layout, supply.at_end(), list(_marks(supply, layout, runs(plan.sheet))))


def _moment_shown(plan: PlanData) -> tuple[int, int]:
    """The peak, at which the switching is checked, unless there is a step that fails."""
    failing = plan.ac.microgrids[~plan.ac.microgrids.ok.astype(bool)]
    if failing.empty:
        return plan.peak_step, plan.peak_scenario
    return int(failing.worst_step.iloc[0]), int(failing.worst_scenario.iloc[0])


def _marks(supply: Supply, layout: Layout, sheet: Sequence[Run]) -> Iterator[Mark]:
    """The most important first."""
    plan, places, end = supply.plan, Places(layout.graph.net), len(sheet) + 1
    damaged = [(table, element) for table, elements in plan.outages.items() for element in elements]
    yield from (damage_mark(layout, places, *element) for element in damaged)
    for area, master in plan.microgrids.master.items():
        yield master_mark(layout, places, area, master)
    for (table, element), texts in plan.bottlenecks.groupby(["table", "element"], sort=False).text:
        yield Mark("bottleneck", layout.place(table, element), f"bottleneck: {table} {element}", " ".join(texts), end)
    for bus in supply.grid_sources():
        yield Mark("source", layout.points[bus])
    outages = list(_outage_marks(plan, layout, end))
    yield from outages[:_WORST_OUTAGES]
    yield from switch_marks(layout, [(run.acts[0], step) for step, run in enumerate(sheet, 1)], damaged)
    yield from outages[_WORST_OUTAGES:]


def _outage_marks(plan: PlanData, layout: Layout, end: int) -> Iterator[Mark]:
    """A dark zone is labelled once, at its worst load. Shed loads are labelled one by one."""
    rank = {bus: rank for rank, bus in enumerate(plan.unserved.bus.unique())}
    for zone in plan.dark_zones.head(_MOST_OUTAGE_LABELS).itertuples():
        if buses := sorted(rank.keys() & zone.buses, key=rank.__getitem__):
            text = f"dark: {_amount(plan, zone.unserved_mwh)}"
            yield Mark("dark", layout.place("bus", buses[0]), text, zone.reason, since=end)
    for load in plan.unserved[plan.unserved.area != DARK].head(_MOST_OUTAGE_LABELS).itertuples():
        name = aside(load.name, load.table, load.element)[1:-1] or f"{load.table} {load.element}"
        yield Mark("shed", layout.place("bus", load.bus), f"{_amount(plan, load.unserved_mwh)} shed: {name}", since=end)


def _bus_facts(supply: Supply, vm_pu: Floats, loading: Floats) -> Facts:
    plan, net = supply.plan, supply.graph.net
    unserved = defaultdict(list)
    for load in plan.unserved.itertuples():
        unserved[load.bus].append(f"{_amount(plan, load.unserved_mwh)} of {label(load.name, load.table, load.element)}")
    columns = {
        "Demand": [_amount(plan, mwh) if mwh else "" for mwh in supply.demand_mwh.tolist()],
        "Not served": [listing(unserved.get(bus, ()), _MOST_LOADS_NAMED) for bus in net.bus.index],
        "Voltage": _texts(vm_pu, "{:.3f} pu"),
        "Loading": _texts(np.maximum(meters.highest_at_buses(supply.graph, loading), 1), "up to {:.0f} %"),
    }
    return Facts(bus_names(net), columns)


def _link_facts(supply: Supply, vm_pu: Floats, loading: Floats) -> Facts:
    graph = supply.graph
    columns = {
        "Voltage": _texts(np.where(supply.conducting, vm_pu[graph.ends].min(axis=1), np.nan), "down to {:.3f} pu"),
        "Loading": _texts(np.where(supply.conducting, loading, np.nan), "{:.0f} %"),
    }
    return Facts(link_names(graph), columns)


def _amount(plan: PlanData, mwh: float) -> str:
    return energy(mwh, plan.steps, plan.step_h)


def _texts(values: Floats, form: str) -> list[str]:
    return [
        form.format(value) if known else "" for value, known in zip(values.tolist(), ~np.isnan(values), strict=True)
    ]
