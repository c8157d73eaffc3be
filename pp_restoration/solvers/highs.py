"""HiGHS. One instance holds the rows and solves the linear programs, each from the basis of the last."""

import time
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pp_restoration.arrays import Floats, Ints
from pp_restoration.solvers.highs_engine import Engine, check
from pp_restoration.solvers.interface import INFEASIBLE, UNDECIDED, Columns, Effort, Solution

# On small models HiGHS spends most of its time in sub-MIP heuristics, restarts and strong branching.
_LEAN = {
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# A warm start can leave the simplex going round in circles, where a cold one gets through. It is given up after so
# many seconds, plus so many times what the slowest cold start took.
_STALL_S, _STALL_COLD_STARTS = 2.0, 3
# In presolve and at the root, HiGHS can go for seconds without a look at the clock. It is awaited for this long.
_OVERRUN_S = 0.25
_FEASIBLE_POINT = 2  # HiGHS's kSolutionStatusFeasible


class HighsBackend:
    def __init__(self) -> None:
        self.engine = Engine()
        self.highs = self.engine.highs
        self.cost: Floats = np.zeros(0)
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.warm, self.cold_s = False, 0.0

    def _widen(self, count: int) -> None:
        if (new := count - len(self.cost)) > 0:
            self.highs.addVars(new, np.zeros(new), np.zeros(new))
            self.cost, self.lower, self.upper = (np.pad(old, (0, new)) for old in (self.cost, self.lower, self.upper))

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        self._widen(matrix.shape[1])
        starts = matrix.indptr[:-1]
        check(
            self.highs.addRows(len(lower), lower, upper, matrix.nnz, starts, matrix.indices, matrix.data), "the model"
        )

    def drop_rows(self, rows: Ints) -> None:
        for row in rows.tolist():
            self.highs.changeRowBounds(row, -np.inf, np.inf)

    def _load(self, columns: Columns) -> None:
        self._widen(len(columns.cost))
        if len(at := np.flatnonzero(self.cost != columns.cost)):
            check(self.highs.changeColsCost(len(at), at, columns.cost[at]), "the objective")
        if len(at := np.flatnonzero((self.lower != columns.lower) | (self.upper != columns.upper))):
            check(self.highs.changeColsBounds(len(at), at, columns.lower[at], columns.upper[at]), "the bounds")
        self.cost, self.lower, self.upper = columns.cost.copy(), columns.lower.copy(), columns.upper.copy()

    def solve(self, columns: Columns, effort: Effort) -> Solution:
        deadline = time.monotonic() + effort.seconds
        self._load(columns)
        if not columns.integer.any():
            return self._solve_linear(effort, deadline)
        for presolve in ("choose", "off"):
            if solution := _BranchAndBound(self.highs.getLp(), columns, effort).solve(presolve, deadline):
                return solution
        return UNDECIDED

    def _solve_linear(self, effort: Effort, deadline: float) -> Solution:
        engine, statuses = self.engine, self.engine.statuses
        warm, self.warm = self.warm and not effort.interior, True
        for attempt, presolve in enumerate(("off", "on", "off") if warm else ("on", "off")):
            started = time.monotonic()
            patience = _STALL_S + _STALL_COLD_STARTS * self.cold_s if warm and not attempt else np.inf
            # The limit counts from the first run of this instance.
            limit = max(min(deadline - started, patience), 0.0) + self.highs.getRunTime()
            method = "ipm" if effort.interior and not attempt else "choose"
            engine.set(presolve=presolve, time_limit=float(limit), solver=method, objective_bound=float(effort.cutoff))
            status = engine.run()
            if status == statuses.kObjectiveBound:
                return Solution(None, effort.cutoff, True)
            if presolve == "on":
                self.cold_s = max(self.cold_s, time.monotonic() - started)
            if status == statuses.kOptimal or (status == statuses.kTimeLimit and deadline - started <= patience):
                return self._linear_solution(status == statuses.kOptimal)
            # Presolve can call a feasible model infeasible, so only a run without it is proof.
            if status == statuses.kInfeasible and presolve == "off":
                return INFEASIBLE
            self.highs.clearSolver()
        return UNDECIDED

    def _linear_solution(self, optimal: bool) -> Solution:
        if not optimal and self.highs.getInfo().primal_solution_status != _FEASIBLE_POINT:
            return UNDECIDED
        found, bound = self.highs.getSolution(), self.highs.getObjectiveValue() if optimal else -np.inf
        return Solution(np.array(found.col_value), bound, optimal, np.array(found.row_dual))


class _BranchAndBound:
    """One run on a copy of the model. The linear programs keep their basis, and a run that overruns can be left."""

    def __init__(self, model: Any, columns: Columns, effort: Effort) -> None:
        self.engine, self.columns, self.effort = Engine(), columns, effort
        highs, integer = self.engine.highs, np.flatnonzero(columns.integer)
        check(highs.passModel(model), "the model")
        check(highs.changeColsIntegrality(len(integer), integer, np.ones(len(integer), np.uint8)), "the model")
        self.engine.set(objective_bound=float(effort.cutoff), mip_abs_gap=float(effort.gap))
        if effort.nodes:
            self.engine.set(mip_max_nodes=int(effort.nodes))
        if effort.lean:
            self.engine.tune(**_LEAN)

    def solve(self, presolve: str, deadline: float) -> Solution | None:
        """Return None if the run has failed, or its verdict is not to be trusted."""
        highs, statuses, so_far = self.engine.highs, self.engine.statuses, _SoFar()
        highs.cbMipImprovingSolution.subscribe(so_far.note_point)
        highs.cbMipInterrupt.subscribe(so_far.note_bound)
        self.engine.set(presolve=presolve, time_limit=float(max(deadline - time.monotonic(), 0.0)))
        status = self.engine.run(deadline + _OVERRUN_S)
        if status is None:
            return Solution(so_far.x, so_far.bound, False)
        info = highs.getInfo()
        x = np.array(highs.getSolution().col_value) if info.primal_solution_status == _FEASIBLE_POINT else None
        if status in (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit):
            return Solution(x, info.mip_dual_bound if info.valid else -np.inf, status == statuses.kOptimal)
        if status not in (statuses.kInfeasible, statuses.kObjectiveBound):
            return None
        # Presolve can call a feasible model infeasible. But under a cutoff, this is how a long search ends, and it is
        # as sound as one that ends with an optimum.
        searched = self.effort.cutoff < np.inf and info.simplex_iteration_count > 0
        refuted = x is not None and self.columns.cost @ x < self.effort.cutoff
        return INFEASIBLE if presolve == "off" or (searched and not refuted) else None


class _SoFar:
    """The best point and bound of a run that has not ended."""

    def __init__(self) -> None:
        self.x: Floats | None = None
        self.bound = -np.inf

    def note_point(self, event: Any) -> None:
        self.x = np.array(event.data_out.mip_solution)

    def note_bound(self, event: Any) -> None:
        self.bound = event.data_out.mip_dual_bound
