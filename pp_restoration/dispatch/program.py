"""The linear program that dispatches some scenarios under fixed topologies, and learns the network from cuts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pp_restoration.arrays import Floats, Ints
from pp_restoration.clock import Clock
from pp_restoration.dispatch.monitor import Cuts, Monitor
from pp_restoration.dispatch.moves import Moves
from pp_restoration.dispatch.tuning import KEPT, PASSES
from pp_restoration.dispatch.untangle import Untangler
from pp_restoration.dispatch.weights import dispatch_weights
from pp_restoration.errors import SolverError
from pp_restoration.model.build import dispatch_model
from pp_restoration.model.writers import ArrayProgram
from pp_restoration.problem.stages import Stage
from pp_restoration.solvers.interface import Solution
from pp_restoration.solvers.program import Linear, combine

# Once the least strain is known, the usual aims may add this much to it: in tolerances, and as a share of the budget.
_STRAIN_PLAY, _OVERSPENDING_PLAY = 1e-4, 1e-9
# A smaller strain is the solver's rounding.
_NO_STRAIN = 1e-6


class OutOfTimeError(Exception):
    pass


class Rows(NamedTuple):
    """The cuts of one part in a program. A cut's excess is its offset plus `slope` times the moves of its period."""

    row: Ints
    period: Ints
    margin: Floats
    scale: Floats
    slope: Floats


