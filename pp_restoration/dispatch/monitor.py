"""Watches the limits of one energised part, and turns each breach into a cut for the dispatch."""

import copy
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.dispatch.parts import Part
from pp_restoration.flow.ac import AcFlow
from pp_restoration.flow.circuit import Circuit
from pp_restoration.flow.limits import KINDS
from pp_restoration.flow.solver import BEYOND_CURVE, Flow, State
from pp_restoration.network.topology import roots
from pp_restoration.problem.stages import Stage

# More cuts of one kind in a snapshot cost more than the further round that they would save.
_CUTS_PER_KIND = 12
# How far a storage master's planned energy may fall short of the real one, as a share of its capacity.
_ENERGY_BAND = 1e-3
# The band of a storage without capacity is no narrower than the solver's tolerance.
_NARROWEST_MW = 1e-7


class Reading(NamedTuple):
    """Snapshot by limit, in tolerances beyond the limit. `alarm` is `excess` wherever that is a real breach."""

    snapshots: Ints
    injection: Complexes
    planned: Floats  # the master's power
    state: State
    excess: Floats
    alarm: Floats


class Cuts(NamedTuple):
    """Tangents: a limit's excess is `offset`, plus `slope` times the change of injections from the base dispatch,
    plus `master_slope` times the change of the master's planned power. `excess` is where each was drawn."""

    snapshot: Ints
    limit: Ints
    excess: Floats
    offset: Floats
    slope: Complexes
    master_slope: Floats

    def take(self, which: Flags | Ints) -> "Cuts":
        return Cuts(*(values[which] for values in self))


