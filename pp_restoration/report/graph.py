"""The net as a graph to draw: its links, and which of them conduct."""

from itertools import combinations

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pp_restoration.arrays import Flags, Floats, Ints, Objects
from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.network.tables import Tables

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
State = dict[str, Flags]  # by table, which rows are in service or closed


class Graph:
    """Buses go by their row in `net.bus`. A link joins two of them, so a three-winding transformer has three."""

    def __init__(self, net: pandapowerNet) -> None:
        self.net = net
        couplers = net.switch[net.switch.et == "b"]
        groups = [("switch", couplers, ("bus", "element"))]
        for table in _BRANCH_TABLES:
            groups += [(table, net[table], pair) for pair in combinations(BUS_COLUMNS[table], 2) if len(net[table])]
        self.table: Objects = np.concatenate([np.full(len(frame), table, object) for table, frame, _ in groups])
        self.element: Ints = np.concatenate([frame.index.to_numpy(int) for _, frame, _ in groups])
        buses = np.vstack([np.column_stack([frame[end].to_numpy(int) for end in pair]) for _, frame, pair in groups])
        self.ends: Ints = net.bus.index.get_indexer(buses.ravel()).reshape(-1, 2)
        self.links_of = {table: np.flatnonzero(self.table == table) for table, _, _ in groups}
        self._switches, self._switched_links = _switches_on_links(net, self.table, self.element, buses)

    def state(self) -> State:
        """The state that the net is in."""
        tables = Tables(self.net)
        in_service = {table: tables.flag(table, "in_service", True) for table in ("bus", *_BRANCH_TABLES)}
        return in_service | {"switch": tables.flag("switch", "closed", True)}

    def conducting(self, state: State) -> Flags:
        conducts = np.asarray(state["bus"][self.ends].all(axis=1))
        for table, links in self.links_of.items():
            conducts[links] &= state[table][self.net[table].index.get_indexer(self.element[links])]
        conducts[self._switched_links[~state["switch"][self._switches]]] = False
        return conducts

    def parts(self, links: Flags) -> Ints:
        """For each bus, the number of the part that `links` join it to."""
        return np.asarray(connected_components(self._matrix(links), directed=False)[1])

    def distances(self, links: Flags, sources: list[int]) -> Floats:
        """For each bus, the number of `links` between it and the nearest source."""
        return np.asarray(dijkstra(self._matrix(links), False, sources, unweighted=True, min_only=True))

    def bus_of(self, table: str, element: int) -> int:
        """The row of a bus, or of the bus that a load or unit is at."""
        bus = element if table == "bus" else self.net[table].bus.at[element]
        return int(self.net.bus.index.get_loc(bus))

    def _matrix(self, links: Flags) -> coo_array:
        size, ends = len(self.net.bus), self.ends[links].astype(np.int32)
        return coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size)).tocsr()


def element_of(label: str) -> tuple[str, int]:
    """The table and index in a label like "line:3"."""
    table, element = label.split(":")
    return table, int(element)


def sources_of(text: str) -> list[tuple[str, int]]:
    """The elements in a cell of the column `source` of the AC check, like "ext_grid:0, gen:2"."""
    return [element_of(label) for label in text.split(", ")]


def _switches_on_links(net: pandapowerNet, table: Objects, element: Ints, buses: Ints) -> tuple[Ints, Ints]:
    """Pairs of a row of `net.switch` and a link at whose end that switch sits."""
    ends = pd.DataFrame({"table": table.repeat(2), "element": element.repeat(2), "bus": buses.ravel()})
    switches = pd.DataFrame(
        {
            "table": np.array([SWITCHED_TABLES.get(kind, "") for kind in net.switch.et], object),
            "element": net.switch.element.to_numpy(int),
            "bus": net.switch.bus.to_numpy(int),
        }
    )
    pairs = switches.reset_index(names="switch").merge(ends.reset_index(names="end"))
    return pairs.switch.to_numpy(int), pairs.end.to_numpy(int) // 2
