"""The healthy net, read and solved once for any number of recoveries."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx
import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.grid import Grid
from pp_restoration.network.mobile import parked
from pp_restoration.network.outages import Damage, isolate
from pp_restoration.network.timing import SAME_H, ColdLoad, Readiness
from pp_restoration.network.topology import Operation, reached, read_gates, roots, usable_units
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.reading import with_damage
from pp_restoration.recovery.horizon import Horizon


@dataclass(frozen=True)
class Baseline:
    intact: Problem  # without damage, over all steps of the profiles
    readiness: Readiness
    cold: ColdLoad
    customers: Floats  # per load

    @property
    def horizon(self) -> Horizon:
        """As long as the profiles, or without them open."""
        time = self.intact.grid.timeline
        return Horizon(time.steps * time.step_h, time.step_h) if time.values else Horizon(math.inf, None)

    @cached_property
    def coupled(self) -> bool:
        """Whether what one stage uses can be missing in another."""
        grid = self.intact.grid
        units = grid.units
        stores = (((units.stores | units.burns) & usable_units(grid)) | (units.mobile & units.in_service)).any()
        return bool(stores or (grid.loads.program != "").any() or self.intact.options.max_cost is not None)

    @cached_property
    def depends_on_length(self) -> bool:
        """Whether the best plan for a stage depends on when it starts and ends."""
        return self.coupled or self.horizon.step_h is not None

    @cached_property
    def ready_h(self) -> list[float]:
        """The times after 0 at which a switch becomes usable or a unit arrives."""
        grid, ready = self.intact.grid, self.readiness
        times = [ready.switch_h[grid.switches.operable], ready.branch_h[grid.branches.switchable], ready.arrival_h]
        return [time for time in np.unique(np.concatenate(times)).tolist() if 0 < time < math.inf]

    @cached_property
    def normal(self) -> Flags:
        """The branches that conduct in the normal state."""
        return self.intact.gates.conducting

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """The normal state, with the upstream grid as node -1 and the branches' rows as keys."""
        grid, graph = self.intact.grid, nx.MultiGraph()
        graph.add_node(-1)
        graph.add_edges_from((*grid.branches.node[row].tolist(), row) for row in np.flatnonzero(self.normal).tolist())
        graph.add_edges_from((-1, node, -1) for node in grid.units.node[roots(grid)].tolist())
        return graph

    @cached_property
    def meshed(self) -> Flags:
        """The branches on loops that the normal state has."""
        bridges = {frozenset(pair) for pair in nx.bridges(self.graph)}
        ends = self.intact.grid.branches.node.tolist()
        return self.normal & np.array([frozenset(pair) not in bridges for pair in ends], bool)

    def isolated(self, grid: Grid, damaged: dict[str, list[int]], time_h: float) -> tuple[Grid, Damage]:
        """`grid`, in its normal state, with the damage isolated by the switches that can be used at `time_h`."""
        return isolate(self.readiness.usable(grid, time_h), damaged, self.intact.options.isolation == "switches")

    def afresh(
        self, intact: Problem, damaged: dict[str, list[int]], time_h: float, fed: Flags | bool = True
    ) -> Problem:
        """The problem at `time_h` if nothing has been done before. What is not among `fed` counts as cut off."""
        grid, damage = self.isolated(intact.grid, damaged, time_h)
        still_fed = fed & reached(grid, read_gates(grid).conducting, roots(grid))
        grid, _ = self.without_late_units(parked(grid), still_fed, time_h)
        return with_damage(intact, grid, damage, still_fed)

    def arrived(self, time_h: float) -> Flags:
        return self.readiness.arrival_h <= time_h + SAME_H

    def without_late_units(self, grid: Grid, fed: Flags, time_h: float) -> tuple[Grid, list[Operation]]:
        """Switch off the units that have lost the grid and have yet to arrive."""
        units = grid.units
        arrived = self.arrived(time_h)
        late = units.in_service & ~fed[units.node] & ~arrived
        off = [Operation(units.table[unit], int(units.index[unit]), False) for unit in np.flatnonzero(late)]
        units = replace(units, in_service=units.in_service & ~late, waiting=units.waiting & arrived)
        return replace(grid, units=units), off
