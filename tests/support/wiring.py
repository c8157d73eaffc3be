"""What is connected to what in a pandapower net."""

import networkx as nx
import pandas as pd

from tests.support.nets import clone

# Every slack hangs on this node, so two sources in parallel form a loop like any other.
EARTH = "earth"
_MOVABLE = ("switch", "line")
_TERMINALS = {
    "line": ("l", ["from_bus", "to_bus"]),
    "trafo": ("t", ["hv_bus", "lv_bus"]),
    "trafo3w": ("t3", ["hv_bus", "mv_bus", "lv_bus"]),
    "impedance": (None, ["from_bus", "to_bus"]),
}


def cell(row, name, default):
    """An optional cell of a row."""
    value = row.get(name)
    return default if pd.isna(value) else value


def state_column(table):
    return "closed" if table == "switch" else "in_service"


def with_damage(net, outages):
    damaged = clone(net)
    for table, elements in outages.items():
        damaged[table].loc[list(elements), state_column(table)] = False
    return damaged


def wiring(net):
    """A graph with a node for each bus and each conducting element, and an edge for each closed terminal."""
    graph = nx.Graph()
    graph.add_nodes_from([EARTH, *net.bus.index[net.bus.in_service]])
    opened = {(s.et, s.element, s.bus) for s in net.switch.itertuples() if not s.closed}

    def attach(element, nodes):
        graph.add_edges_from([(element, node) for node in nodes if node in graph])

    for table, (letter, columns) in _TERMINALS.items():
        for index, *buses in net[table].loc[net[table].in_service.astype(bool), columns].itertuples():
            attach((table, index), [bus for bus in buses if (letter, index, bus) not in opened])
    for switch in net.switch.itertuples():
        if switch.et == "b" and switch.closed:
            attach(("switch", switch.Index), [switch.bus, switch.element])
    for table in ("ext_grid", "gen"):
        for source in net[table].itertuples():
            if source.in_service and getattr(source, "slack", True):
                attach((table, source.Index), [EARTH, source.bus])
    return graph


def live_part(net):
    graph = wiring(net)
    return graph.subgraph(nx.node_connected_component(graph, EARTH))


def live_buses(net):
    return set(net.bus.index) & set(live_part(net))


def grid_buses(net):
    """The buses that an ext_grid feeds."""
    graph = wiring(net)
    graph.remove_nodes_from([("gen", index) for index in net.gen.index])
    return set(net.bus.index) & nx.node_connected_component(graph, EARTH)


def in_new_loops(healthy, planned):
    """The live elements that lie on a loop, or between two sources, through a terminal that was not closed before."""
    old = wiring(healthy)
    meshes = [edges for edges in nx.biconnected_component_edges(live_part(planned)) if len(edges) > 1]
    return {node for edges in meshes for edge in edges if not old.has_edge(*edge) for node in edge if _is_element(node)}


def _is_element(node):
    return isinstance(node, tuple)


def switchable_lines(net):
    return [index for index, line in net.line.iterrows() if cell(line, "switchable", net.switch.empty)]


def operable_switches(net):
    return [index for index, switch in net.switch.iterrows() if cell(switch, "operable", True)]


def moved(before, after):
    """The switches and lines whose state differs, as (table, index)."""
    states = {table: (before[table][state_column(table)], after[table][state_column(table)]) for table in _MOVABLE}
    return {(table, index) for table, (old, new) in states.items() for index in old.index[old != new[old.index]]}
