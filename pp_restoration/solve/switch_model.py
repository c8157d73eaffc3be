"""The MILP that chooses switches and masters, with the cuts that it gathers as it is solved."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.model.build import add_operation
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import Sketch
from pp_restoration.model.switching import Switching
from pp_restoration.model.terms import total
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem
from pp_restoration.solve import grouping
from pp_restoration.solve.backends import Effort, Solution
from pp_restoration.solve.clock import Clock
from pp_restoration.solve.program import Linear, Program, combine
from pp_restoration.solve.score import Scales
from pp_restoration.solve.tangents import Tangents

_SETTLING_ROUNDS = 12


class Proposal(NamedTuple):
    """A setting of the model's decisions, and its value once all losses are counted."""

    choice: Floats
    value: float
    x: Floats


class SwitchModel:
    def __init__(self, problem: Problem, sketch: Sketch, periods: Periods, scales: Scales, clock: Clock) -> None:
        self.problem, self.sketch, self.periods, self.scales, self.clock = problem, sketch, periods, scales, clock
        self.model = pyo.ConcreteModel("restoration")
        self.switching = switching = Switching(self.model, problem, sketch)
        flow = add_operation(self.model, switching, periods)
        self.program = program = Program(self.model, problem.options.solver)
        self.tangents = [Tangents(program, flow)]
        devices, loads = flow.devices, problem.grid.loads
        self.objective = program.linear(
            devices.objective(unserved=1 / scales.energy, dropped=scales.dropped / scales.energy)
        )
        self.dark = program.linear(devices.objective(dark=1 / scales.energy))
        self.cost = program.linear(devices.objective(cost=1, shed_cost=1))
        self.redispatch = program.linear(devices.objective(redispatch=1))
        self.islanded = program.linear(total(zip(problem.worth, switching.islanded[loads.node], strict=True)))
        self.operations = program.linear(switching.operations)
        self.passing_rows: list[Ints] = []

        # The decisions, as parallel lists: the column of each, the nodes that it touches, and where it is in `_state`.
        status, ends, units = switching.status, problem.grid.branches.node, problem.grid.units.node
        items = (status.nodes, switching.live, switching.attached.ravel(), status.loads, status.units, status.masters)
        places = (np.arange(len(sketch.area)), ends, ends.ravel(), loads.node, units, units)
        self._state_columns = np.concatenate([program.columns(part) for part in items])
        self._sizes = np.cumsum([len(part) for part in items])[:-1]
        columns, first = np.unique(self._state_columns, return_index=True)
        self.decisions, self._first = columns[columns >= 0], first[columns >= 0]
        self.places = np.vstack([nodes if nodes.ndim == 2 else np.column_stack([nodes, nodes]) for nodes in places])[
            self._first
        ]
        self.kind = np.searchsorted(self._sizes, self._first, side="right")
        self.is_edge: Flags = self.kind == 1
        self.is_master: Flags = self.kind == 5
        rows = self._first - self._sizes[0]
        self.was_closed: Flags = (
            self.is_edge & sketch.gates.closed.all(axis=1)[rows * self.is_edge] if self.is_edge.any() else self.is_edge
        )
        self.serves: Flags = np.isin(self.decisions, np.flatnonzero(self.dark.coefficients))

    def add_probe(self, periods: Periods) -> None:
        flow = add_operation(self.model, self.switching, periods)
        self.program.sync()
        strain = grouping.strain(self.problem, self.sketch.area)
        sources = [(level, part, k) for part in self.tangents for k, level in enumerate(part.flow.periods.mean(strain))]
        self.tangents.append(Tangents(self.program, flow))
        self._copy_cuts(sources, self.tangents[-1], strain)

    @property
    def has_safety(self) -> bool:
        return any(part.flow.periods.safety for part in self.tangents)

    def inherit_cuts(self, old: "SwitchModel") -> None:
        """Give each period the loss cuts of the old model's period with the nearest demand."""
        strain = grouping.strain(self.problem, self.sketch.area)
        sources = [(level, part, k) for part in old.tangents for k, level in enumerate(part.flow.periods.mean(strain))]
        for part in self.tangents:
            self._copy_cuts(sources, part, strain)

    def _copy_cuts(self, sources: list[tuple[float, Tangents, int]], part: Tangents, strain: Floats) -> None:
        rows, points = set(self.sketch.branches.tolist()), []
        for k, level in enumerate(part.flow.periods.mean(strain)):
            _, source, j = min(sources, key=lambda found: abs(found[0] - level))
            points += [(k, row, point) for period, row, point in source.points if period == j and row in rows]
        part.add_loss_cuts(points)

    def begin(self, clock: Clock, budget: float | None) -> None:
        """Lift the exclusions that were not for good, and set the budget."""
        for rows in self.passing_rows:
            self.program.drop_rows(rows)
        self.clock, self.passing_rows = clock, [] if budget is None else [self.program.add_limit(self.cost, budget)]

    def admits(self, topology: Topology) -> bool:
        """Whether the topology moves only switches that this model decides."""
        gates = self.sketch.gates
        return not (
            (topology.closed != gates.closed) & ~gates.operable & self.sketch.area[self.problem.grid.branches.node]
        ).any()

    @contextmanager
    def limited(self, function: Linear, upper: float) -> Iterator[None]:
        rows = self.program.add_limit(function, upper)
        yield
        self.program.drop_rows(rows)

    def choice_of(self, topology: Topology) -> Floats:
        grid, on = self.problem.grid, self.problem.energised(topology)
        attached = topology.closed & on[grid.branches.node]
        flags = (topology.loads_on & on[grid.loads.node], topology.units_on & on[grid.units.node], topology.masters)
        return np.concatenate([on, attached.all(axis=1), attached.ravel(), *flags])[self._first].astype(float)

    def topology_of(self, choice: Floats) -> Topology:
        problem, sketch, gates = self.problem, self.sketch, self.sketch.gates
        chosen = np.isin(self._state_columns, self.decisions[choice > 0.5])
        nodes, live, attached, loads_on, units_on, masters = np.split(chosen, self._sizes)
        nodes = nodes | np.isin(sketch.block, list(self.switching.sure_blocks))
        on = nodes[problem.grid.branches.node] & sketch.ends
        attached = np.where(gates.operable, attached.reshape(-1, 2), gates.closed & on)
        beyond = np.where(gates.together[:, None], on, attached)[:, ::-1]
        must_open = (on & ~attached) | (beyond & ~live[:, None])
        closed = np.where(sketch.ends & gates.operable, attached | (gates.closed & ~must_open), gates.closed)
        decided = problem.whole_loads & nodes[problem.grid.loads.node]
        return Topology(closed, masters, loads_on | ~decided, units_on | ~problem.offers.optional)

    def solve(
        self, objective: Linear, gap: float, nodes: int | None, start: Floats | None, free: Flags | None = None
    ) -> Solution:
        """Branch on the `free` decisions, or on all, with the others as in `start`."""
        known = None if start is None else (self.decisions, start)
        fixed = None if free is None or start is None else (self.decisions[~free], start[~free])
        lean = self.problem.options.method == "auto"
        return self.program.solve(objective, Effort(self.clock.remaining, gap, nodes, known, lean), fixed)

    def choice_in(self, solution: Solution) -> Floats:
        assert solution.x is not None
        return solution.x[self.decisions].round()

    def settle(self, choice: Floats) -> Proposal | None:
        """Fix the decisions and add cuts until the flows are true. None if the choice turns out to be infeasible."""
        x = None
        for _ in range(_SETTLING_ROUNDS):
            objective = combine(
                (1, self.objective), *((1e-5 / self.scales.power, part.losses) for part in self.tangents)
            )
            x = self.program.solve(objective, fixed=(self.decisions, choice), seconds=self.clock.remaining).x
            if x is None or not sum(part.tighten(x) for part in self.tangents):
                break
        return None if x is None else Proposal(choice, self.objective.at(x), x)

    def exclude(self, topology: Topology, nodes: Flags, for_good: bool) -> None:
        """Forbid the combination of decisions that `topology` makes at `nodes`."""
        if not self.admits(topology):
            return
        choice, here = self.choice_of(topology), nodes[self.places].any(axis=1)
        signs = np.bincount(self.decisions[here], 2 * choice[here] - 1, len(self.program.lower))
        rows = self.program.add_limit(Linear(signs.astype(float)), choice[here].sum() - 1)
        if not for_good:
            self.passing_rows.append(rows)
