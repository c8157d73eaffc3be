"""What is connected to what in a pandapower net."""

import networkx as nx
import pandas as pd

from tests.support.nets import clone

# Every slack hangs on this node, so two sources in parallel form a loop like any other.
EARTH = "earth"
_MOVABLE = ("switch", "line")
_SET_ONCE = (
    ("trafo", "tap_pos"),
    ("trafo3w", "tap_pos"),
    ("shunt", "step"),
    *((table, "bus") for table in ("gen", "sgen", "storage")),
)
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
    switches, edges = list(_rows(net.switch, "et", "element", "bus", "closed")), []
    opened = {(letter, element, bus) for _, letter, element, bus, closed in switches if not closed}
    for table, (letter, columns) in _TERMINALS.items():
        for index, in_service, *buses in _rows(net[table], "in_service", *columns):
            edges += [((table, index), bus) for bus in buses if in_service and (letter, index, bus) not in opened]
    for index, letter, element, bus, closed in switches:
        if letter == "b" and closed:
            edges += [(("switch", index), bus), (("switch", index), element)]
    sources = [("ext_grid", *row, True) for row in _rows(net.ext_grid, "bus", "in_service")]
    sources += [("gen", *row) for row in _rows(net.gen, "bus", "in_service", "slack")]
    for table, index, bus, in_service, slack in sources:
        if in_service and slack:
            edges += [((table, index), EARTH), ((table, index), bus)]
    graph.add_edges_from([(element, node) for element, node in edges if node in graph])
    return graph


def _rows(table, *columns):
    """The index and some cells of each row. Several times faster than `itertuples`."""
    return zip(table.index.tolist(), *(table[column].tolist() for column in columns), strict=True)


def live_part(net):
    graph = wiring(net)
    graph.remove_nodes_from(set(graph) - nx.node_connected_component(graph, EARTH))
    return graph


def live_buses(net):
    return set(net.bus.index) & nx.node_connected_component(wiring(net), EARTH)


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
    flags = net.line.get("switchable", {})
    return [index for index in net.line.index if cell(flags, index, net.switch.empty)]


def operable_switches(net):
    flags = net.switch.get("operable", {})
    return [index for index in net.switch.index if cell(flags, index, True)]


def moved(before, after):
    """The switches and lines whose state differs, as (table, index)."""
    states = {table: (before[table][state_column(table)], after[table][state_column(table)]) for table in _MOVABLE}
    return {(table, index) for table, (old, new) in states.items() for index in old.index[old != new[old.index]]}


def fault_zone(net, outages, may_open=None):
    """The buses that no switch parts from a damaged bus, or from a damaged line or transformer that was conducting.

    By default each operable switch may open.
    """
    may_open = set(operable_switches(net) if may_open is None else may_open)
    tables = {letter: table for table, (letter, _) in _TERMINALS.items()}
    graph = wiring(net)
    branches = [(table, index) for table in ("line", "trafo", "trafo3w") for index in outages.get(table, [])]
    damaged = [branch for branch in branches if branch in graph and graph.degree[branch] > 1]
    graph.remove_nodes_from([EARTH, *(("line", index) for index in switchable_lines(net))])
    for switch in net.switch[net.switch.index.isin(may_open)].itertuples():
        if switch.et == "b":
            graph.remove_nodes_from([("switch", switch.Index)])
        else:
            graph.remove_edges_from([((tables[switch.et], switch.element), switch.bus)])
    seeds = [seed for seed in [*damaged, *outages.get("bus", [])] if seed in graph]
    return {node for seed in seeds for node in nx.node_connected_component(graph, seed) if not _is_element(node)}


def positions(net):
    """Where each tap and bank stands, and the bus of each unit that is no stand-in, by (table, index, column)."""
    found = {}
    for table, column in _SET_ONCE:
        rows = net[table][net[table].stands_in_for.isna()] if "stands_in_for" in net[table] else net[table]
        found |= {(table, index, column): value for index, value in rows[column].dropna().items()}
    return found


def position_faults(net, planned):
    """Taps, banks and units that have moved where they cannot."""
    before = positions(net)
    for (table, index, column), value in positions(planned).items():
        if value != before.get((table, index, column)) and value not in _choices(net, table, index):
            yield f"{column} of {table} {index} cannot be set to {value}"


def _choices(net, table, index):
    row = net[table].loc[index]
    if cell(row, "tap_operable", False):
        return range(int(row.tap_min), int(row.tap_max) + 1)
    if cell(row, "step_operable", False):
        return range(int(row.max_step) + 1)
    return connection_points(net) if cell(row, "mobile", False) else ()


def connection_points(net):
    return {bus for bus, flag in net.bus.get("mobile_connection", {}).items() if pd.notna(flag) and flag}
