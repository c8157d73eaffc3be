"""The MILP that chooses switches and masters, with the loss cuts that it gathers as it is solved."""

import numpy as np
import pyomo.environ as pyo

from pp_restoration.arrays import Flags, Floats
from pp_restoration.clock import Clock
from pp_restoration.model.build import add_operation
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import Sketch
from pp_restoration.model.switching import Switching
from pp_restoration.network.topology import Topology
from pp_restoration.problem.options import Caps
from pp_restoration.problem.problem import Problem
from pp_restoration.search.choices import Choices
from pp_restoration.search.score import Scales
from pp_restoration.search.tangents import Tangents
from pp_restoration.search.tuning import Tuning
from pp_restoration.solvers.interface import Effort, Solution
from pp_restoration.solvers.program import Linear, Program, combine
from pp_restoration.solvers.terms import total

# Above this, the interior point method solves a first relaxation sooner than the simplex.
_ROWS_FOR_INTERIOR = 5000


class SwitchModel:
    """A relaxation of the problem for as long as nothing is excluded, and unless it is `strict` on meshes."""

    def __init__(
        self, problem: Problem, sketch: Sketch, periods: Periods, scales: Scales, tuning: Tuning, strict: bool
    ) -> None:
        self.sketch, self.tuning = sketch, tuning
        self.model = pyo.ConcreteModel("restoration")
        self.switching = switching = Switching(self.model, problem, sketch, strict)
        self.program = program = Program(self.model, problem.options.solver)
        self.choices, self.tangents = Choices(program, switching), list[Tangents]()
        devices = self.add_periods(periods).flow.devices
        percent, marks = 1 / scales.energy, switching.islanded[problem.grid.loads.node]
        self.value = program.linear(devices.objective(unserved=percent, dropped=scales.dropped * percent))
        self.operations = program.linear(switching.operations)
        self.cost = program.linear(devices.objective(cost=1, shed_cost=1))
        parts = (
            self.value,
            self.operations,
            program.linear(total((1, master) for master in switching.status.masters)),
            program.linear(total(zip(problem.worth * percent, marks, strict=True))),
            self.cost,
            program.linear(devices.objective(redispatch=1)),
            program.linear(switching.adjustments),
        )
        self.score = combine(*zip(scales.prices, parts, strict=True))
        self.precision = tuning.loss_precision if problem.grid.timeline.size == 1 else tuning.loss_precision_of_means
        self._passing_rows = np.zeros(0, int)

    def add_periods(self, periods: Periods) -> Tangents:
        flow = add_operation(self.model, self.switching, periods)
        self.program.sync()
        self.tangents.append(Tangents(self.program, flow))
        # On means of snapshots, first cuts slow the solver more than they help it.
        self.tangents[-1].seed(self.tuning.tangents if periods.steps else ())
        return self.tangents[-1]

    def begin(self, caps: Caps) -> None:
        """Lift all exclusions and limits, and set the caps."""
        self.program.drop_rows(self._passing_rows)
        self._passing_rows = np.zeros(0, int)
        for function, cap in ((self.cost, caps.cost), (self.operations, caps.operations)):
            if cap is not None:
                self.limit(function, cap)

    def limit(self, function: Linear, upper: float) -> None:
        self._passing_rows = np.append(self._passing_rows, self.program.add_limit(function, upper))

    def exclude(self, topology: Topology, nodes: Flags) -> None:
        """Forbid the combination of decisions that `topology` makes at `nodes`."""
        choice, here = self.choices.of(topology), np.any(nodes[self.choices.nodes], axis=1)
        signs = np.bincount(self.choices.columns[here], 2 * choice[here] - 1, len(self.program.lower))
        self.limit(Linear(signs.astype(float)), choice[here].sum() - 1)

    def relax(self, rounds: int, enough: float, clock: Clock) -> float:
        """The bound without integers, tightened by up to `rounds` rounds of cuts, or until it is `enough`."""
        bound = -np.inf
        for number in range(rounds):
            interior = not number and self.program.row_count > _ROWS_FOR_INTERIOR
            self.program.sync()
            solution = self.program.solve(self.value, seconds=clock.remaining, interior=interior)
            bound = max(bound, solution.bound)
            if solution.x is None or bound >= enough or number == rounds - 1:
                break
            if not self._tighten(solution.x, self.tuning.loss_precision_of_means):
                break
        return bound

    def branch(self, aim: Linear, effort: Effort) -> tuple[Solution, Topology | None]:
        self.program.sync()
        # HiGHS takes no cutoff in a MIP, so it is a row too.
        below = self.program.add_limit(aim, effort.cutoff)
        solution = self.program.solve(aim, effort)
        self.program.drop_rows(below)
        if solution.x is None:
            return solution, None
        self._tighten(solution.x, self.precision)
        return solution, self.choices.topology(np.abs(solution.x[self.choices.columns].round()))

    def settle(self, topology: Topology, aim: Linear, clock: Clock) -> float:
        """Fix the decisions and add cuts until the flows are true. Returns the aim, or infinity if infeasible."""
        fixed, solution = (self.choices.columns, self.choices.of(topology)), None
        for _ in range(self.tuning.cut_rounds):
            self.program.sync()
            solution = self.program.solve(aim, fixed=fixed, seconds=clock.remaining)
            if solution.x is None or not self._tighten(solution.x, self.precision):
                break
        return -np.inf if solution is None else solution.bound

    def _tighten(self, x: Floats, precision: float) -> int:
        return sum(part.tighten(x, precision) for part in self.tangents)
