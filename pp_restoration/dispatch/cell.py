"""The dispatch of some scenarios under a fixed topology: a linear program that learns the network from cuts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.clock import Clock
from pp_restoration.dispatch.monitor import Cuts, Monitor
from pp_restoration.dispatch.untangle import Untangler
from pp_restoration.dispatch.weights import dispatch_weights
from pp_restoration.errors import SolverError
from pp_restoration.model.build import dispatch_model
from pp_restoration.model.periods import Periods
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem
from pp_restoration.solvers.backends import Solution
from pp_restoration.solvers.program import Linear, Program, combine
from pp_restoration.solvers.terms import variables

# Overspending is the cheapest strain, so that a dispatch breaks the network only where money cannot help.
_BUDGET_PER_SLACK = 1.0


class Rows(NamedTuple):
    """The cuts in a program. A cut's excess is `offset` plus `slope` times the moves of its period."""

    row: Ints
    part: Ints
    period: Ints
    limit: Ints
    offset: Floats
    margin: Floats
    scale: Floats
    slope: Floats


class Cell:
    """If the cuts cannot all be kept, the cell is `strained`, and breaks them as little as it can."""

    def __init__(
        self,
        problem: Problem,
        topology: Topology,
        nodes: Flags,
        sources: Flags,
        scenarios: list[int],
        budget: float | None,
        clock: Clock,
    ) -> None:
        time = problem.grid.timeline
        periods = Periods.chronological(time, scenarios)
        self.snapshots: Ints = periods.shares.indices
        # Scenarios meet only in the budget. Without one, an unlikely scenario deserves as good a dispatch as any.
        scale = 1 / periods.hours.mean() if budget is not None else 1.0
        self.hours = hours = np.ones(len(periods)) if budget is None else np.maximum(periods.hours * scale, 1e-4)
        devices = dispatch_model(problem, Periods(periods.shares, hours, time.steps), topology, nodes, sources)
        slack = variables(devices.block, "slack", np.ones(len(periods) + 1, bool), upper=0.0)
        self.program = Program(devices.block, problem.options.solver)
        self.slack = self.program.columns(slack)
        self.objective = self.program.linear(devices.objective(**dispatch_weights(problem, nodes)))
        self.untangler = Untangler(self.program, devices, clock)
        self.cost, self.budget_row = Linear(np.zeros(0)), np.zeros(0, int)
        if budget is not None:
            self.cost = combine((1 / scale, self.program.linear(devices.objective(cost=1, shed_cost=1))))
            self.cost.coefficients[self.slack[-1]] = -_BUDGET_PER_SLACK * max(budget, 1)
            self.set_budget(budget)

        moves, units = devices.moves, problem.grid.units
        self.column = self.program.columns(np.hstack([move.items for move in moves]))
        used = (self.column >= 0).any(axis=0)
        self.column = self.column[:, used]
        self.effect = np.hstack([move.effect for move in moves])[:, used] * (self.column >= 0)
        self.node = np.concatenate([move.table.node[move.rows] for move in moves])[used]
        self.element = np.concatenate([move.rows for move in moves])[used]
        self.is_unit = np.concatenate([np.full(len(move.rows), move.table is units) for move in moves])[used]
        self.base = [power[self.snapshots] for power in problem.base_dispatch(topology, nodes)]
        integers, floats = np.zeros(0, int), np.zeros(0)
        self.rows = Rows(integers, integers, integers, integers, floats, floats, floats, np.zeros((0, len(self.node))))
        self.x: Floats = np.zeros(len(self.program.lower))
        self.strained, self.hopeless = False, False
        self.blame: Floats = np.zeros(len(periods))
        self.duals: Floats | None = None

    def set_budget(self, budget: float) -> None:
        self.program.drop_rows(self.budget_row)
        self.budget_row = self.program.add_limit(self.cost, budget)

    @property
    def overspent(self) -> float:
        return float(-self.cost.coefficients[self.slack[-1]] * self.x[self.slack[-1]]) if len(self.budget_row) else 0.0

    def add_cuts(self, part: int, monitor: Monitor, cuts: Cuts, margin: Floats) -> None:
        circuit, period = monitor.circuit, np.searchsorted(self.snapshots, cuts.snapshot)
        is_master = self.is_unit & (self.element == monitor.master)
        injects = np.isin(self.node, circuit.nodes) & ~is_master
        effect = self.effect[period]
        slope = (np.conj(cuts.slope[:, circuit.terminal[self.node]]) * effect).real * injects
        slope += cuts.master_slope[:, None] * effect.real * is_master
        scale = 1 / np.maximum(np.abs(slope).max(axis=1, initial=0), 1)
        values = np.column_stack([slope, np.full(len(period), -1.0)]) * scale[:, None]
        columns = np.column_stack([np.maximum(self.column[period], 0), self.slack[period]])
        starts = np.arange(len(period) + 1) * values.shape[1]
        matrix = csr_array((values.ravel(), columns.ravel(), starts), shape=(len(period), len(self.program.lower)))
        row = self.program.add_rows(matrix, -(cuts.offset + margin) * scale)
        new = Rows(row, np.full(len(row), part), period, cuts.limit, cuts.offset, margin, scale, slope)
        self.rows = Rows(*(np.concatenate(pair) for pair in zip(self.rows, new, strict=True)))

    def binding(self) -> tuple[Flags, Floats]:
        """Which cuts hold the dispatch back, and the excess that each cut predicts."""
        rows = self.rows
        predicted = rows.offset + (rows.slope * self.x[self.column][rows.period]).sum(axis=1)
        return predicted + rows.margin > self.x[self.slack[rows.period]] - 1e-3, predicted

    def drop_cuts(self, which: Flags) -> None:
        if which.any():
            self.program.drop_rows(self.rows.row[which])
            self.rows = Rows(*(values[~which] for values in self.rows))

    @property
    def tangled(self) -> bool:
        return self.untangler.clashes(self.x)

    def solve(self, untangle: bool) -> None:
        solve = self.untangler.solve if untangle else self.untangler.relaxed
        self.program.upper[self.slack] = 0
        solution = solve(self.objective)
        self.strained, self.hopeless = solution.x is None, solution.bound == np.inf
        if self.strained:
            self.program.upper[self.slack] = np.inf
            strain = Linear(np.bincount(self.slack, minlength=len(self.program.lower)).astype(float))
            solution = solve(strain)
            if solution.x is None:
                raise SolverError("the solver found no dispatch, even with all limits of the network lifted")
            self._find_blame(solution)
            self.duals = solution.duals
            self.program.upper[self.slack] = solution.x[self.slack] + np.append(
                np.full(len(self.snapshots), 1e-4), 1e-9
            )
            tidier = self.untangler.relaxed(self.objective)
            solution = solution if tidier.x is None or self.untangler.clashes(tidier.x) else tidier
        assert solution.x is not None
        self.x, self.duals = solution.x, self.duals if self.strained else solution.duals

    def _find_blame(self, solution: Solution) -> None:
        """The duals say which snapshots fail together, as when a battery cannot last through all of them."""
        assert solution.x is not None
        self.blame = (solution.x[self.slack[:-1]] > 1e-6) * 1.0
        if solution.duals is not None:
            self.blame = np.bincount(
                self.rows.period, np.abs(solution.duals[self.rows.row]) * self.rows.scale, len(self.snapshots)
            )

    def prices(self, parts: int) -> Floats:
        """Period by part, what one more MW of room in the network is worth. Zero if the solver gives no duals."""
        # Banned moves distort the prices, since a mean of snapshots knows nothing of the bans.
        again = self.untangler.banned.any() and not self.strained
        duals = self.program.solve(self.objective).duals if again else self.duals
        duals = np.zeros(len(self.rows.row)) if duals is None else np.abs(duals[self.rows.row])
        prices = np.zeros((len(self.snapshots), parts))
        np.add.at(prices, (self.rows.period, self.rows.part), duals / self.hours[self.rows.period])
        return prices

    def powers(self) -> tuple[Complexes, Complexes]:
        """Snapshot by load, and snapshot by unit."""
        x = np.clip(self.x, self.program.lower[: len(self.x)], self.program.upper[: len(self.x)])[self.column]
        change = self.effect * np.where(x > 1e-9, x, 0)
        served, output = (power.copy() for power in self.base)
        np.subtract.at(served.T, self.element[~self.is_unit], change[:, ~self.is_unit].T)
        np.add.at(output.T, self.element[self.is_unit], change[:, self.is_unit].T)
        return served, output
