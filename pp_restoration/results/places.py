"""What the elements of a net are called, and where they stand."""

import copy
from typing import Any

from pandapower import pandapowerNet

from pp_restoration.arrays import Objects
from pp_restoration.network.branches import SWITCHED_TABLES
from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.network.grid import Grid
from pp_restoration.network.tables import Tables
from pp_restoration.results.words import joined, label


class Places:
    def __init__(self, net: pandapowerNet) -> None:
        self.net = net
        self._names: dict[str, Objects] = {}
        self._sites: dict[tuple[str, int], int] = {}

    def on(self, grid: Grid) -> "Places":
        """The same, with the mobile units where `grid` has them."""
        units, moved = grid.units, copy.copy(self)
        keys = zip(units.table[units.mobile], units.index[units.mobile].tolist(), strict=True)
        moved._sites = dict(zip(keys, grid.nodes.index[units.node[units.mobile]].tolist(), strict=True))
        return moved

    def name(self, table: str, element: int) -> str:
        if table not in self._names:
            self._names[table] = Tables(self.net).text(table, "name")
        return str(self._names[table][self.net[table].index.get_loc(element)])

    def label(self, table: str, element: int) -> str:
        """Like "switch 14 (Mill Lane)"."""
        return label(self.name(table, element), table, element)

    def buses(self, table: str, element: int) -> list[int]:
        """The buses that an element stands at. A switch stands at one, whatever it leads to."""
        if table == "bus":
            return [element]
        if (table, element) in self._sites:
            return [self._sites[table, element]]
        return [int(self._cell(table, element, column)) for column in BUS_COLUMNS[table]]

    def place(self, table: str, element: int) -> str:
        """Like "at bus 3, on line 7 to bus 4". A bus is its own place."""
        if table == "bus":
            return ""
        buses = [self.label("bus", bus) for bus in self.buses(table, element)]
        if len(buses) > 1:
            return f"between {joined(buses)}"
        return f"at {buses[0]}, {self._leads_to(element)}" if table == "switch" else f"at {buses[0]}"

    def label_and_place(self, table: str, element: int) -> str:
        return f"{self.label(table, element)} {self.place(table, element)}".rstrip()

    def _leads_to(self, switch: int) -> str:
        kind, element = self._cell("switch", switch, "et"), int(self._cell("switch", switch, "element"))
        if kind == "b":
            return f"to {self.label('bus', element)}"
        table, here = SWITCHED_TABLES[kind], self._cell("switch", switch, "bus")
        others = [self.label("bus", bus) for bus in self.buses(table, element) if bus != here]
        return f"on {self.label(table, element)} to {joined(others)}" if others else f"on {self.label(table, element)}"

    def _cell(self, table: str, element: int, column: str) -> Any:
        return self.net[table].at[element, column]
