"""The solvers. HiGHS is kept alive between solves; any other goes through Pyomo's SolverFactory each time."""

import threading
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from scipy.sparse import csr_array, vstack

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.errors import SolverError
from pp_restoration.model.terms import constraints, total

_GAP_OPTIONS = {
    "cbc": "allowableGap",
    "gurobi": "MIPGapAbs",
    "cplex": "mip_tolerances_absmipgap",
    "scip": "limits/absgap",
}
# On small models HiGHS spends most of its time in sub-MIP heuristics, restarts and strong branching.
_STOCK_AND_LEAN: dict[str, tuple[Any, Any]] = {
    "mip_heuristic_effort": (0.05, 0.0),
    "mip_pscost_minreliable": (8, 0),
    **dict.fromkeys(
        ("mip_allow_restart", "mip_allow_cut_separation_at_nodes", "mip_find_analytic_centre"), (True, False)
    ),
    **{
        f"mip_heuristic_run_{name}": (True, False) for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
}
# Pyomo's solver interfaces share temporary files and capture the process's output.
_PYOMO_LOCK = threading.Lock()


class Columns(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags


@dataclass(frozen=True)
class Effort:
    """When a solve may stop. Limits on nodes, unlike those on time, give the same result on every machine."""

    seconds: float = np.inf
    gap: float = 0.0  # absolute
    nodes: int | None = None
    start: tuple[Ints, Floats] | None = None
    lean: bool = True  # for models that a few hundred nodes decide


@dataclass(frozen=True)
class Solution:
    """`x` is None without a feasible point. `bound` is infinite if there is proof that none exists."""

    x: Floats | None
    bound: float
    finished: bool
    duals: Floats | None = None


class Backend(Protocol):
    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None: ...

    def set_row_upper(self, rows: Ints, upper: Floats) -> None: ...

    def solve(self, columns: Columns, effort: Effort) -> Solution: ...


def make_backend(solver: str) -> Backend:
    return HighsBackend() if solver == "highs" else PyomoBackend(solver)


class HighsBackend:
    """Talks to highspy itself: Pyomo's interface captures all output, swallows Ctrl-C and hangs in threads."""

    def __init__(self) -> None:
        try:
            import highspy
        except ImportError as error:
            raise SolverError("HiGHS is missing; run `pip install highspy`") from error
        self.statuses, self.highs = highspy.HighsModelStatus, highspy.Highs()
        self.loaded = Columns(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, bool))
        self.stop = stop = threading.Event()
        self._set(output_flag=False, threads=1, mip_rel_gap=0.0)
        self.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _widen(self, count: int) -> None:
        new = count - len(self.loaded.cost)
        if new > 0:
            self.highs.addVars(new, np.zeros(new), np.zeros(new))
            cost, lower, upper, integer = (np.pad(values, (0, new)) for values in self.loaded)
            self.loaded = Columns(cost, lower, upper, integer)

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        self._widen(matrix.shape[1])
        status = self.highs.addRows(
            len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        if status.name == "kError":
            raise SolverError("HiGHS refused the model")

    def set_row_upper(self, rows: Ints, upper: Floats) -> None:
        for row, value in zip(rows.tolist(), upper.tolist(), strict=True):
            self.highs.changeRowBounds(row, -np.inf, value)

    def _load(self, columns: Columns) -> None:
        self._widen(len(columns.cost))
        old, highs = self.loaded, self.highs
        if len(at := np.flatnonzero(old.cost != columns.cost)):
            highs.changeColsCost(len(at), at, columns.cost[at])
        if len(at := np.flatnonzero((old.lower != columns.lower) | (old.upper != columns.upper))):
            highs.changeColsBounds(len(at), at, columns.lower[at], columns.upper[at])
        if len(at := np.flatnonzero(old.integer != columns.integer)):
            highs.changeColsIntegrality(len(at), at, columns.integer[at].astype(np.uint8))
        self.loaded = Columns(columns.cost.copy(), columns.lower.copy(), columns.upper.copy(), columns.integer.copy())

    def solve(self, columns: Columns, effort: Effort) -> Solution:
        self._load(columns)
        highs, is_mip = self.highs, bool(columns.integer.any())
        # For an LP the limit counts from the first run of this object.
        seconds = max(effort.seconds, 0.0) + (0 if is_mip else highs.getRunTime())
        self._set(time_limit=seconds, mip_abs_gap=effort.gap, mip_max_nodes=effort.nodes or 2**31 - 1)
        if is_mip:
            self._set(**{name: values[effort.lean] for name, values in _STOCK_AND_LEAN.items()})
        decided = (self.statuses.kOptimal, self.statuses.kTimeLimit, self.statuses.kSolutionLimit)
        for presolve in ("choose" if is_mip else "off", "off" if is_mip else "on"):
            self._set(presolve=presolve)
            if is_mip:
                highs.clearSolver()
                if effort.start is not None:
                    highs.setSolution(len(effort.start[0]), effort.start[0].astype(np.int32), effort.start[1])
            status = self._run()
            # Presolve can call a feasible model infeasible, so that verdict needs a second opinion.
            if status in decided or (status == self.statuses.kInfeasible and presolve == "off"):
                break
            highs.clearSolver()
        return self._solution(status, is_mip)

    def _run(self) -> Any:
        """Run in a thread of its own: Ctrl-C then reaches the caller at once, and HiGHS's per-thread scheduler is ours."""
        worker = threading.Thread(target=self.highs.run)
        try:
            worker.start()
            while worker.is_alive():
                worker.join(0.1)
        except BaseException:
            self.stop.set()
            raise
        return self.highs.getModelStatus()

    def _solution(self, status: Any, is_mip: bool) -> Solution:
        if status == self.statuses.kInfeasible:
            return Solution(None, np.inf, True)
        info, optimal = self.highs.getInfo(), status == self.statuses.kOptimal
        stopped = status in (self.statuses.kTimeLimit, self.statuses.kSolutionLimit)
        bound = (
            info.mip_dual_bound
            if is_mip and (optimal or stopped)
            else info.objective_function_value
            if optimal
            else -np.inf
        )
        if not (optimal or (stopped and info.primal_solution_status == 2)):
            return Solution(None, bound, False)
        found = self.highs.getSolution()
        return Solution(np.array(found.col_value), bound, optimal, None if is_mip else np.array(found.row_dual))


class PyomoBackend:
    def __init__(self, solver: str) -> None:
        self.name = solver
        with _PYOMO_LOCK, LoggingIntercept(module="pyomo"):
            if not (solver in pyo.SolverFactory and pyo.SolverFactory(solver).available(exception_flag=False)):
                raise SolverError(f"Pyomo cannot run the solver {solver!r}; install it, or use the default 'highs'")
        self.blocks: list[csr_array] = []
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        self.blocks.append(matrix.copy())
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)

    def set_row_upper(self, rows: Ints, upper: Floats) -> None:
        self.upper[rows] = upper

    def _model(self, columns: Columns) -> Any:
        model, count = pyo.ConcreteModel(), len(columns.cost)
        model.x = pyo.Var(
            range(count),
            domain=lambda _, i: pyo.Integers if columns.integer[i] else pyo.Reals,
            bounds=lambda _, i: (float(columns.lower[i]), float(columns.upper[i])),
        )
        # Some solvers reject a model without rows, or with an empty row or objective.
        model.zero = pyo.Var(bounds=(0, 0))
        model.anchor = pyo.Constraint(expr=model.zero <= 0)
        for block in self.blocks:
            block.resize((block.shape[0], count))
        matrix, x = vstack(self.blocks, format="csr"), list(model.x.values())
        for row, (low, high) in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            body = total(zip(matrix.data[span], (x[i] for i in matrix.indices[span]), strict=True)) + model.zero
            if low > -np.inf or high < np.inf:
                constraints(model, "rows", [body == low if low == high else (low, body, high)])
        model.objective = pyo.Objective(expr=total(zip(columns.cost, x, strict=True)) + model.zero)
        return model

    def solve(self, columns: Columns, effort: Effort) -> Solution:
        if (columns.lower > columns.upper).any():
            return Solution(None, np.inf, True)
        model, ended = self._model(columns), pyo.TerminationCondition
        limit = {"timelimit": max(1, int(effort.seconds))} if effort.seconds < 1e6 else {}
        options = {option: effort.gap for name, option in _GAP_OPTIONS.items() if self.name == name}
        with _PYOMO_LOCK, LoggingIntercept(module="pyomo"):
            result = pyo.SolverFactory(self.name).solve(model, load_solutions=False, options=options, **limit)
            condition = result.solver.termination_condition
            if condition in (ended.infeasible, ended.infeasibleOrUnbounded):
                return Solution(None, np.inf, True)
            if condition not in (ended.optimal, ended.maxTimeLimit, ended.feasible) or not len(result.solution):
                return Solution(None, -np.inf, False)
            model.solutions.load_from(result)
        x = np.clip([variable.value or 0.0 for variable in model.x.values()], columns.lower, columns.upper)
        if np.abs(x - x.round())[columns.integer].max(initial=0) > 1e-4:  # Stopped in the relaxation.
            return Solution(None, -np.inf, False)
        optimal = condition == ended.optimal
        return Solution(
            x, float(columns.cost @ x) - effort.gap * columns.integer.any() if optimal else -np.inf, optimal
        )
