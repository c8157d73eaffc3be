"""How near one part of the grid is to its limits, and how more power at each node would move it towards them."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, ratio
from pp_restoration.flow.ac import AcFlow
from pp_restoration.flow.circuit import Circuit
from pp_restoration.flow.solver import State
from pp_restoration.network.topology import roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.results.bottlenecks.reach import Reach

# The share by which a limit is eased, to see what that would bring back.
EASING = 0.1
# A limit counts as reached within this share of its easing: at 98 % of a rating, say.
REACHED = 0.2
# The linear flow has no losses, so a limit is watched if serving everybody would use this much of the room to it.
_NEARLY = 0.7
# Limits come into play in the order in which they are watched, and easing by a tenth never gets further than this.
_MOST_WATCHED = 60
# Voltages this close are the same but for rounding.
_SAME_PU = 1e-9
# In the order of `Flow.quantities`.
_QUANTITIES = ("vm_pu", "loading_percent", "p_mw", "q_mvar", "s_mva")


class Limit(NamedTuple):
    table: str
    element: int
    quantity: str
    side: int  # 1 for an upper limit, -1 for a lower one


def easing(quantity: str, limit: Floats) -> Floats:
    """How far a limit moves when it is eased. For a voltage, it is the distance from 1 pu that grows."""
    return EASING * np.abs(limit - 1 if quantity == "vm_pu" else limit)


class Headroom:
    """The `limits` that matter in `part` if loads draw up to their demand. Arrays are snapshot by limit.

    `slope` has a third axis of terminals, and says how much room an injection there uses up.
    """

    def __init__(self, problem: Problem, schedule: Schedule, reach: Reach, part: Flags, snapshots: Ints) -> None:
        grid, topology = reach.grid, reach.topology
        self.circuit = circuit = Circuit(grid, topology.closed, part, roots(grid) | topology.masters, schedule.holding)
        self.flow = flow = AcFlow(circuit)
        self.served, self.output = schedule.served[snapshots], np.nan_to_num(schedule.output[snapshots])
        self.vm_set = grid.units.vm_set[np.ix_(snapshots, circuit.sources)]
        planned, wanted = (
            circuit.injection(loads, self.output) for loads in (self.served, grid.loads.demand[snapshots])
        )
        state, full = flow.solve(planned, self.vm_set), flow.linear.solve(wanted, self.vm_set)
        self.solved = bool(state.converged.all())
        if not self.solved:
            return
        known, linear = slice(flow.starts[len(_QUANTITIES)]), flow.linear
        values = flow.quantities(state)[:, known]
        rise = (linear.quantities(full) - linear.quantities(linear.solve(planned, self.vm_set)))[:, known]

        places = [(grid.nodes, circuit.nodes), (grid.branches, circuit.branches), *[(grid.units, circuit.sources)] * 3]
        ranges = problem.ac_limits.ranges(grid, topology.masters)
        columns = [(ranges[name], np.ix_(snapshots, rows)) for name, (_, rows) in zip(_QUANTITIES, places, strict=True)]
        low, high = np.hstack([r.low[at] for r, at in columns]), np.hstack([r.high[at] for r, at in columns])
        self.column, self.side = self._watched(values, rise, low, high)
        self.limits = []
        for column, side in zip(self.column.tolist(), self.side.tolist(), strict=True):
            kind = int(np.searchsorted(flow.starts, column, side="right")) - 1
            elements, row = places[kind][0], places[kind][1][column - flow.starts[kind]]
            self.limits.append(Limit(elements.table[row], int(elements.index[row]), _QUANTITIES[kind], side))
        self.value = values[:, self.column]
        self.limit = np.where(self.side > 0, high[:, self.column], low[:, self.column])
        self.slope = self._slopes(state, full, rise[:, self.column])

    def _watched(self, values: Floats, rise: Floats, low: Floats, high: Floats) -> tuple[Ints, Ints]:
        """The column and side of each limit that is reached or would be, the nearest first."""
        spans, nearness = self.flow.spans, []
        voltages, sources = spans["vm_pu"], slice(spans["p_mw"].start, None)
        for side, limit in ((1, high), (-1, low)):
            room, ease = side * (limit - values), EASING * np.abs(limit)
            ease[:, voltages] = easing("vm_pu", limit[:, voltages])
            finite = np.isfinite(limit)
            # The share of all that is missing which would reach the limit.
            share = np.where(finite & (side * rise > 0), ratio(np.where(finite, room, 0), side * rise), np.inf)
            reached = finite & (room <= REACHED * ease)
            share[reached] = np.minimum(share[reached], 0)
            extreme = self._extremes(side * (values + rise)[:, voltages])
            extreme |= reached[:, voltages] & self._extremes(side * values[:, voltages])
            share[:, voltages][~extreme] = np.inf
            # Units beside a source may push it either way, and a storage's energy follows from its power.
            share[:, sources][finite[:, sources]] = -np.inf
            nearness.append(share.min(axis=0))
            if side > 0:
                nearness[-1][spans["p_mw"]] = -np.inf
        both = np.concatenate(nearness)
        nearest = np.argsort(both, kind="stable")[: _MOST_WATCHED + np.isneginf(both).sum()]
        is_lower, column = np.divmod(nearest[both[nearest] < 1 / _NEARLY], values.shape[1])
        return column, np.where(is_lower, -1, 1)

    def _extremes(self, values: Floats) -> Flags:
        """Snapshot by node: where no neighbour has a higher value. Along a feeder the worst speaks for the rest."""
        circuit = self.circuit
        terminal = circuit.terminal[circuit.nodes]
        own = np.zeros((circuit.size, len(values)))
        own[terminal] = values.T
        nearby = own.copy()
        np.maximum.at(nearby, circuit.ends, own[circuit.ends[:, ::-1]])
        return np.asarray((own >= nearby - _SAME_PU)[terminal].T & ~np.isin(terminal, circuit.source_terminal))

    def _slopes(self, state: State, full: State, rise: Floats) -> Complexes:
        """A current that is still small has no direction yet, so its slope is taken with all load served."""
        row, watched = np.indices(rise.shape).reshape(2, -1)
        is_current = np.array([limit.quantity in ("loading_percent", "s_mva") for limit in self.limits], bool)
        small = (is_current & (self.value < self.limit / 2) & (rise > self.value)).ravel()
        slope = np.zeros((rise.size, self.circuit.size), complex)
        for flow, at, ours in ((self.flow, state, ~small), (self.flow.linear, full, small)):
            if ours.any():
                slope[ours] = flow.gradients(at, row[ours], self.column[watched[ours]])
        return slope.reshape(*rise.shape, self.circuit.size) * self.side[:, None]

    def use(self, nodes: Ints, injection: Complexes) -> Floats:
        """Snapshot by limit by element: the room used if elements at `nodes` feed in `injection` more."""
        return np.asarray((np.conj(self.slope[..., self.circuit.terminal[nodes]]) * injection[:, None]).real)

    def exact_use(self, more_served: list[Complexes]) -> Floats:
        """The same by AC power flow, for each of some additions to the loads. NaN where there is no solution."""
        count = len(more_served)
        served, output = np.vstack([self.served + more for more in more_served]), np.tile(self.output, (count, 1))
        state = self.flow.solve(self.circuit.injection(served, output), np.tile(self.vm_set, (count, 1)))
        values = self.flow.quantities(state)[:, self.column].reshape(count, *self.value.shape)
        return np.moveaxis((values - self.value) * self.side, 0, -1)
