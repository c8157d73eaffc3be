"""Translates between topologies and the values of the switch model's binary columns."""

import numpy as np

from pp_restoration.arrays import Floats, Objects
from pp_restoration.model.switching import Switching
from pp_restoration.network.topology import Topology
from pp_restoration.solvers.program import Program


class Choices:
    """A choice is a 0 or 1 for each of `columns`. The other attributes run parallel to it."""

    def __init__(self, program: Program, switching: Switching) -> None:
        self.switching, self.problem, self.sketch = switching, switching.problem, switching.sketch
        grid, status = self.problem.grid, switching.status
        ends, units = grid.branches.node, grid.units.node
        items: tuple[Objects, ...]
        items = (status.nodes, switching.live, switching.attached.ravel(), status.loads, status.units, status.masters)
        items += tuple(switching.positions)
        # One variable may stand in several places of this list, as a block does for all its nodes.
        self._places = np.concatenate([program.columns(part) for part in items])
        self._starts = np.cumsum([len(part) for part in items])[:-1]
        columns, first = np.unique(self._places, return_index=True)
        self.columns, self._first = columns[columns >= 0], first[columns >= 0]
        nodes = [np.arange(len(grid.nodes)), ends, ends.ravel(), grid.loads.node, units, units]
        nodes += [np.tile(group.nodes[[0, -1]], (len(group.positions), 1)) for group in self.sketch.taps]
        self.nodes = np.vstack([at if at.ndim == 2 else np.column_stack([at, at]) for at in nodes])[self._first]

    def of(self, topology: Topology) -> Floats:
        grid, on = self.problem.grid, self.problem.energised(topology)
        attached = topology.closed & on[grid.branches.node]
        flags = (topology.loads_on & on[grid.loads.node], topology.units_on & on[grid.units.node], topology.masters)
        options = [np.arange(len(group.positions)) == group.option(topology.taps) for group in self.sketch.taps]
        return np.concatenate([on, attached.all(axis=1), attached.ravel(), *flags, *options])[self._first].astype(float)

    def topology(self, choice: Floats) -> Topology:
        """Switches that the choice does not need to move stay as they are."""
        problem, sketch, gates = self.problem, self.sketch, self.sketch.gates
        chosen = np.isin(self._places, self.columns[choice > 0.5])
        nodes, live, attached, loads_on, units_on, masters, *options = np.split(chosen, self._starts)
        nodes = nodes | np.isin(sketch.block, list(self.switching.sure_blocks))
        on = nodes[problem.grid.branches.node] & sketch.ends
        attached = np.where(gates.operable, attached.reshape(-1, 2), gates.closed & on)
        beyond = np.where(gates.together[:, None], on, attached)[:, ::-1]
        must_open = (on & ~attached) | (beyond & ~live[:, None])
        closed = np.where(sketch.ends & gates.operable, attached | (gates.closed & ~must_open), gates.closed)
        loads_decided = problem.whole_loads & (nodes & sketch.area)[problem.grid.loads.node]
        taps = problem.untouched.taps
        for group, flags in zip(sketch.taps, options, strict=True):
            taps = group.set_in(taps, int(flags.argmax()))
        return Topology(closed, masters, loads_on | ~loads_decided, units_on | ~problem.offers.optional, taps)
