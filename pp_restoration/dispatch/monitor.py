"""Watches the limits of one energised part, and turns each breach into a cut for the dispatch."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.flow.limits import Limits
from pp_restoration.flow.solver import Flow, State
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem

_CUTS_PER_KIND = 12
# How far a storage master's planned energy may fall short of the real one, as a share of its capacity.
_ENERGY_BAND = 1e-3


class Reading(NamedTuple):
    """Snapshot by limit, in tolerances beyond the limit. `alarm` is `excess` wherever that is a real breach."""

    snapshots: Ints
    injection: Complexes
    planned: Floats
    state: State
    excess: Floats
    alarm: Floats


class Cuts(NamedTuple):
    """Tangents: a limit's excess is `offset`, plus `slope` times the change of injections from the base dispatch,
    plus `master_slope` times the change of the master's planned power."""

    snapshot: Ints
    limit: Ints
    excess: Floats
    offset: Floats
    slope: Complexes
    master_slope: Floats


class Monitor:
    """Limits are numbered like the flow's quantities, upper ones first, each side ending with the master's surplus.

    The surplus is what the master really gives beyond its planned power. Keeping it below 0 makes the plan pay for
    the losses, in rating, money and stored energy alike.
    """

    def __init__(self, problem: Problem, topology: Topology, flow: Flow, limits: Limits, pays: bool) -> None:
        self.grid, self.flow, self.circuit = problem.grid, flow, flow.circuit
        circuit, units = self.circuit, problem.grid.units
        columns = (circuit.nodes, circuit.branches, *[circuit.sources] * 3)
        ranges = limits.ranges(self.grid, topology.masters).values()
        picked = [
            [np.broadcast_to(part, r[0].shape)[:, at] for part in r] for r, at in zip(ranges, columns, strict=True)
        ]
        low, high, tolerance = (np.hstack(parts) for parts in zip(*picked, strict=True))
        masters = np.flatnonzero(topology.masters[circuit.sources])
        self.master = int(circuit.sources[masters[0]]) if len(masters) else None
        self.master_p = int(flow.starts[2] + (masters[0] if len(masters) else 0))
        self.stores = self.master is not None and bool(units.stores[self.master])
        self.pays = self.stores or (pays and self.master is not None and units.price[self.master] > 0)
        self.surplus = high.shape[1]
        self.p_max = high[:, self.master_p].copy()
        self.low, self.high = (
            np.pad(side, ((0, 0), (0, 1)), constant_values=v) for side, v in ((low, -np.inf), (high, np.inf))
        )
        self.tolerance = np.column_stack([tolerance, tolerance[:, self.master_p]])
        if self.master is not None:
            self.high[:, [self.master_p, self.surplus]] = np.inf, 0
        if self.stores:
            band = _ENERGY_BAND * units.e_max[self.master] / (self.grid.timeline.steps * self.grid.timeline.step_h)
            self.low[:, self.surplus] = -band
            self.tolerance[:, self.surplus] = np.clip(self.tolerance[:, self.surplus], 1e-7, np.maximum(band, 1e-7))
        served, output = problem.base_dispatch(topology, np.isin(np.arange(len(self.grid.nodes)), circuit.nodes))
        self.base_injection, self.base_planned = circuit.injection(served, output), self._planned(output)

    def _planned(self, output: Complexes) -> Floats:
        return np.zeros(len(output)) if self.master is None else output[:, self.master].real

    def read(self, snapshots: Ints, served: Complexes, output: Complexes) -> Reading:
        injection, planned = (
            self.circuit.injection(served[snapshots], output[snapshots]),
            self._planned(output[snapshots]),
        )
        state = self.flow.solve(injection, self.grid.units.vm_set[np.ix_(snapshots, self.circuit.sources)])
        values = self.flow.quantities(state)
        given = values[:, self.master_p]
        values = np.column_stack([values, given - planned])
        tolerance = self.tolerance[snapshots]
        excess = np.hstack([(values - self.high[snapshots]) / tolerance, (self.low[snapshots] - values) / tolerance])
        alarm = excess.copy()
        if self.master is not None and not self.pays:
            alarm[:, self.surplus] = (given - self.p_max[snapshots]) / tolerance[:, self.surplus]
        alarm[~self._overfills(snapshots, given), -1] = -np.inf
        return Reading(snapshots, injection, planned, state, excess, alarm)

    def _overfills(self, snapshots: Ints, given: Floats) -> Flags:
        """Giving less than planned is harmless, unless it charges a storage master beyond its capacity."""
        steps = self.grid.timeline.steps
        if self.master is None or not self.stores or len(snapshots) % steps:
            return np.zeros(len(snapshots), bool)
        energy = self.grid.stored_energy(np.array([self.master]), given[:, None]).reshape(-1, steps)
        return np.repeat((energy > self.grid.units.e_max[self.master] * (1 + _ENERGY_BAND)).any(axis=1), steps)

    def worst(self, reading: Reading, threshold: float) -> Flags:
        """The breaches worth a cut. Along a feeder the worst one speaks for its neighbours."""
        alarm, circuit, starts = reading.alarm, self.circuit, self.flow.starts
        wanted = alarm > threshold
        at_nodes = circuit.terminal[circuit.nodes][:, None]
        for start, places in ((0, at_nodes), (self.surplus + 1, at_nodes), (starts[1], circuit.ends)):
            columns = slice(start, start + len(places))
            rows = np.flatnonzero(wanted[:, columns].any(axis=1))
            if not len(rows):
                continue
            values = alarm[rows, columns]
            nearby = np.full((circuit.size, len(rows)), -np.inf)
            np.maximum.at(nearby, places, values.T[:, None])
            if places is at_nodes:
                np.maximum.at(nearby, circuit.ends, nearby[circuit.ends[:, ::-1]])
            values = np.where(values >= nearby[places].max(axis=1).T, values, -np.inf)
            wanted[rows, columns] &= (np.argsort(np.argsort(-values, axis=1), axis=1) < _CUTS_PER_KIND) & (
                values > threshold
            )
        return wanted

    def cuts(self, reading: Reading, wanted: Flags) -> Cuts:
        row, limit = np.nonzero(wanted)
        snapshot, (side, quantity) = reading.snapshots[row], np.divmod(limit, self.surplus + 1)
        scale = (1 - 2 * side) / self.tolerance[snapshot, quantity]
        is_surplus = quantity == self.surplus
        slope = self.flow.gradients(reading.state, row, np.where(is_surplus, self.master_p, quantity)) * scale[:, None]
        master_slope, excess = -scale * is_surplus, reading.excess[row, limit]
        offset = excess + (np.conj(slope) * (self.base_injection[snapshot] - reading.injection[row])).real.sum(axis=1)
        offset += master_slope * (self.base_planned[snapshot] - reading.planned[row])
        return Cuts(snapshot, limit, excess, offset, slope, master_slope)

    def places(self, limits: Ints) -> Ints:
        """The nodes at which some limits apply."""
        circuit, starts, quantity = self.circuit, self.flow.starts, limits % (self.surplus + 1)
        branches = circuit.branches[quantity[(quantity >= starts[1]) & (quantity < starts[2])] - starts[1]]
        return np.concatenate(
            [circuit.nodes[quantity[quantity < starts[1]]], self.grid.branches.node[branches].ravel()]
        )