class DispatchProgram:
    """If the cuts cannot all be kept, the program is `strained`, and breaks them as little as it can."""

    def __init__(
        self,
        stages: Sequence[Stage],
        monitors: Sequence[Monitor],
        scenarios: list[int],
        budget: float | None,
        clock: Clock,
    ) -> None:
        self.monitors, self.clock = monitors, clock
        self.program = program = ArrayProgram(stages[0].problem.options.solver)
        grid = stages[0].problem.grid
        nodes, held = np.zeros((len(stages), len(grid.nodes)), bool), np.zeros((len(stages), len(grid.units)), bool)
        for monitor in monitors:
            nodes[monitor.part.stage] |= monitor.part.nodes
            held[monitor.part.stage, monitor.circuit.sources] = True
        devices = dispatch_model(program, stages, scenarios, list(nodes), list(held)).stages
        self.moves = [Moves(program, stage) for stage in devices]
        # Each period has a strain, in tolerances, that lifts all its cuts. The last strain lifts the budget.
        strains = [program.variables("strain", np.ones(len(stage.periods), bool)) for stage in devices]
        self.strain = [program.columns(items) for items in strains]
        self.strains = np.append(
            np.concatenate(self.strain), program.columns(program.variables("over", np.ones(1, bool)))
        )
        # The weights are meant for a period that counts as one hour.
        mean_hours = np.concatenate([stage.periods.hours for stage in devices]).mean()
        self.weight = [stage.periods.hours / mean_hours for stage in devices]
        aims = [stage.terms(**dispatch_weights(stage.problem, np.logical_or.reduce(nodes))) for stage in devices]
        self.objective = combine((1 / mean_hours, program.summed(aims)))
        self.untangler = Untangler(program, devices[0], clock)
        self.cost, self.budget_row = Linear(np.zeros(0)), np.zeros(0, int)
        # Overspending the whole budget counts as one tolerance, so the network breaks only if money cannot help.
        self.money_per_strain = 0.0 if budget is None else max(budget, 1)
        if budget is not None:
            self.cost = program.summed([stage.terms(cost=1, shed_cost=1) for stage in devices])
            self.cost.coefficients[self.strains[-1]] = -self.money_per_strain
            self.set_budget(budget)
        self.cuts: dict[int, Cuts] = {}
        self.rows: dict[int, Rows] = {}
        self.x: Floats = np.zeros(len(program.lower))
        self.duals: Floats = np.zeros(0)
        self.strained_rounds = 0
        steered = [moves.steering(stage.topology) for moves, stage in zip(self.moves, stages, strict=True)]
        self.steered = np.concatenate(steered)
        self.most, self.reach = program.upper[self.steered], 1.0

    @property
    def strained(self) -> bool:
        return self.strained_rounds > 0

    @property
    def tangled(self) -> bool:
        return self.untangler.clashes(self.x)

    @property
    def overspent(self) -> float:
        return float(self.money_per_strain * self.x[self.strains[-1]])

    def set_budget(self, budget: float) -> None:
        self.program.drop_rows(self.budget_row)
        self.budget_row = self.program.add_limit(self.cost, budget)

    def add_cuts(self, part: int, cuts: Cuts, margin: Floats) -> bool:
        """Returns whether any was added. A breach that passes, and that no move affects, is left alone."""
        stage = self.monitors[part].part.stage
        slope = self.moves[stage].slopes(self.monitors[part], cuts)
        steepest = np.abs(slope).max(axis=1, initial=0)
        if not (useful := (steepest > KEPT) | (cuts.offset > PASSES)).any():
            return False
        cuts, margin, slope = cuts.take(useful), margin[useful], slope[useful]
        period, scale = self.moves[stage].periods(cuts.snapshot), 1 / np.maximum(steepest[useful], 1)
        values = np.column_stack([slope, np.full(len(period), -1.0)]) * scale[:, None]
        columns = np.column_stack([self.moves[stage].column[period], self.strain[stage][period]])
        starts = np.append(0, np.count_nonzero(values, axis=1).cumsum())
        matrix = csr_array((values[values != 0], columns[values != 0], starts), (len(period), len(self.program.lower)))
        row = self.program.add_rows(matrix, -(cuts.offset + margin) * scale)
        new = Rows(row, period, margin, scale, slope)
        if part in self.rows:
            new = Rows(*map(np.concatenate, zip(self.rows[part], new, strict=True)))
            cuts = Cuts(*map(np.concatenate, zip(self.cuts[part], cuts, strict=True)))
        self.rows[part], self.cuts[part] = new, cuts
        return True

    def binding_cuts(self, part: int) -> tuple[Ints, Ints, Ints, Floats]:
        """The cuts that hold the dispatch back: their positions, snapshots and limits, and the excess they predict."""
        cuts, rows, stage = self.cuts[part], self.rows[part], self.monitors[part].part.stage
        predicted = cuts.offset + (rows.slope * self.x[self.moves[stage].column[rows.period]]).sum(axis=1)
        at = np.flatnonzero(predicted + rows.margin > self.x[self.strain[stage][rows.period]] - KEPT)
        return at, cuts.snapshot[at], cuts.limit[at], predicted[at]

    def drop_cuts(self, part: int, positions: Ints) -> None:
        self.program.drop_rows(self.rows[part].row[positions])
        kept = np.delete(np.arange(len(self.rows[part].row)), positions)
        self.rows[part] = Rows(*(values[kept] for values in self.rows[part]))
        self.cuts[part] = self.cuts[part].take(kept)

    def drop_all_cuts(self) -> None:
        for rows in self.rows.values():
            self.program.drop_rows(rows.row)
        self.rows, self.cuts = {}, {}

    def confine(self, centre: Floats, reach: float) -> None:
        """Keep each move that the flow feels within a share, `reach`, of its range from where it is in `centre`."""
        self.reach, at = reach, centre[self.steered]
        self.program.lower[self.steered] = np.maximum(at - reach * self.most, 0)
        self.program.upper[self.steered] = np.minimum(at + reach * self.most, self.most)

    def calm(self) -> Linear:
        """An objective that keeps the flows as small as can be."""
        coefficients = np.zeros(len(self.program.lower))
        for moves in self.moves:
            np.add.at(coefficients, moves.column, moves.stir())
        return Linear(coefficients)

    def solve(self, untangle: bool, objective: Linear | None = None) -> None:
        """For the usual aims, unless an `objective` is given. Raises an OutOfTimeError once the time is up."""
        solve = self.untangler.solve if untangle else self.untangler.relaxed
        self._mind_the_time()
        self.program.upper[self.strains] = 0
        solution = solve(objective or self.objective)
        self.strained_rounds = self.strained_rounds + 1 if solution.x is None else 0
        if self.strained:
            self._mind_the_time()
            self.program.upper[self.strains] = np.inf
            strain = Linear(np.bincount(self.strains, minlength=len(self.program.lower)).astype(float))
            solution = solve(strain)
            if solution.x is None and self.reach < 1:  # Banning the rivals of a move can take more room than there is.
                self.confine(self.x, 1.0)
                solution = solve(strain)
        if solution.x is None:
            self._mind_the_time()
            raise SolverError("the solver found no dispatch, even with all limits of the network lifted")
        self.duals = np.zeros(0) if solution.duals is None else solution.duals
        x = self._tidied(solution) if self.strained else solution.x
        self.x = np.clip(x, self.program.lower[: len(x)], self.program.upper[: len(x)])

    def _mind_the_time(self) -> None:
        if self.clock.expired:
            raise OutOfTimeError

    def _tidied(self, least_strain: Solution) -> Floats:
        """The best dispatch that strains no more."""
        assert least_strain.x is not None
        play = np.append(np.full(len(self.strains) - 1, _STRAIN_PLAY), _OVERSPENDING_PLAY)
        self.program.upper[self.strains] = least_strain.x[self.strains] + play
        x = self.untangler.relaxed(self.objective).x
        return least_strain.x if x is None or self.untangler.clashes(x) else x

    def blame(self, part: int) -> Floats:
        """By period of the part's stage. The duals say which fail together, as when a battery cannot last them all."""
        if len(self.duals):
            return self._by_period(part, per_tolerance=True)
        return (self.x[self.strain[self.monitors[part].part.stage]] > _NO_STRAIN) * 1.0

    def prices(self, part: int) -> Floats:
        """By period of the part's stage, what one more MW of room in it is worth. Zero if the solver gives no duals."""
        return self._by_period(part, per_tolerance=False) / self.weight[self.monitors[part].part.stage]

    def _by_period(self, part: int, per_tolerance: bool) -> Floats:
        total = np.zeros(len(self.strain[self.monitors[part].part.stage]))
        if rows := self.rows.get(part):
            solved = rows.row < len(self.duals)
            duals = np.abs(self.duals[rows.row[solved]]) * (rows.scale[solved] if per_tolerance else 1)
            np.add.at(total, rows.period[solved], duals)
        return total
