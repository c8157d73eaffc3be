"""The net as a graph to draw: its links, and which of them conduct."""

import networkx as nx
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.network.tables import Tables
from pp_restoration.results.plan import PlanData
from pp_restoration.writeback.writing import working_copy, write

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}


def links(net: pandapowerNet) -> pd.DataFrame:
    """A row per pair of buses `a` and `b` that an element joins. A three-winding transformer gives two."""
    tables, switch = Tables(net), net.switch
    closed, alive = tables.flag("switch", "closed"), set(net.bus.index[tables.flag("bus", "in_service")])
    opened = set(
        zip(switch.et[~closed].map(SWITCHED_TABLES), switch.element[~closed], switch.bus[~closed], strict=True)
    )
    couplers = (switch.et == "b").to_numpy()
    ends = zip(switch.index[couplers], switch.bus[couplers], switch.element[couplers], closed[couplers], strict=True)
    rows = [("switch", *coupler) for coupler in ends]
    for table in ("line", "trafo", "trafo3w", "impedance"):
        frame, (first, *others) = net[table], BUS_COLUMNS[table]
        for other in others if len(frame) else ():
            for index, a, b, on in zip(
                frame.index, frame[first], frame[other], tables.flag(table, "in_service"), strict=True
            ):
                rows.append((table, index, a, b, on and not {(table, index, a), (table, index, b)} & opened))
    rows = [(table, index, int(a), int(b), on and a in alive and b in alive) for table, index, a, b, on in rows]
    return pd.DataFrame(rows, columns=["table", "element", "a", "b", "closed"]).astype({"closed": bool})


def planned_links(plan: PlanData) -> pd.DataFrame:
    net = working_copy(plan._origin.net)
    write(net, plan._origin.edits, plan.peak_scenario * plan.steps + plan.peak_step)
    return links(net)


def as_graph(buses: pd.Index, some_links: pd.DataFrame) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(buses)
    graph.add_edges_from(zip(some_links.a, some_links.b, strict=True))
    return graph


def unit_bus(net: pandapowerNet, unit: str) -> int:
    """The bus of a unit with a label like "sgen:3"."""
    table, index = unit.split(":")
    return int(net[table].bus.at[int(index)])
