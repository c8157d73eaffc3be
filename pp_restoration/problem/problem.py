"""What a plan starts from, and what it may decide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.flow.circuit import Readings
from pp_restoration.flow.limits import Limits
from pp_restoration.network.grid import Grid
from pp_restoration.network.mobile import placed
from pp_restoration.network.outages import Damage
from pp_restoration.network.timeline import Timeline
from pp_restoration.network.topology import Gates, Topology, reached, roots, usable_units
from pp_restoration.problem.offers import Offers
from pp_restoration.problem.options import Options
from pp_restoration.problem.taps import TapGroup, tap_groups

# Sending a mobile unit somewhere counts as so many operations, so that it goes only for a gain.
OPERATIONS_PER_TRIP = 1.0


@dataclass(frozen=True)
class Problem:
    grid: Grid  # with the damage isolated
    gates: Gates
    damage: Damage
    options: Options
    offers: Offers
    fed: Flags  # nodes that still have the grid
    protected: Flags  # nodes that must stay on it, served in full: all fed ones, unless the grid cannot carry them
    healthy: Readings
    limits: Limits  # what the plan is judged by
    ac_limits: Limits  # what it is planned for: these also admit an isolated state that is within tolerance
    linear_limits: Limits  # the same, for the linear flow, whose error must not make a healthy grid look sick
    # In a recovery: nodes that the grid picked up in an earlier stage. They stay on it, but may be shed.
    picked_up: Flags | bool = False
    # Snapshot by load: the multiple of its demand that a cold load draws. `grid.loads.demand` includes it.
    surge: Floats | float = 1.0

    @cached_property
    def anchored(self) -> Flags:
        """The nodes that must stay on the grid."""
        return self.protected | self.picked_up

    @cached_property
    def counted(self) -> Floats:
        """The demand that counts as unserved when it is missed. A load that feeds in on balance does not."""
        time, demand = self.grid.timeline, self.grid.loads.demand.real / self.surge
        return demand * np.repeat(time.lengths_h @ time.by_scenario(demand) > 0, time.steps, axis=0)

    @cached_property
    def worth(self) -> Floats:
        """Each load's expected weighted demand."""
        return self.grid.timeline.hours @ self.counted * self.grid.loads.priority

    @cached_property
    def candidates(self) -> Flags:
        """The units that may become a master."""
        return self.grid.units.forming & usable_units(self.grid) & ~self.anchored[self.grid.units.node]

    @cached_property
    def fed_units(self) -> Flags:
        """The units that go on running on the grid. A mobile unit starts afresh wherever it is taken."""
        return self.fed[self.grid.units.node] & ~self.grid.units.mobile

    @cached_property
    def tap_groups(self) -> list[TapGroup]:
        return tap_groups(self.grid, self.gates)

    @cached_property
    def copies(self) -> list[Ints]:
        """In the problem of a `Fleet`: for each waiting unit, its copies at the connection points."""
        units = self.grid.units
        is_copy = units.waiting & units.in_service
        keys = dict.fromkeys(zip(units.table[is_copy], units.index[is_copy], strict=True))
        return [np.flatnonzero(is_copy & units.among(table, [index])) for table, index in keys]

    def adjustments(self, topology: Topology) -> float:
        """What it takes to set the taps and to send the mobile units' copies, in operations."""
        turns = sum(group.effort[group.option(topology.taps)] for group in self.tap_groups)
        return float(turns + OPERATIONS_PER_TRIP * sum(topology.units_on[copies].sum() for copies in self.copies))

    def under(self, topology: Topology) -> "Problem":
        """The same problem, with its taps and mobile units where `topology` has them."""
        grid = placed(self.grid.at_taps(topology.taps), topology.sites)
        return self if grid is self.grid else replace(self, grid=grid)

    @cached_property
    def sheddable(self) -> Flags:
        """The loads with demand that neither protection nor a contract keeps on."""
        loads = self.grid.loads
        return ~self.protected[loads.node] & (loads.program == "") & (self.counted > 0).any(axis=0)

    @cached_property
    def whole_loads(self) -> Flags:
        """The loads that are on or off for the whole horizon."""
        return self.sheddable & (self.options.shedding == "whole_loads")

    @cached_property
    def untouched(self) -> Topology:
        """The plan that isolates the damage and does nothing else."""
        grid = self.grid
        masters, loads_on = np.zeros(len(grid.units), bool), np.ones(len(grid.loads), bool)
        return Topology(self.gates.closed, masters, loads_on, ~self.offers.optional, grid.taps.position)

    def energised(self, topology: Topology) -> Flags:
        return reached(self.grid, topology.conducting, roots(self.grid) | topology.masters)

    def base_dispatch(self, topology: Topology, nodes: Flags) -> tuple[Complexes, Complexes]:
        """Power of every load and unit when those at `nodes` do what they prefer, and all others nothing."""
        loads, units = self.grid.loads, self.grid.units
        output = np.where(topology.units_on, self.offers.base, self.offers.otherwise)
        served = loads.demand * (topology.loads_on & nodes[loads.node])
        return served, output * (usable_units(self.grid) & nodes[units.node])

    def at(self, snapshots: Ints) -> "Problem":
        """The same problem, with some of its snapshots as the steps of one scenario."""
        return self._cut_down(snapshots, len(snapshots), np.ones(1))

    def during(self, steps: range) -> "Problem":
        """The same problem over a run of its steps, in all scenarios."""
        time = self.grid.timeline
        snapshots = np.concatenate([time.snapshots(scenario)[steps] for scenario in range(time.scenarios)])
        return self._cut_down(snapshots, len(steps), time.probabilities)

    def lasting(self, lengths_h: Sequence[float] | Floats) -> "Problem":
        """The same problem, with a length of its own for each step."""
        time = self.grid.timeline
        timeline = replace(time, own_lengths_h=np.reshape(lengths_h, time.steps).astype(float))
        return replace(self, grid=replace(self.grid, timeline=timeline))

    def _cut_down(self, snapshots: Ints, steps: int, probabilities: Floats) -> "Problem":
        grid, time = self.grid, self.grid.timeline
        values = {key: profile[snapshots] for key, profile in time.values.items()}
        lengths_h = time.lengths_h[snapshots[:steps] % time.steps]
        timeline = Timeline(steps, time.step_h, probabilities, values, lengths_h)
        return replace(
            self,
            grid=replace(grid, timeline=timeline, loads=grid.loads.at(snapshots), units=grid.units.at(snapshots)),
            healthy=Readings(*(readings[snapshots] for readings in self.healthy)),
            offers=self.offers.at(snapshots),
            limits=self.limits.at(snapshots),
            ac_limits=self.ac_limits.at(snapshots),
            linear_limits=self.linear_limits.at(snapshots),
            surge=self.surge[snapshots] if isinstance(self.surge, np.ndarray) else self.surge,
        )

    def with_surge(self, surge: Floats) -> "Problem":
        """The same problem, where cold loads draw `surge` times their demand. The extra is not counted as served."""
        loads = replace(self.grid.loads, demand=self.grid.loads.demand * surge / self.surge)
        surge = np.broadcast_to(surge, loads.demand.shape)
        return replace(self, grid=replace(self.grid, loads=loads), surge=surge)

    def unprotected(self, nodes: Flags) -> "Problem":
        """The same problem, where customers at `nodes` may be shed although they still have the grid."""
        return replace(self, protected=self.protected & ~nodes)
