"""Every switch state and choice of masters of a small random net, each with its best AC dispatch."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import networkx as nx

from tests.support.small_opf import Part, SmallGrid
from tests.support.wiring import cell

GRID = ("ext_grid", 0)


class State(NamedTuple):
    moves: frozenset  # (table, index) of what is operated
    masters: frozenset
    parts: tuple


def subsets(items):
    return [frozenset(some) for size in range(len(items) + 1) for some in combinations(items, size)]


class Enumeration:
    """For one hour of a `random_case` whose remaining grid can carry its own customers."""

    def __init__(self, net, outages, shedding):
        self.grid, self.shedding, self.damaged = SmallGrid(net), shedding, set(outages["line"])
        if net.switch.empty:
            ends = {("line", i): (i, self.grid.ends[i], on) for i, on in net.line.in_service.items()}
        else:
            ends = {("switch", s.Index): (s.element, [s.bus], s.closed) for s in net.switch.itertuples()}
        self.switches = ends
        healthy = self._part(GRID, *self._wires(frozenset(), set()))
        self.grid.admit(healthy)
        self.old_lines = set(healthy.lines)
        isolated = self._part(GRID, *self._wires(frozenset(), self.damaged))
        self.fed = set(isolated.buses)
        self.total = sum(self.grid.worth.values())
        self.cut_off = self.total - self._worth(self.fed)
        self.served = cache(self._served)
        self.overstressed = self.served(isolated) is None
        forming = [unit for unit, row in self.grid.units.items() if cell(row, "grid_forming", False)]
        movable = [switch for switch, (line, _, _) in ends.items() if line not in self.damaged]
        self.states = [state for moves in subsets(movable) for state in self._states(moves, subsets(forming))]

    def _wires(self, moves, damaged):
        """The conducting lines as a graph, and the closed ends of those that are open at their other end."""
        switches = self.switches.items()
        opened = {(line, bus) for key, (line, buses, on) in switches if on == (key in moves) for bus in buses}
        graph, stubs = nx.Graph(), []
        graph.add_nodes_from(self.grid.v_min)
        for line in sorted(set(self.grid.ends) - damaged):
            closed = [bus for bus in self.grid.ends[line] if (line, bus) not in opened]
            if len(closed) == 2:
                graph.add_edge(*closed, line=line)
            elif closed and self.grid.half_y[line]:
                stubs.append((line, closed[0]))
        return graph, stubs

    def _part(self, source, graph, stubs):
        buses = nx.node_connected_component(graph, self.grid.bus_of[source])
        lines = sorted(line for _, _, line in graph.edges(buses, data="line"))
        return Part(source, tuple(sorted(buses)), tuple(lines), tuple(stub for stub in stubs if stub[1] in buses))

    def _states(self, moves, choices):
        graph, stubs = self._wires(moves, self.damaged)
        if not self.fed <= nx.node_connected_component(graph, self.grid.bus_of[GRID]):
            return
        meshed = {graph.edges[edge]["line"] for c in nx.biconnected_component_edges(graph) if len(c) > 1 for edge in c}
        for masters in choices:
            parts = tuple(self._part(source, graph, stubs) for source in (GRID, *sorted(masters)))
            apart = len({part.buses for part in parts}) == len(parts)
            if apart and not any(meshed.intersection(part.lines) - self.old_lines for part in parts):
                yield State(moves, masters, parts)

    def _worth(self, buses):
        return sum(self.grid.worth[load] for load, (bus, _) in self.grid.loads.items() if bus in buses)

    def _served(self, part):
        here = {load: bus for load, (bus, _) in self.grid.loads.items() if bus in part.buses}
        free = [load for load, bus in here.items() if bus not in self.fed]

        def most(on):
            return self.grid.most_served(part, {load: (0, load in on) if load in free else (1, 1) for load in here})

        best = most(free)
        if best is None or self.shedding == "continuous":
            return best
        kept = self._worth(self.fed & set(part.buses))
        choices = subsets(free) if self.shedding == "whole_loads" else [frozenset(free)]
        worth = {on: kept + sum(self.grid.worth[load] for load in on) for on in choices}
        for on in sorted(choices, key=worth.get, reverse=True):
            if worth[on] <= best + 1e-6 and (found := most(on)) is not None and found >= worth[on] - 1e-6:
                return worth[on]
        return None

    def unserved(self, state):
        """Weighted. Infinite if the state cannot hold."""
        served = [self.served(part) for part in state.parts]
        return float("inf") if None in served else self.total - sum(served)

    def dark(self, state):
        return self.total - sum(self._worth(part.buses) for part in state.parts)

    def islanded(self, state):
        return sum(self._worth(part.buses) for part in state.parts[1:])

    def optimum(self):
        best = float("inf")
        for state in sorted(self.states, key=self.dark):
            if self.dark(state) >= best - 1e-9:
                break
            best = min(best, self.unserved(state))
        return best

    def state_of(self, moves, masters):
        return next(state for state in self.states if (state.moves, state.masters) == (moves, masters))

    def tidier_than(self, state):
        """The states that serve as much with less load in islands, or with no more there and fewer operations."""
        unserved, islanded = self.unserved(state) + 1e-6, self.islanded(state)

        def is_tidier(other):
            fewer = len(other.moves) < len(state.moves) and len(other.masters) <= len(state.masters)
            return self.islanded(other) < islanded - 1e-9 or (fewer and self.islanded(other) <= islanded + 1e-9)

        rivals = [other for other in self.states if self.dark(other) <= unserved and is_tidier(other)]
        return [(set(other.moves), set(other.masters)) for other in rivals if self.unserved(other) <= unserved]
