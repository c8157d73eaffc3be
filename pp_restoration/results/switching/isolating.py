"""Says which switches part a damaged element from the rest."""

from functools import cached_property

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.tables import Tables
from pp_restoration.network.timing import read_trips
from pp_restoration.network.topology import both_ends, components, operated
from pp_restoration.problem.problem import Problem
from pp_restoration.results.places import Places
from pp_restoration.results.words import joined, listing


class Isolating:
    def __init__(self, problem: Problem, places: Places) -> None:
        self.problem, self.grid, self.places = problem, problem.grid, places

    def instruction(self, table: str, element: int) -> tuple[str, list[int]]:
        """The sentences for an isolating step, and the switches that they name to be opened."""
        what = self.places.label_and_place(table, element)
        damaged = element in self.problem.damage.elements.get(table, [])
        if table == "switch":
            if damaged:
                return f"Open {what}, and lock it: it is damaged.", [element]
            if self._trips[self.grid.switches.among(table, [element])].any():
                return f"Open {what}, unless it has tripped, and lock it: it bounds the damage.", [element]
            return f"Open {what}, and lock it: it bounds the damage.", [element]
        if not damaged:
            return f"Take {what} out of service, to cut off the damage.", []
        if self.grid.units.among(table, [element]).any():
            return f"Isolate {what}. The net has no switch for it: disconnect it on site.", []
        ends = self._ends(table, element)
        if self.problem.options.isolation == "switches" and table != "impedance":
            how, switches = self._at_the_edge_of_its_zone(ends, table == "bus")
        else:
            how, switches = self._at_its_ends(ends, table == "bus")
        return f"Isolate {what}. {how}", switches

    def _ends(self, table: str, element: int) -> Flags:
        """Branch by end: where the element meets the rest of the net."""
        nodes, branches = self.grid.nodes, self.grid.branches
        if table == "bus":
            return np.asarray(nodes.among("bus", [element])[branches.node])
        return np.asarray(branches.among(table, [element])[:, None] & (nodes.table == "bus")[branches.node])

    def _at_its_ends(self, ends: Flags, is_bus: bool) -> tuple[str, list[int]]:
        switches, branches = self.grid.switches, self.grid.branches
        to_open, already, bare = [], [], []
        for branch, end in zip(*np.nonzero(ends), strict=True):
            here = switches.branch == branch
            usable = here & (switches.operable | ~switches.closed)
            # A bus can also be cut off at the far end of its branches.
            rows = np.flatnonzero(usable & (switches.end == end))
            rows = np.flatnonzero(usable) if is_bus and not len(rows) else rows
            if len(rows) and switches.closed[rows].all():
                to_open.append(int(switches.index[rows[0]]))
            elif len(rows):
                already.append(f"switch {switches.index[rows[~switches.closed[rows]][0]]}")
            elif is_bus:
                bare.append(f"on {self.places.label(branches.table[branch], branches.index[branch])}")
            else:
                bare.append(f"at bus {self.grid.nodes.index[branches.node[branch, end]]}")
        sentences = [f"Open {self._named(to_open)}."] if to_open else []
        if already:
            sentences.append(f"Keep {joined(already)} open.")
        if bare:
            sentences.append(f"There is no operable switch {joined(bare, 'or')}: disconnect it there.")
        return " ".join(sentences) or "Nothing is connected to it.", to_open

    def _at_the_edge_of_its_zone(self, ends: Flags, is_bus: bool) -> tuple[str, list[int]]:
        grid, damage = self.grid, self.problem.damage
        touched = grid.branches.node[ends if is_bus else ends & ~self._open_ends]
        zone: Flags = np.isin(self._zones, self._zones[touched]) & damage.lost
        around = np.asarray((ends | zone[grid.branches.node]).any(axis=1))
        opened = operated(grid.switches, damage.operations)
        switches = grid.switches.index[opened & around[grid.switches.branch]].tolist()
        how = "There is no switch to open for it."
        if switches:
            how = f"To do so, the next acts open {self._named(switches)}."
        if zone.any():
            how += f" Bus {listing(grid.nodes.index[zone & (grid.nodes.table == 'bus')])} cannot be parted from it."
        return how, switches

    @cached_property
    def _open_ends(self) -> Flags:
        switches, found = self.grid.switches, np.zeros(self.grid.branches.node.shape, bool)
        found[switches.branch[~switches.closed], switches.end[~switches.closed]] = True
        return found

    @cached_property
    def _zones(self) -> Ints:
        """Lost nodes share a zone if the damage can spread between them, which it does not over an open tie."""
        branches, damage = self.grid.branches, self.problem.damage
        present = branches.in_service | operated(branches, damage.operations)
        return components(self.grid, present & both_ends(damage.lost[branches.node] & ~self._open_ends))

    @cached_property
    def _trips(self) -> Flags:
        return read_trips(Tables(self.places.net))

    def _named(self, switches: list[int]) -> str:
        places = self.places
        return joined([f"{places.label('switch', i)} at bus {places.buses('switch', i)[0]}" for i in switches])
