"""The MILP that chooses switches and masters, with the cuts that it gathers as it is solved."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.clock import Clock
from pp_restoration.model.build import add_operation
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import Sketch
from pp_restoration.model.switching import Switching
from pp_restoration.problem.problem import Problem
from pp_restoration.search import grouping
from pp_restoration.search.choices import Choices
from pp_restoration.search.score import Scales
from pp_restoration.search.tangents import Tangents
from pp_restoration.solvers.backends import Effort, Solution
from pp_restoration.solvers.program import Linear, Program, combine
from pp_restoration.solvers.terms import total

_SETTLING_ROUNDS = 12
_ROWS_FOR_INTERIOR = 5000
# Keeps the losses of a linear program at their true size where nothing else does.
_LOSS_PENALTY = 1e-5
# A solution found at the time limit still needs its losses counted.
_LINEAR_GRACE_S = 1.0


class Proposal(NamedTuple):
    """A choice, and its value once all losses are counted."""

    choice: Floats
    value: float
    x: Floats


class SwitchModel:
    def __init__(self, problem: Problem, sketch: Sketch, periods: Periods, scales: Scales, clock: Clock) -> None:
        self.problem, self.sketch, self.periods, self.scales, self.clock = problem, sketch, periods, scales, clock
        self.direct = problem.options.method == "direct"
        self.model = pyo.ConcreteModel("restoration")
        self.switching = switching = Switching(self.model, problem, sketch)
        flow = add_operation(self.model, switching, periods)
        self.program = program = Program(self.model, problem.options.solver)
        self.choices, self.tangents = Choices(program, switching), [Tangents(program, flow)]
        devices, percent = flow.devices, 1 / scales.energy
        self.objective = program.linear(devices.objective(unserved=percent, dropped=scales.dropped * percent))
        self.dark = program.linear(devices.objective(dark=percent))
        self.cost = program.linear(devices.objective(cost=1, shed_cost=1))
        self.redispatch = program.linear(devices.objective(redispatch=1))
        marks = switching.islanded[problem.grid.loads.node]
        self.islanded = program.linear(total(zip(problem.worth, marks, strict=True)))
        self.operations = program.linear(switching.operations)
        self.serves: Flags = np.isin(self.choices.columns, np.flatnonzero(self.dark.coefficients))
        self._passing_rows: list[Ints] = []
        self._excluded: list[tuple[Floats, Flags]] = []
        self._latest: Floats | None = None

    @property
    def losses(self) -> Linear:
        return combine(*((1 / self.scales.power, part.losses) for part in self.tangents))

    @property
    def has_safety(self) -> bool:
        return any(part.flow.periods.safety for part in self.tangents)

    def add_probe(self, periods: Periods) -> None:
        flow = add_operation(self.model, self.switching, periods)
        self.program.sync()
        probe = Tangents(self.program, flow)
        self._copy_cuts(self.tangents, probe)
        self.tangents.append(probe)
        self._latest = None

    def inherit_cuts(self, old: "SwitchModel") -> None:
        for part in self.tangents:
            self._copy_cuts(old.tangents, part)

    def _copy_cuts(self, sources: list[Tangents], target: Tangents) -> None:
        """Give each period the kept loss cuts of the period with the nearest demand."""
        strain = grouping.strain(self.problem, self.sketch.area)
        known = [(level, part, k) for part in sources for k, level in enumerate(part.flow.periods.mean(strain))]
        levels = np.array([level for level, _, _ in known])
        for period, level in enumerate(target.flow.periods.mean(strain)):
            _, source, k = known[np.abs(levels - level).argmin()]
            cuts = source.cuts[source.cuts["kept"] & (source.cuts["period"] == k)]
            target.add_loss_cuts(np.full(len(cuts), period), cuts["branch"], cuts["point"], kept=True)

    def begin(self, clock: Clock, budget: float | None) -> None:
        """Lift all exclusions, and set the budget."""
        for rows in self._passing_rows:
            self.program.drop_rows(rows)
        self.clock, self._excluded = clock, []
        self._passing_rows = [] if budget is None else [self.program.add_limit(self.cost, budget)]

    def exclude(self, choice: Floats, nodes: Flags) -> None:
        """Forbid the combination of decisions that `choice` makes at `nodes`."""
        here = np.any(nodes[self.choices.nodes], axis=1)
        self._excluded.append((choice, here))
        signs = np.bincount(self.choices.columns[here], 2 * choice[here] - 1, len(self.program.lower))
        self._passing_rows.append(self.program.add_limit(Linear(signs.astype(float)), choice[here].sum() - 1))

    @contextmanager
    def limited(self, function: Linear, upper: float) -> Iterator[None]:
        rows = self.program.add_limit(function, upper)
        yield
        self.program.drop_rows(rows)

    def solve(
        self,
        objective: Linear,
        gap: float,
        nodes: int | None,
        start: Floats | None,
        free: Flags | None,
        every_cut: bool = False,
        grace_s: float = 0.0,
    ) -> Solution:
        """Branch on the `free` decisions, or on all, with the others as in `start`."""
        columns = self.choices.columns
        effort = Effort(
            max(self.clock.remaining, grace_s), gap, nodes, None if start is None else (columns, start), not self.direct
        )
        fixed = None if free is None or start is None else (columns[~free], start[~free])
        with ExitStack() as hiding:
            for part in () if every_cut else self.tangents:
                hiding.enter_context(part.only_kept())
            solution = self.program.solve(objective, effort, fixed)
        self._latest = solution.x
        return solution

    def relaxed_bound(self) -> float:
        large = self.program.row_count > _ROWS_FOR_INTERIOR
        return self.program.solve(self.objective, seconds=self.clock.remaining, interior=large).bound

    def may_reach(self, choice: Floats, aim: Linear, target: float) -> bool:
        """Whether the cuts so far allow `aim` to get below `target` under a choice."""
        fixed = (self.choices.columns, choice)
        x = self.program.solve(self._with_losses(aim), fixed=fixed, seconds=self._seconds, cutoff=target + 1e-3).x
        return x is not None and aim.at(x) < target

    @property
    def _seconds(self) -> float:
        return max(self.clock.remaining, _LINEAR_GRACE_S)

    def _with_losses(self, aim: Linear) -> Linear:
        return combine((1, aim), (_LOSS_PENALTY, self.losses))

    def choice_in(self, x: Floats) -> Floats:
        return np.abs(x[self.choices.columns].round())

    def settle(self, choice: Floats, aim: Linear | None = None) -> Proposal | None:
        """Fix the decisions and add cuts until the flows are true. None if the choice turns out to be infeasible.

        The cuts that made the difference to `aim`, by default the objective, are kept for branching.
        """
        if any(np.array_equal(choice[here], other[here]) for other, here in self._excluded):
            return None
        objective, last = self._with_losses(aim or self.objective), None
        for number in range(_SETTLING_ROUNDS):
            solution = self.program.solve(objective, fixed=(self.choices.columns, choice), seconds=self._seconds)
            if solution.x is None:
                if solution.bound == np.inf:
                    self._learn_infeasible(choice, last)
                return None
            last = solution
            if number == _SETTLING_ROUNDS - 1 or not sum(part.tighten(solution.x) for part in self.tangents):
                break
        assert last is not None and last.x is not None
        self._keep([self._duals(last, part) * part.sizes() for part in self.tangents], self.scales.tie)
        return Proposal(choice, self.objective.at(last.x), last.x)

    def _duals(self, solution: Solution, part: Tangents) -> Floats:
        if solution.duals is None:
            return np.full(len(part.cuts), np.inf)
        duals = np.abs(np.pad(solution.duals, (0, self.program.row_count))[part.cuts["row"]])
        return duals * (duals > 2 * _LOSS_PENALTY / self.scales.power)

    def _learn_infeasible(self, choice: Floats, last: Solution | None) -> None:
        """Rule the choice out, and keep the cuts on its main losses, so that its near twins go with it."""
        x = self._latest if last is None else last.x
        self.exclude(choice, self.sketch.area)
        if x is not None:
            weights = [part.nearest(x) for part in self.tangents]
            main = [_largest(losses, 0.05 * losses.sum()) for losses in weights]
            # If the main losses were there already, it took more than those.
            for wanted in (main, [losses > 0 for losses in weights], [np.ones(len(w), bool) for w in weights]):
                new = [cuts & ~part.cuts["kept"] for part, cuts in zip(self.tangents, wanted, strict=True)]
                for part, cuts in zip(self.tangents, new, strict=True):
                    part.cuts["kept"] |= cuts
                if any(cuts.any() for cuts in new):
                    break

    def _keep(self, weights: list[Floats], negligible: float) -> None:
        chosen = _largest(np.nan_to_num(np.concatenate(weights), posinf=1e9), negligible)
        for part, kept in zip(self.tangents, np.split(chosen, np.cumsum([len(w) for w in weights])[:-1]), strict=True):
            part.cuts["kept"] |= kept


def _largest(weights: Floats, negligible: float) -> Flags:
    """All but the smallest weights, which sum to at most `negligible`."""
    order, chosen = np.argsort(weights, kind="stable"), np.zeros(len(weights), bool)
    chosen[order] = weights[order].cumsum() > negligible
    return chosen