class Monitor:
    """Its quantities are those of the flow, then the master's surplus. Limits are their upper ends, then the lower.

    The surplus is what the master really gives beyond its planned power. Keeping it below 0 makes the plan pay for
    the losses, in rating, money and stored energy alike.
    """

    def __init__(self, stage: Stage, part: Part, has_budget: bool) -> None:
        (problem, topology), grid = stage, stage.problem.grid
        self.grid, self.part = grid, part
        self.circuit = circuit = Circuit(
            grid, topology.closed, part.nodes, roots(grid) | topology.masters, part.holding
        )
        ac = AcFlow(circuit)
        self.flow: Flow = ac if problem.options.ac_correction else ac.linear
        limits = problem.ac_limits if problem.options.ac_correction else problem.linear_limits
        self.surplus, self.width = self.flow.width, self.flow.width + 1
        shape = (grid.timeline.size, self.width)
        self.low, self.high, self.tolerance = np.full(shape, -np.inf), np.full(shape, np.inf), np.ones(shape)
        ranges = limits.ranges(grid, topology.masters) | {BEYOND_CURVE: limits.curve_range(grid, topology.masters)}
        for name, allowed in ranges.items():
            for own, given in zip((self.low, self.high, self.tolerance), allowed, strict=True):
                own[:, self.flow.spans[name]] = np.broadcast_to(given, allowed.low.shape)[:, self.flow.elements[name]]

        masters = np.flatnonzero(topology.masters[circuit.sources]).tolist()
        self.master = int(circuit.sources[masters[0]]) if masters else None
        self.master_p = self.flow.spans["p_mw"].start + (masters[0] if masters else 0)
        self.p_max = self.high[:, self.master_p].copy()
        self.stores = self.master is not None and bool(grid.units.stores[self.master])
        self.priced = self.master is not None and bool(grid.units.price[self.master] > 0)
        self.burns = self.master is not None and bool(grid.units.burns[self.master])
        self.keeps_reserve = self.master is not None and bool(grid.units.reserve[self.master])
        self.pays_losses = self.stores or self.burns or (has_budget and self.priced)
        if self.master is not None:
            self._watch_surplus(self.master)
        self.base_injection, self.base_planned = self.point(*problem.base_dispatch(topology, part.nodes))

    def _watch_surplus(self, master: int) -> None:
        """The planned power keeps the master's upper limit, so the surplus is watched in its place."""
        self.high[:, [self.master_p, self.surplus]] = np.inf, 0
        self.tolerance[:, self.surplus] = self.tolerance[:, self.master_p]
        if self.stores or self.burns:
            band = _ENERGY_BAND * self.grid.units.e_max[master] / self.grid.timeline.lengths_h.sum()
            self.low[:, self.surplus] = -band if self.stores else -np.inf
            self.tolerance[:, self.surplus] = np.maximum(
                np.minimum(self.tolerance[:, self.surplus], band), _NARROWEST_MW
            )

    def linearised(self) -> "Monitor":
        """The same limits under the linear flow, which always has a solution."""
        twin = copy.copy(self)
        twin.flow = self.flow.linear if isinstance(self.flow, AcFlow) else self.flow
        return twin

    def point(self, served: Complexes, output: Complexes) -> tuple[Complexes, Floats]:
        """What the flow needs of a dispatch: the injections, and the master's planned power."""
        planned = np.zeros(len(output)) if self.master is None else output[:, self.master].real
        return self.circuit.injection(served, output), planned

    def solve(self, snapshots: Ints, injection: Complexes) -> State:
        return self.flow.solve(injection, self.grid.units.vm_set[np.ix_(snapshots, self.circuit.sources)])

    def read(self, snapshots: Ints, injection: Complexes, planned: Floats) -> Reading:
        state = self.solve(snapshots, injection)
        values = self.flow.quantities(state)
        given = values[:, self.master_p]
        values = np.column_stack([values, given - planned])
        tolerance = self.tolerance[snapshots]
        excess = np.hstack([(values - self.high[snapshots]) / tolerance, (self.low[snapshots] - values) / tolerance])
        alarm = excess.copy()
        if self.master is not None and not self.pays_losses:
            alarm[:, self.surplus] = (given - self.p_max[snapshots]) / tolerance[:, self.surplus]
        # Giving less than planned is harmless, unless `mind_capacity` finds otherwise.
        alarm[:, self.width + self.surplus] = -np.inf
        return Reading(snapshots, injection, planned, state, excess, alarm)

    def mind_capacity(self, reading: Reading, highest_energy: Floats) -> None:
        """Raise the alarm where the most that the master really stores, by scenario, is beyond its capacity."""
        assert self.master is not None
        too_full = highest_energy > self.grid.units.e_max[self.master] * (1 + _ENERGY_BAND)
        rows, shortfall = too_full[reading.snapshots // self.grid.timeline.steps], self.width + self.surplus
        reading.alarm[rows, shortfall] = reading.excess[rows, shortfall]

    def worst(self, reading: Reading, threshold: float) -> Flags:
        """The limits worth a cut, of those whose alarm is above `threshold`."""
        wanted = reading.alarm > threshold
        for kind in (kind for kind in KINDS if kind.place != "units"):
            span = self.flow.spans[kind.name]
            for side in (0, self.width):
                columns = slice(side + span.start, side + span.stop)
                if len(rows := np.flatnonzero(wanted[:, columns].any(axis=1))):
                    wanted[rows, columns] &= self._peaks(reading.alarm[rows, columns], kind.place == "nodes")
        return wanted

    def _peaks(self, values: Floats, at_nodes: bool) -> Flags:
        """Along a feeder the worst node or branch speaks for its neighbours."""
        circuit = self.circuit
        terminals = circuit.terminal[circuit.nodes][:, None] if at_nodes else circuit.ends
        nearby = np.full((circuit.size, len(values)), -np.inf)
        np.maximum.at(nearby, terminals, values.T[:, None])
        if at_nodes:
            np.maximum.at(nearby, circuit.ends, nearby[circuit.ends[:, ::-1]])
        is_peak = values >= nearby[terminals].max(axis=1).T
        highest = np.argsort(np.where(is_peak, -values, np.inf), axis=1, kind="stable")[:, :_CUTS_PER_KIND]
        among_highest = np.zeros(values.shape, bool)
        np.put_along_axis(among_highest, highest, True, axis=1)
        return np.asarray(is_peak & among_highest)

    def cuts(self, reading: Reading, wanted: Flags) -> Cuts:
        """The tangents of the `wanted` limits."""
        row, limit = np.nonzero(wanted)
        snapshot, (is_lower, quantity) = reading.snapshots[row], np.divmod(limit, self.width)
        scale = np.where(is_lower, -1, 1) / self.tolerance[snapshot, quantity]
        is_surplus = quantity == self.surplus
        slope = self.flow.gradients(reading.state, row, np.where(is_surplus, self.master_p, quantity)) * scale[:, None]
        master_slope, excess = -scale * is_surplus, reading.excess[row, limit]
        offset = excess + along(slope, self.base_injection[snapshot] - reading.injection[row])
        offset += master_slope * (self.base_planned[snapshot] - reading.planned[row])
        return Cuts(snapshot, limit, excess, offset, slope, master_slope)

    def carried_over(self, cuts: Cuts, scenario: int) -> Cuts:
        """The same tangents in the same steps of another scenario, which has other loads and limits."""
        steps, vm_set = self.grid.timeline.steps, self.grid.units.vm_set[:, self.circuit.sources]
        target = scenario * steps + cuts.snapshot % steps
        valid = (vm_set[target] == vm_set[cuts.snapshot]).all(axis=1) & (cuts.limit >= 0)
        cuts, target = cuts.take(valid), target[valid]
        is_lower, quantity = np.divmod(cuts.limit, self.width)
        both = np.array([cuts.snapshot, target])
        old, new = np.where(is_lower, -self.low[both, quantity], self.high[both, quantity])
        offset = cuts.offset + along(cuts.slope, self.base_injection[target] - self.base_injection[cuts.snapshot])
        offset += cuts.master_slope * (self.base_planned[target] - self.base_planned[cuts.snapshot])
        scale = self.tolerance[cuts.snapshot, quantity] / self.tolerance[target, quantity]
        offset = offset * scale + (old - new) / self.tolerance[target, quantity]
        moved = Cuts(target, cuts.limit, 0 * scale, offset, cuts.slope * scale[:, None], cuts.master_slope * scale)
        return moved.take(np.isfinite(offset))

    def lossless_power(self, snapshots: Ints) -> Floats:
        """What the master would give under the base dispatch, if the grid had no losses."""
        return np.asarray(-self.base_injection[snapshots].real.sum(axis=1))

    def balance_cuts(self, snapshots: Ints) -> Cuts:
        """The master is planned to give at least what the island lacks without losses."""
        scale = 1 / self.tolerance[snapshots, self.surplus]
        excess = (self.lossless_power(snapshots) - self.base_planned[snapshots]) * scale
        slope = np.outer(-scale, np.ones(self.circuit.size, complex))
        return Cuts(snapshots, np.full(len(snapshots), self.surplus), excess, excess, slope, -scale)

    def places(self, limits: Ints) -> Ints:
        """The nodes at which some limits on nodes and branches apply."""
        quantity, nodes = limits[limits >= 0] % self.width, []
        for kind in (kind for kind in KINDS if kind.place != "units"):
            span = self.flow.spans[kind.name]
            item = quantity[(quantity >= span.start) & (quantity < span.stop)] - span.start
            nodes.append(kind.nodes(self.grid)[self.flow.elements[kind.name][item]].ravel())
        return np.concatenate(nodes)


def along(slope: Complexes, change: Complexes) -> Floats:
    """Row by row, what a `change` of the injections adds to a function with that `slope`."""
    return np.asarray((np.conj(slope) * change).real.sum(axis=1))
