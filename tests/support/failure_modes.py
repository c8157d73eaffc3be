"""Random radial nets on which no limit binds, and their reliability by a count of failure modes on the graph alone."""

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from tests.support.nets import KV, LOSSLESS, add_line, empty_net

SWITCHING_H = (0.02, 0.5, 1.0, 3.0)


def random_feeders(seed, size=8):
    """A tree with breakers, fuses and disconnectors at either end of its lines, and up to two ties."""
    random, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, size, KV)
    pp.create_ext_grid(net, 0)
    for bus in range(1, size):
        parent = int(random.integers(max(bus - 3, 0), bus))
        line = add_line(net, parent, bus, **LOSSLESS)
        head = random.choice(["CB", "CB", "CB", "DS"] if parent == 0 else ["fuse", "DS", "DS", ""])
        for end, kind in ((parent, head), (bus, random.choice(["DS", "", ""]))):
            if kind:
                pp.create_switch(net, end, line, "l", type=str(kind))
        pp.create_load(net, bus, random.uniform(0.5, 2), customers=int(random.integers(1, 100)))
    net.line["length_km"] = random.uniform(0.5, 3, size - 1)
    net.line["failure_rate_per_km_year"] = random.uniform(0.01, 0.1, size - 1)
    net.line["repair_h"] = random.choice([2.0, 5.0, 8.0], size - 1)
    net.bus["failure_rate_per_year"], net.bus["repair_h"] = 0.01 * (random.random(size) < 0.25), 4.0
    for _ in range(random.integers(3)):
        start, end = random.choice(size, 2, replace=False).tolist()
        add_line(net, start, end, switches=[start], closed=False, **LOSSLESS)
    net.switch["switching_h"] = random.choice(SWITCHING_H, len(net.switch))
    return net


def count_failure_modes(net, momentary_h):
    """Per load and year: `frequency_per_year`, `momentary_per_year`, `outage_h` and `ens_mwh`."""
    rates = {"line": net.line.failure_rate_per_km_year * net.line.length_km, "bus": net.bus.failure_rate_per_year}
    found = pd.DataFrame(0.0, net.load.index, ["frequency_per_year", "momentary_per_year", "outage_h"])
    for table, of_table in rates.items():
        for element, rate in of_table[of_table > 0].items():
            supplied = {time_h: _supplied(net, (table, element), time_h) for time_h in (0, *SWITCHING_H)}
            for load, bus in net.load.bus.items():
                times_h = [time_h for time_h, places in supplied.items() if ("bus", bus) in places]
                back_h = min([*times_h, net[table].repair_h[element]])
                if back_h > momentary_h:
                    found.loc[load] += [rate, 0, rate * back_h]
                elif back_h > 0:
                    found.loc[load] += [0, rate, 0]
    return found.assign(ens_mwh=found.outage_h * net.load.p_mw)


def _supplied(net, failed, time_h):
    """What the grid can reach, once all that no usable switch parts from the failure is taken out."""
    switches = {(switch.element, switch.bus): switch for switch in net.switch.itertuples()}
    ties = set(net.switch.element[~net.switch.closed])
    rigid, possible = nx.Graph(), nx.Graph()
    rigid.add_node(failed)
    for line in net.line.itertuples():
        for bus in (line.from_bus, line.to_bus):
            switch, ends = switches.get((line.Index, bus)), (("line", line.Index), ("bus", bus))
            usable = switch is not None and (switch.type in ("CB", "fuse") or switch.switching_h <= time_h)
            if not usable and line.Index not in ties:
                rigid.add_edge(*ends)
            if usable or switch is None or switch.closed:
                possible.add_edge(*ends)
    possible.remove_nodes_from(nx.node_connected_component(rigid, failed))
    return nx.node_connected_component(possible, ("bus", 0)) if ("bus", 0) in possible else set()
