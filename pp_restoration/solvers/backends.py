"""The solvers. HiGHS is kept alive between solves; any other goes through Pyomo's SolverFactory each time."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from subprocess import TimeoutExpired
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from scipy.sparse import csr_array, vstack

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.errors import SolverError
from pp_restoration.solvers.terms import constraints, total

# HiGHS's presolve by enumeration cuts off the optimum if a coefficient is just below the feasibility tolerance, as
# that of a metre of cable is.
_UNSAFE_RULES = 1 << 16
# Each solver's names for the absolute and the relative gap, and its options that turn presolve off.
_GAP_OPTIONS = {
    "appsi_highs": ("mip_abs_gap", "mip_rel_gap"),
    "cbc": ("allowableGap", "ratioGap"),
    "cplex": ("mip_tolerances_absmipgap", "mip_tolerances_mipgap"),
    "gurobi": ("MIPGapAbs", "MIPGap"),
    "scip": ("limits/absgap", "limits/gap"),
}
_NO_PRESOLVE: dict[str, dict[str, Any]] = {
    "appsi_highs": {"presolve": "off"},
    "cbc": {"presolve": "off", "preprocess": "off"},
}
# With presolve, GLPK reports an infeasible LP as undefined.
_ALWAYS: dict[str, dict[str, Any]] = {"glpk": {"nopresol": None}, "appsi_highs": {"presolve_rule_off": _UNSAFE_RULES}}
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
_STALL_S = 2.0
_FEASIBLE_POINT = 2  # HiGHS's kSolutionStatusFeasible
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
    cutoff: float = np.inf  # a linear program may stop once its value is known to be above this
    lean: bool = True  # for models that a few hundred nodes decide
    interior: bool = False  # for a large linear program that is unlike the last one


@dataclass(frozen=True)
class Solution:
    """`x` is None without a feasible point. `bound` is infinite if there is proof that none exists."""

    x: Floats | None
    bound: float
    finished: bool
    duals: Floats | None = None


_INFEASIBLE, _UNDECIDED = Solution(None, np.inf, True), Solution(None, -np.inf, False)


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
        self.warm, self.cold_s = False, 0.0
        self.stop = stop = threading.Event()
        self._set(output_flag=False, threads=1, mip_rel_gap=0.0, presolve_rule_off=_UNSAFE_RULES)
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
        if not columns.integer.any():
            warm, self.warm = self.warm, True
            return self._solve(False, effort, ("off", "on", "off") if warm and not effort.interior else ("on", "off"))
        basis = self.highs.getBasis()
        solution = self._solve(True, effort, ("choose", "off"))
        # The next linear program is a near twin of the last one, so let it start from there.
        self.highs.clearSolver()
        if basis.valid:
            self.highs.setBasis(basis)
        return solution

    def _solve(self, is_mip: bool, effort: Effort, presolves: tuple[str, ...]) -> Solution:
        highs = self.highs
        deadline = time.monotonic() + effort.seconds
        self._set(objective_bound=effort.cutoff, mip_abs_gap=effort.gap, mip_max_nodes=effort.nodes or 2**31 - 1)
        if is_mip:
            self._set(**{name: values[effort.lean] for name, values in _STOCK_AND_LEAN.items()})
        decided = (self.statuses.kOptimal, self.statuses.kTimeLimit, self.statuses.kSolutionLimit)
        for attempt, presolve in enumerate(presolves):
            started = time.monotonic()
            # A warm start can leave the simplex going round in circles, where a cold one gets through.
            patience = _STALL_S + 3 * self.cold_s if not attempt and presolve == "off" else np.inf
            # For an LP the limit counts from the first run of this object.
            seconds = np.clip(deadline - started, 0, patience) + (0 if is_mip else highs.getRunTime())
            method = "ipm" if effort.interior and not attempt else "choose"
            self._set(presolve=presolve, time_limit=float(seconds), solver=method)
            if is_mip:
                highs.clearSolver()
                if effort.start is not None:
                    highs.setSolution(len(effort.start[0]), effort.start[0].astype(np.int32), effort.start[1])
            status = self._run()
            if status == self.statuses.kObjectiveBound:
                return Solution(None, effort.cutoff, True)
            if presolve == "on":
                self.cold_s = max(self.cold_s, time.monotonic() - started)
            if status in decided and not (status == self.statuses.kTimeLimit and patience < deadline - started):
                return self._solution(status == self.statuses.kOptimal, is_mip)
            # Presolve can call a feasible model infeasible, so only a run without it is proof.
            if status == self.statuses.kInfeasible and presolve == "off":
                return _INFEASIBLE
            highs.clearSolver()
        return _UNDECIDED

    def _run(self) -> Any:
        """In a thread of its own, so that Ctrl-C reaches the caller at once and HiGHS's scheduler is not shared."""
        worker = threading.Thread(target=self.highs.run)
        try:
            worker.start()
            while worker.is_alive():
                worker.join(0.1)
        except BaseException:
            self.stop.set()
            raise
        return self.highs.getModelStatus()

    def _solution(self, optimal: bool, is_mip: bool) -> Solution:
        """Of a run that has found the optimum or has reached a limit."""
        info = self.highs.getInfo()
        bound = info.objective_function_value if optimal else -np.inf
        if is_mip and info.valid:
            bound = info.mip_dual_bound
        if not optimal and info.primal_solution_status != _FEASIBLE_POINT:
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
            return _INFEASIBLE
        model, options, gap = self._model(columns), _ALWAYS.get(self.name, {}), 0.0
        if self.name in _GAP_OPTIONS and columns.integer.any():
            gap = min(effort.gap, 1e20)
            options = options | dict(zip(_GAP_OPTIONS[self.name], (gap, 0.0), strict=True))
        verdict = self._run(model, options, effort.seconds)
        if verdict == "infeasible" and self.name in _NO_PRESOLVE:
            verdict = self._run(model, options | _NO_PRESOLVE[self.name], effort.seconds)
        if verdict in ("infeasible", "undecided"):
            return _INFEASIBLE if verdict == "infeasible" else _UNDECIDED
        x = np.clip([variable.value or 0.0 for variable in model.x.values()], columns.lower, columns.upper)
        if np.abs(x - x.round())[columns.integer].max(initial=0) > 1e-4:  # Stopped in the relaxation.
            return _UNDECIDED
        return Solution(x, float(columns.cost @ x) - gap if verdict == "optimal" else -np.inf, verdict == "optimal")

    def _run(self, model: Any, options: dict[str, Any], seconds: float) -> str:
        """Load the solver's point into the model. Returns "optimal", "feasible", "infeasible" or "undecided"."""
        ended = pyo.TerminationCondition
        limit = {"timelimit": max(1, int(seconds))} if seconds < 1e6 else {}
        with _PYOMO_LOCK, LoggingIntercept(module="pyomo"), _insistent_ctrl_c():
            try:
                result = pyo.SolverFactory(self.name).solve(model, load_solutions=False, options=options, **limit)
            except TimeoutExpired:  # Pyomo kills a solver that overruns its limit.
                return "undecided"
            except ApplicationError as error:
                raise SolverError(f"the solver {self.name!r} failed: {error}") from error
            condition = result.solver.termination_condition
            # No model here is unbounded, but that is what Pyomo calls an LP that GLPK finds infeasible.
            if condition in (ended.infeasible, ended.infeasibleOrUnbounded) or (
                condition == ended.unbounded and self.name == "glpk"
            ):
                return "infeasible"
            if condition not in (ended.optimal, ended.maxTimeLimit, ended.feasible) or not len(result.solution):
                return "undecided"
            model.solutions.load_from(result)
        return "optimal" if condition == ended.optimal else "feasible"


@contextmanager
def _insistent_ctrl_c() -> Iterator[None]:
    """Raise a Ctrl-C again that a solver has swallowed, as HiGHS does when it comes during a callback."""
    usual, raised = signal.getsignal(signal.SIGINT), []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def remember(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if raised:
            raise raised[0]
