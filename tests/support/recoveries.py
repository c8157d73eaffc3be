"""Judges a recovery by the nets that it writes, and finds the best order of repairs by trying all."""

from itertools import permutations

import networkx as nx
import numpy as np

from tests.support import physics, wiring
from tests.support.nets import clone
from tests.support.promises import switching_faults


def recovery_faults(net, outages, recovery, day=None):
    """A sentence for each fault, in the middle of each stretch. For one scenario of hourly steps, and no cold load."""
    ends = {(row.table, row.element): row.in_effect_h for row in recovery.repairs.itertuples()}
    faults, picked_up, unserved = [], set(), 0.0
    for row in recovery.curve.itertuples():
        now = (row.start_h + row.end_h) / 2
        left = {table: [i for i in indices if ends[table, i] > now] for table, indices in outages.items()}
        healthy, planned = physics.at_step(net, day or {}, int(now)), clone(net)
        recovery.apply(planned, now, run_pf=False)
        found = list(switching_faults(net, left, planned))
        found += [] if physics.run_flow(planned) and physics.run_flow(healthy) else ["the power flow diverges"]
        found += [*physics.network_faults(healthy, planned), *physics.unit_faults(healthy, planned)]
        found += [f"bus {bus} loses the grid again" for bus in picked_up - wiring.grid_buses(planned)]
        picked_up = wiring.grid_buses(planned)
        faults += [f"at {now:g} h: {fault}" for fault in found]
        missed = healthy.res_load.p_mw - planned.res_load.p_mw.reindex(net.load.index).fillna(0)
        unserved += missed @ net.load.get("priority", np.ones(len(missed))) * (row.end_h - row.start_h)
    if not abs(recovery.weighted_unserved_mwh - unserved) <= 1e-3 * (1 + unserved):
        faults.append(
            f"weighted_unserved_mwh is reported as {recovery.weighted_unserved_mwh:.4f} but is {unserved:.4f}"
        )
    return faults


def least_unserved_on_strong_lines(net, repair_h, crews, travel_h):
    """Over all orders, where every line can be closed and carries any load. `repair_h` is by line."""

    def dark(lines):
        graph = nx.MultiGraph(net.line.drop(lines)[["from_bus", "to_bus"]].to_numpy().tolist())
        graph.add_nodes_from(net.bus.index)
        loads = net.load[~net.load.bus.isin(nx.node_connected_component(graph, net.ext_grid.bus[0]))]
        return loads.p_mw @ loads.priority

    rates = {}

    def unserved(order):
        free_h, end_h = [0.0] * crews, {}
        for line in order:
            crew = int(np.argmin(free_h))
            end_h[line] = free_h[crew] = free_h[crew] + travel_h + repair_h[line]
        total, start_h = 0.0, 0.0
        for time_h in sorted(end_h.values()):
            left = tuple(line for line in repair_h if end_h[line] > start_h)
            if left not in rates:
                rates[left] = dark(list(left))
            total, start_h = total + rates[left] * (time_h - start_h), time_h
        return total

    return min(map(unserved, permutations(repair_h)))
