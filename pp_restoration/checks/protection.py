"""Checks that each fault trips the switch before it. docs/explanation/protection.md has the method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.checks.protection_currents import highest_ka, lowest_ka, source_admittances, weakest_net
from pp_restoration.checks.protection_paths import Divider, nearest_switches
from pp_restoration.checks.protection_sources import Sources, needed, read_sources
from pp_restoration.flow.limits import MW_TOLERANCE
from pp_restoration.network.branches import RATED_DEGREE, RISE_PER_KELVIN
from pp_restoration.network.convert import read_grid
from pp_restoration.network.tables import Tables
from pp_restoration.network.timeline import Timeline
from pp_restoration.network.timing import read_trips
from pp_restoration.network.topology import components, read_gates, roots
from pp_restoration.writeback.edits import Edits
from pp_restoration.writeback.writing import shallow_copy, working_copy, write

_SETTINGS = ("pickup_ka", "breaking_ka")


class Settings(NamedTuple):
    """Per switch. The currents are NaN where they are not given."""

    trips: Flags
    pickup_ka: Floats
    breaking_ka: Floats


def has_settings(net: pandapowerNet) -> bool:
    return any(column in net.switch and net.switch[column].notna().any() for column in _SETTINGS)


def check_protection(net: pandapowerNet, edits: Edits) -> pd.DataFrame:
    """A row for each bus that is energised once `edits` are written into `net`, which is without a plan."""
    state = _State(net, edits)
    tables, grid, buses = state.tables, state.grid, state.buses
    settings = _read_settings(tables)
    sources = read_sources(tables, buses, state.masters)
    end_degree = needed(tables, "line", state.live_lines, "endtemp_degree", at_least=RATED_DEGREE)
    tables.raise_problems()

    lowest, highest, seen = (np.full(len(grid.nodes), np.nan) for _ in range(3))
    nearest, rows = np.full(len(grid.nodes), -1), state.nodes(buses)
    if len(buses):
        live_net = state.live_net(end_degree)
        highest[rows] = highest_ka(live_net, sources, buses.to_numpy())
        nearest = nearest_switches(grid, state.conducting, state.source_nodes, settings.trips)
        running = replace(sources, machines=sources.machines.drop(_idle_gens(edits), errors="ignore"))
        lowest, seen = _lowest_and_seen(state, live_net, running, end_degree, nearest)

    def of_switch(values: Floats) -> Floats:
        return np.append(values, np.nan)[nearest[rows]]

    table = pd.DataFrame({"name": tables.text("bus", "name")[rows]}, buses.rename("bus"))
    table["ikss_min_ka"], table["ikss_max_ka"] = lowest[rows], highest[rows]
    table["switch"] = pd.array(of_switch(grid.switches.index), "Int64")
    table["seen_ka"], table["pickup_ka"] = seen[rows], of_switch(settings.pickup_ka)
    table["duty_ka"] = of_switch(highest[tables.position("switch", "bus")])
    table["breaking_ka"] = of_switch(settings.breaking_ka)
    table["sees"] = (table.seen_ka >= table.pickup_ka).astype("boolean").mask(table.pickup_ka.isna())
    table["breaks"] = (table.duty_ka <= table.breaking_ka).astype("boolean").mask(table.breaking_ka.isna())
    table["judged"] = table.sees.notna() | table.breaks.notna()
    table["ok"] = (table.sees.fillna(True) & table.breaks.fillna(True)).astype(bool)
    return table


class _State:
    """The net under the plan's switching, with the user's own units in place of their stand-ins."""

    def __init__(self, net: pandapowerNet, edits: Edits) -> None:
        self.net = work = working_copy(net)
        write(work, edits, 0)
        _neutral_taps(work)
        _leave_unused_mobile_units(work, edits)
        self.grid = grid = read_grid(Tables(work), Timeline.one_hour())
        closed = read_gates(grid).conducting
        self.part, self.source_nodes = components(grid, closed), np.unique(grid.units.node[roots(grid)])
        self.live = np.isin(self.part, self.part[self.source_nodes])
        self.conducting = closed & self.live[grid.branches.node[:, 0]]
        self.buses: pd.Index = work.bus.index[self.live[: len(work.bus)]]
        self.live_lines = self.conducting[grid.branches.table == "line"]
        self.masters = _take_back_stand_ins(work, edits)
        self.tables = Tables(work)

    def nodes(self, buses: pd.Index | pd.Series) -> Ints:
        return np.asarray(self.net.bus.index.get_indexer(buses))

    def live_net(self, end_degree: Floats) -> pandapowerNet:
        """Without the dark buses, and without the lines that carry no fault current and so need no data."""
        net = shallow_copy(self.net)
        net["bus"] = net.bus.assign(in_service=net.bus.index.isin(self.buses))
        net["line"] = net.line[self.live_lines].assign(endtemp_degree=end_degree)
        net["switch"] = net.switch[net.switch.et != "l"]
        return net


def _take_back_stand_ins(work: pandapowerNet, edits: Edits) -> list[str]:
    """Return the labels of the masters that a slack gen stood in for."""
    masters = []
    for table, columns in edits.stand_ins.items():
        labels = columns["stands_in_for"][0]
        for label in labels[columns["in_service"][0].astype(bool)]:
            own_table, index = label.split(":")
            work[own_table].loc[int(index), "in_service"] = True
            if table == "gen":
                masters.append(label)
        work[table] = work[table].iloc[: -len(labels)].copy()
    return masters


def _neutral_taps(work: pandapowerNet) -> None:
    """IEC 60909 takes transformers at their rated ratio."""
    for table, changer in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        if f"{changer}_neutral" in work[table]:
            work[table][f"{changer}_pos"] = work[table][f"{changer}_neutral"]
        work[table]["tap_dependency_table"] = False


def _leave_unused_mobile_units(work: pandapowerNet, edits: Edits) -> None:
    """The plan gives a bus to each that it uses. The others may still be in service, but are connected nowhere."""
    for table in ("gen", "sgen", "storage"):
        sited = [cells.elements for cells in edits.cells if (cells.table, cells.column) == (table, "bus")]
        unused = Tables(work).flag(table, "mobile", False) & ~work[table].index.isin(np.concatenate([[], *sited]))
        work[table].loc[unused, "in_service"] = False


def _idle_gens(edits: Edits) -> list[int]:
    """The gens that give neither P nor Q in some step, and so may stand still."""
    if "sgen" not in edits.stand_ins:
        return []
    columns = edits.stand_ins["sgen"]
    idle = (columns["in_service"] & (np.hypot(columns["p_mw"], columns["q_mvar"]) < MW_TOLERANCE)).any(axis=0)
    return [int(label.removeprefix("gen:")) for label in columns["stands_in_for"][0][idle]]


def _read_settings(tables: Tables) -> Settings:
    pickup_ka = tables.number("switch", "pickup_ka", np.nan, positive=True)
    breaking_ka = tables.number("switch", "breaking_ka", np.nan, positive=True, is_limit=True)
    untyped = np.array([not kind.strip() for kind in tables.text("switch", "type")], bool)
    # A load-break switch has a breaking current too, so that alone counts only where no type is given.
    has_setting = ~np.isnan(pickup_ka) | (~np.isnan(breaking_ka) & untyped)
    return Settings(read_trips(tables, also=has_setting), pickup_ka, breaking_ka)


def _lowest_and_seen(
    state: _State, live_net: pandapowerNet, sources: Sources, end_degree: Floats, nearest: Ints
) -> tuple[Floats, Floats]:
    """Per node, in kA: the lowest current of a fault there, and how much then flows through its `nearest` switch."""
    grid, net, rows = state.grid, state.net, state.nodes(state.buses)
    masters = sources.converters[sources.converters.master]
    feeding = state.part[state.nodes(pd.concat([sources.grids.bus, sources.machines.bus, masters.bus]))]
    alone = np.bincount(feeding)[state.part[state.nodes(masters.bus)]] == 1
    weakest = weakest_net(live_net, sources, alone)

    z, hot = grid.branches.z.copy(), np.flatnonzero(grid.branches.table == "line")[state.live_lines]
    z[hot] += z[hot].real * RISE_PER_KELVIN * (end_degree - RATED_DEGREE)
    admittances, to_source = source_admittances(weakest), np.zeros(len(grid.nodes), complex)
    np.add.at(to_source, state.nodes(admittances.index), admittances.to_numpy())
    divider = Divider(grid, state.conducting, state.live, z, to_source)

    # As a power at the rated voltage, a current is the same on both sides of a transformer.
    mva_per_ka, fault_mva = np.ones(len(grid.nodes)), np.full(len(grid.nodes), np.nan)
    mva_per_ka[: len(net.bus)] = np.sqrt(3) * state.tables.number("bus", "vn_kv")
    fault_mva[rows] = lowest_ka(weakest, state.buses.to_numpy()) * mva_per_ka[rows]

    per_limit = np.zeros(len(grid.nodes))
    per_limit[state.nodes(masters.bus[alone])] = 1 / masters.fault_mva[alone]
    overload = fault_mva * divider.from_sources(per_limit)
    fault_mva /= np.maximum(overload, 1)

    seen_ka, switch_node = np.full(len(grid.nodes), np.nan), state.tables.position("switch", "bus")
    for switch in np.unique(nearest[nearest >= 0]).tolist():
        share = divider.through_branch(grid.switches.branch[switch], grid.switches.end[switch])
        behind = nearest == switch
        seen_ka[behind] = (share * fault_mva)[behind] / mva_per_ka[switch_node[switch]]
    return fault_mva / mva_per_ka, seen_ka
