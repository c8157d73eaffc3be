"""The variables of one stage of a dispatch program, and what they do to the grid."""

import numpy as np

from pp_restoration.arrays import Complexes, Floats, Ints
from pp_restoration.dispatch.monitor import Cuts, Monitor
from pp_restoration.model.devices import Devices, Injection
from pp_restoration.model.writers import ArrayProgram
from pp_restoration.network.topology import Topology

# Less than this is the solver's rounding, and no move.
_NOISE_MW = 1e-9
# Keeps a calm dispatch from making moves for nothing. Far less than a MW of flow.
_ANY_MOVE = 0.01


class Moves:
    """Period by move: its `column` in the program, and the power that it feeds in per unit.

    A move that does not exist in some period has no effect there, and any column.
    """

    def __init__(self, program: ArrayProgram, devices: Devices) -> None:
        grid, count = devices.problem.grid, len(devices.periods)
        self.snapshots: Ints = devices.periods.shares.indices
        nothing = np.zeros((count, 0))
        moves = [Injection(grid.units, np.zeros(0, int), nothing.astype(object), nothing, nothing), *devices.moves]
        column = program.columns(np.hstack([move.items for move in moves]))
        used = (column >= 0).any(axis=0)
        self.column = np.maximum(column[:, used], 0)
        self.effect = (np.hstack([move.effect for move in moves]) * (column >= 0))[:, used]
        self.node = np.concatenate([move.table.node[move.rows] for move in moves])[used]
        self.element = np.concatenate([move.rows for move in moves])[used]
        self.is_unit = np.concatenate([np.full(len(move.rows), move.table is grid.units) for move in moves])[used]

    def periods(self, snapshots: Ints) -> Ints:
        return np.searchsorted(self.snapshots, snapshots)

    def steering(self, topology: Topology) -> Ints:
        """The columns of the moves that change injections. Those of a master only plan what it will have to give."""
        of_master = self.is_unit & np.isin(self.element, np.flatnonzero(topology.masters))
        return np.asarray(self.column[(self.effect != 0) & ~of_master])

    def stir(self) -> Floats:
        """Period by move: how much a unit of it adds to the flows. Serving and generating do, and so does any Q."""
        adds_power = np.where(self.is_unit, self.effect.real, -self.effect.real)
        return np.asarray(adds_power + _ANY_MOVE * (self.effect != 0))

    def slopes(self, monitor: Monitor, cuts: Cuts) -> Floats:
        """Cut by move: what a unit of the move adds to the excess."""
        is_master = self.is_unit & (self.element == monitor.master)
        injects = monitor.part.nodes[self.node] & ~is_master
        effect = self.effect[self.periods(cuts.snapshot)]
        by_injection = (np.conj(cuts.slope[:, monitor.circuit.terminal[self.node]]) * effect).real
        return np.asarray(by_injection * injects + cuts.master_slope[:, None] * effect.real * is_master)

    def apply(self, x: Floats, served: Complexes, output: Complexes) -> None:
        """Add the moves in `x` to a base dispatch, period by load and period by unit."""
        change = self.effect * np.where(x[self.column] > _NOISE_MW, x[self.column], 0)
        np.subtract.at(served.T, self.element[~self.is_unit], change[:, ~self.is_unit].T)
        np.add.at(output.T, self.element[self.is_unit], change[:, self.is_unit].T)
