"""Who supplies each bus and link: under the finished plan, and on the way there."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.network.tables import Tables
from pp_restoration.report.colours import BLUE, GREY, INK, MUTED, RED, microgrid_colours
from pp_restoration.report.graph import Graph, State
from pp_restoration.report.layout import Layout, lay_out
from pp_restoration.report.netmap import Colouring, Swatch
from pp_restoration.results.plan import PlanData
from pp_restoration.results.unserved import NOTHING
from pp_restoration.results.words import label
from pp_restoration.writeback.writing import working_copy, write

OPEN, KEPT, BACK, DARK = "open", "kept the grid", "back on the grid", "dark"
PARTLY, SHED = "partly served", "shed (live, not supplied)"


def planned_layout(plan: PlanData, step: int, scenario: int) -> Layout:
    """Where it has no coordinates, a net keeps the shape of its normal state, whatever the plan."""
    return lay_out(plan._origin.net)._replace(graph=planned_graph(plan, step, scenario))


def planned_graph(plan: PlanData, step: int, scenario: int) -> Graph:
    """The graph of a copy of the net, with one step of the plan written into it."""
    net = working_copy(plan._origin.net)
    write(net, plan._origin.edits, scenario * plan.steps + step)
    return Graph(net)


def sums_by_bus(net: pandapowerNet, loads: pd.DataFrame, values: pd.Series) -> Floats:
    """Sum a value per row of `loads`, which has the columns `table` and `element`."""
    sums = np.zeros(len(net.bus))
    for table, some in loads.groupby("table"):
        np.add.at(sums, net.bus.index.get_indexer(net[table].bus.loc[some.element]), values[some.index].to_numpy())
    return sums


def bus_names(net: pandapowerNet) -> list[str]:
    return [label(name, "bus", bus) for name, bus in zip(Tables(net).text("bus", "name"), net.bus.index, strict=True)]


def link_names(graph: Graph) -> list[str]:
    names = np.empty(len(graph.element), object)
    for table, links in graph.links_of.items():
        elements = graph.element[links]
        given = Tables(graph.net).text(table, "name")[graph.net[table].index.get_indexer(elements)]
        names[links] = [label(name, table, element) for name, element in zip(given, elements.tolist(), strict=True)]
    return list(names)


class Palette:
    """The looks of supply. Arrays are by row of `net.bus`, and those of whole numbers hold positions in `swatches`."""

    def __init__(self, microgrids: Iterable[str]) -> None:
        self.swatches = [
            Swatch(OPEN, GREY, 0.6, dashed=True),
            Swatch(KEPT, MUTED),
            Swatch(BACK, BLUE, 1.25),
            *(Swatch(area, colour, 1.25) for area, colour in microgrid_colours(microgrids).items()),
            Swatch(DARK, INK, 1.25, hollow=True),
            Swatch(PARTLY, RED, 1.7, hollow=True),
            Swatch(SHED, RED, 1.7),
        ]
        self.number = {swatch.label: number for number, swatch in enumerate(self.swatches)}

    def on_grid(self, buses: pd.DataFrame) -> Ints:
        return np.where(buses.cut_off, self.number[BACK], self.number[KEPT])

    def colouring(self, graph: Graph, buses: pd.DataFrame, demand_mwh: Floats, unserved_mwh: Floats) -> Colouring:
        """`graph` is in the planned state, and `buses` has the columns of `plan.buses`."""
        areas, short = buses.area.map(self.number), unserved_mwh > 0
        sources = np.where(areas.isna(), self.on_grid(buses), areas).astype(int)
        nothing = short & (unserved_mwh >= NOTHING * demand_mwh)
        looks = self.looks(graph, sources, graph.conducting(graph.state()), short, nothing)
        return Colouring("Supply", self.swatches, *looks)

    def looks(self, graph: Graph, sources: Ints, conducting: Flags, short: Flags, nothing: Flags) -> tuple[Ints, Ints]:
        """Of buses and of links, given who feeds each bus, and whether its loads are `short` or get `nothing`."""
        live = sources != self.number[DARK]
        buses = np.select([live & nothing, live & short], [self.number[SHED], self.number[PARTLY]], sources)
        # A link from a bus that kept the grid to one that is back counts as back.
        return buses, np.where(conducting, sources[graph.ends].max(axis=1), self.number[OPEN])


class Supply:
    """Arrays are as in `Palette`."""

    def __init__(self, plan: PlanData, planned: Graph) -> None:
        self.plan, self.graph, self.palette = plan, planned, Palette(plan.microgrids.index)
        self.buses = plan.buses.loc[planned.net.bus.index]
        loads = plan.loads
        hours = plan.scenarios.probability.to_numpy()[loads.scenario.to_numpy(int)] * plan.step_h
        energies = (loads.demand_mw * hours).groupby([loads.table, loads.element]).sum().reset_index(name="mwh")
        self.demand_mwh = sums_by_bus(planned.net, energies, energies.mwh.clip(lower=0))
        self.conducting = planned.conducting(planned.state())

    def at_end(self) -> Colouring:
        """A bus counts as served if it is so over the whole horizon."""
        unserved_mwh = sums_by_bus(self.graph.net, self.plan.unserved, self.plan.unserved.unserved_mwh)
        return self.palette.colouring(self.graph, self.buses, self.demand_mwh, unserved_mwh)

    def on_the_way(self) -> Iterator[tuple[Ints, Flags]]:
        """Who feeds each bus, and which links conduct: after the fault, and after each row of `plan.switching`."""
        net, plan = self.plan._origin.net, self.plan
        state = Graph(net).state()
        masters: dict[int, int] = {}  # for the bus of each that has started, its microgrid's swatch
        # Protection has tripped, so the damage carries nothing even before it is isolated.
        for table in state.keys() & plan.outages.keys():
            state[table] &= ~net[table].index.isin(plan.outages[table])
        roots = self.grid_sources()
        yield self._fed(state, roots, masters)
        for row in plan.switching.itertuples():
            if row.action == "start":
                bus = self.graph.bus_of(row.table, row.element)
                masters[bus] = self.palette.number[self.buses.area.iat[bus]]
            elif row.action in ("isolate", "open", "close") and row.table in state:
                state[row.table][net[row.table].index.get_loc(row.element)] = row.action == "close"
            yield self._fed(state, roots, masters)

    def grid_sources(self) -> list[int]:
        """The buses at which the grid still feeds in."""
        net, buses = self.plan._origin.net, []
        tables = Tables(net)
        for table, is_slack in (("ext_grid", True), ("gen", tables.flag("gen", "slack", False))):
            sound = tables.flag(table, "in_service", True) & ~net[table].index.isin(self.plan.outages.get(table, []))
            buses += net.bus.index.get_indexer(net[table].bus[sound & is_slack]).tolist()
        return [bus for bus in buses if self.buses.area.iat[bus] != DARK]

    def _fed(self, state: State, roots: list[int], masters: Mapping[int, int]) -> tuple[Ints, Flags]:
        conducting = self.graph.conducting(state)
        at_damage = self.buses.lost.to_numpy(bool)[self.graph.ends].any(axis=1)
        part = self.graph.parts(conducting & ~at_damage)
        by_part = np.full(len(part), self.palette.number[DARK])
        by_part[part[list(masters)]] = list(masters.values())
        return np.where(np.isin(part, part[roots]), self.palette.on_grid(self.buses), by_part[part]), conducting
