"""Any MILP solver that Pyomo can run. Each solve hands it a new model."""

import re
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from subprocess import TimeoutExpired
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
from scipy.sparse import csr_array, vstack

from pp_restoration.arrays import Floats, Ints
from pp_restoration.errors import SolverError
from pp_restoration.solvers.dialects import ECHO_THE_VALUE, dialect_of, interfaces_for
from pp_restoration.solvers.highs_engine import Engine
from pp_restoration.solvers.interface import INFEASIBLE, UNDECIDED, Columns, Effort, Solution
from pp_restoration.solvers.terms import constraints, total

# Solvers refuse larger settings, and read numbers from `_INFINITE` on as no bound at all.
_MOST_SECONDS, _INFINITE = 1e6, 1e20
# Ten times the solvers' own tolerances. A point that is further off is what a stopped relaxation has left behind.
_TOLERANCE = 1e-4
# Bounds that Pyomo takes from a solver's log have six digits.
_ROUNDING = 1e-5
# Pyomo's solver interfaces share temporary files and capture the process's output.
_PYOMO_LOCK = threading.Lock()
_CPLEX_ABORTED = (13, 113, 114)  # by the user: an LP, and a MIP with and without a point
_ENDED = pyo.TerminationCondition


class PyomoBackend:
    def __init__(self, solver: str) -> None:
        self.name, self.dialect = solver, dialect_of(solver)
        with _pyomo_in_private():
            usable = next(filter(_is_available, interfaces_for(solver)), None) if solver in pyo.SolverFactory else None
        if usable is None:
            raise SolverError(f"Pyomo cannot run the solver {solver!r}; install it, or use the default 'highs'")
        self.interface, self.always = usable, dict(self.dialect.always)
        if "highs" in solver:
            self.always["presolve_rule_off"] = Engine().unsafe_rules
        self.matrix = csr_array((0, 0))
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        width = max(self.matrix.shape[1], matrix.shape[1])
        self.matrix = vstack([_widened(self.matrix, width), _widened(matrix, width)], format="csr")
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)

    def drop_rows(self, rows: Ints) -> None:
        self.lower[rows], self.upper[rows] = -np.inf, np.inf

    def solve(self, columns: Columns, effort: Effort) -> Solution:
        deadline = time.monotonic() + effort.seconds
        if (columns.lower > columns.upper).any():
            return INFEASIBLE
        if not columns.integer.any():
            effort = Effort(effort.seconds)
        self.matrix = _widened(self.matrix, len(columns.cost))
        model, options = self._model(columns, effort), self._options(columns, effort)
        solution = self._run(model, options, columns, effort, deadline)
        if solution is INFEASIBLE and self.dialect.no_presolve:
            return self._run(model, {**options, **self.dialect.no_presolve}, columns, effort, deadline)
        return solution

    def _model(self, columns: Columns, effort: Effort) -> Any:
        model = pyo.ConcreteModel()
        model.x = pyo.Var(
            range(len(columns.cost)),
            domain=lambda _, i: pyo.Integers if columns.integer[i] else pyo.Reals,
            bounds=lambda _, i: (float(columns.lower[i]), float(columns.upper[i])),
        )
        # Some solvers reject a model without rows, or with an empty row or objective.
        model.zero = pyo.Var(bounds=(0, 0))
        model.anchor = pyo.Constraint(expr=model.zero <= 0)
        matrix, x = self.matrix, list(model.x.values())
        for row, (low, high) in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            body = total(zip(matrix.data[span], (x[i] for i in matrix.indices[span]), strict=True)) + model.zero
            if low > -np.inf or high < np.inf:
                constraints(model, "rows", [body == low if low == high else (low, body, high)])
        model.objective = pyo.Objective(expr=total(zip(columns.cost, x, strict=True)) + model.zero)
        # Not every solver has an option for the cutoff, and those that do report its effect in different ways.
        if effort.cutoff < np.inf:
            model.cutoff = pyo.Constraint(expr=model.objective.expr <= effort.cutoff)
        return model

    def _options(self, columns: Columns, effort: Effort) -> dict[str, Any]:
        if not columns.integer.any():
            return self.always
        dialect, gap = self.dialect, min(effort.gap, _INFINITE)
        wanted = {dialect.absolute_gap: gap, dialect.relative_gap: 0.0, dialect.nodes: effort.nodes or None}
        if not dialect.absolute_gap:
            # As a share of the largest value that the objective can take, the gap is never wider than asked for.
            priced = columns.cost != 0
            largest = np.abs(columns.cost[priced]) @ np.maximum(columns.upper, -columns.lower)[priced]
            wanted[dialect.relative_gap] = float(min(gap / largest, 1.0)) if largest else 0.0
        return self.always | {name: value for name, value in wanted.items() if name and value is not None}

    def _run(
        self, model: Any, options: Mapping[str, Any], columns: Columns, effort: Effort, deadline: float
    ) -> Solution:
        if (seconds := deadline - time.monotonic()) <= 0:
            return UNDECIDED
        with _pyomo_in_private() as log, _insistent_ctrl_c():
            try:
                solver = pyo.SolverFactory(self.interface)
                keywords = self._keywords(options, seconds)
                result = solver.solve(model, load_solutions=False, tee=bool(self.dialect.bound_in_log), **keywords)
            except TimeoutExpired:  # Pyomo kills a solver that overruns its limit.
                return UNDECIDED
            except Exception as error:  # Each solver has errors of its own, as for a model beyond its licence.
                raise SolverError(f"the solver {self.name!r} failed: {error}") from error
            if _was_interrupted(solver, result):
                raise KeyboardInterrupt
            condition = result.solver.termination_condition
            # No model here is unbounded, but that is what Pyomo calls an LP that GLPK finds infeasible.
            if condition in (_ENDED.infeasible, _ENDED.infeasibleOrUnbounded) or (
                condition == _ENDED.unbounded and self.interface == "glpk"
            ):
                return INFEASIBLE
            x = self._point(model, result, columns)
        optimal = x is not None and condition == _ENDED.optimal
        value = np.inf if x is None else float(columns.cost @ x)
        if not columns.integer.any():
            return Solution(x, value if optimal else -np.inf, optimal)
        solution = Solution(x, min(self._bound(result, log.getvalue(), value, optimal, effort.gap), value), optimal)
        # Pyomo has no one word for a stop at the gap.
        return replace(solution, finished=True) if x is not None and value - solution.bound <= effort.gap else solution

    def _keywords(self, options: Mapping[str, Any], seconds: float) -> dict[str, Any]:
        keywords: dict[str, Any] = {"options": dict(options)}
        if seconds < _MOST_SECONDS and self.dialect.seconds:  # Several interfaces ignore `timelimit`.
            keywords["options"][self.dialect.seconds] = seconds
        elif seconds < _MOST_SECONDS:
            keywords["timelimit"] = max(1, int(seconds))
        return keywords

    def _point(self, model: Any, result: Any, columns: Columns) -> Floats | None:
        """The solver's point if it is feasible. Pyomo calls many a stop at a limit an error, so that is no guide."""
        if not len(result.solution):
            return None
        result.solver.status = pyo.SolverStatus.ok
        for variable in model.x.values():
            variable.set_value(None)
        model.solutions.load_from(result)
        x = np.clip([variable.value or 0.0 for variable in model.x.values()], columns.lower, columns.upper)
        if result.solver.termination_condition == _ENDED.optimal:
            broken_rows = False
        else:
            rows, slack = self.matrix @ x, _TOLERANCE * (1 + abs(self.matrix) @ np.abs(x))
            broken_rows = ((rows < self.lower - slack) | (rows > self.upper + slack)).any()
        return None if broken_rows or np.abs(x - x.round())[columns.integer].max(initial=0) > _TOLERANCE else x

    def _bound(self, result: Any, log: str, value: float, optimal: bool, gap: float) -> float:
        """What the solver has proven of a MIP."""
        if optimal and self.interface in ECHO_THE_VALUE:
            return value - gap
        bound = result.problem.lower_bound
        if not optimal and self.dialect.bound_in_log:
            bound = next(reversed(re.findall(self.dialect.bound_in_log, log)), None)
        try:
            bound = float(bound)
        except (TypeError, ValueError):
            return -np.inf
        if not abs(bound) < _INFINITE:
            return -np.inf
        return bound if optimal else bound - _ROUNDING * abs(bound)


def _widened(matrix: csr_array, width: int) -> csr_array:
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))


def _is_available(interface: str) -> bool:
    return interface in pyo.SolverFactory and bool(pyo.SolverFactory(interface).available(exception_flag=False))


def _was_interrupted(solver: Any, result: Any) -> bool:
    """Gurobi, SCIP and CPLEX catch Ctrl-C themselves. Of CPLEX, only its own model tells."""
    own: Any = getattr(solver, "_solver_model", None) or getattr(solver, "_cplex_model", None)
    if type(own).__name__ == "Cplex":
        return own.solution.get_status() in _CPLEX_ABORTED
    told = f"{result.solver.termination_condition} {result.solver.termination_message}"
    return bool(re.search("userInterrupt|interrupted|terminated by the user", told))


@contextmanager
def _pyomo_in_private() -> Iterator[Any]:
    """Yield a buffer with what is printed meanwhile, such as a licence banner."""
    with _PYOMO_LOCK, LoggingIntercept(module="pyomo"), capture_output(capture_fd=True) as printed:
        yield printed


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
