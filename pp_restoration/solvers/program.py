"""A Pyomo model in matrix form, kept in the solver while it grows and is solved again and again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from pp_restoration.arrays import Flags, Floats, Ints, Objects
from pp_restoration.errors import SolverError
from pp_restoration.solvers.backends import make_backend
from pp_restoration.solvers.interface import Columns, Effort, Solution
from pp_restoration.solvers.terms import is_number

# HiGHS drops a NaN coefficient, and every row of a batch that holds a huge one, and still reports an optimum.
_LARGEST_COEFFICIENT = 1e14
# A term that can never move its row by the solver's tolerance does nothing but make the simplex stall.
_UNFELT, _SMALLEST_COEFFICIENT = 1e-7, 1e-9
_UNUSABLE = "the model holds a number that is not finite, or too large to solve with; check the net's units"


class Linear(NamedTuple):
    """A linear function of a program's columns."""

    coefficients: Floats
    constant: float = 0.0

    def at(self, x: Floats) -> float:
        return float(self.coefficients @ x[: len(self.coefficients)]) + self.constant


def combine(*parts: tuple[float, Linear]) -> Linear:
    coefficients = np.zeros(max(len(part.coefficients) for _, part in parts))
    for weight, part in parts:
        coefficients[: len(part.coefficients)] += weight * part.coefficients
    return Linear(coefficients, sum(weight * part.constant for weight, part in parts))


class Program:
    def __init__(self, model: Any, solver: str) -> None:
        self.model, self.backend = model, make_backend(solver)
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.integer: Flags = np.zeros(0, bool)
        self.row_count = 0
        self._column: dict[int, int] = {}
        self._loaded: dict[int, int] = {}
        self.sync()

    def sync(self) -> Ints:
        """Take in the variables and constraints that the model has gained since the last call. Returns the new rows."""
        new = self._unseen(pyo.Var)
        self._column.update((id(variable), column) for column, variable in enumerate(new, len(self._column)))
        with _finite_bounds():
            bounds = np.array([variable.bounds for variable in new], float).reshape(-1, 2)
        self.lower = np.append(self.lower, np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]))
        self.upper = np.append(self.upper, np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]))
        self.integer = np.append(self.integer, np.array([variable.domain is pyo.Binary for variable in new], bool))
        columns: list[int] = []
        values: list[float] = []
        starts, limits = [0], []
        with _finite_bounds():
            rows = [row.to_bounded_expression(evaluate_bounds=True) for row in self._unseen(pyo.Constraint)]
        for low, body, high in rows:
            constant = self._read(body, columns, values)
            starts.append(len(columns))
            limits.append((-np.inf if low is None else low - constant, np.inf if high is None else high - constant))
        matrix = csr_array((np.array(values, float), columns, starts), shape=(len(limits), len(self.lower)))
        low, high = np.array(limits).reshape(-1, 2).T
        return self.add_rows(matrix, high, low)

    def _unseen(self, kind: Any) -> list[Any]:
        members = []
        for component in self.model.component_objects(kind):
            if (seen := self._loaded.get(id(component), 0)) < len(component):
                members += list(component.values())[seen:]
                self._loaded[id(component)] = len(component)
        return members

    def _read(self, expression: Any, columns: list[int], values: list[float]) -> float:
        """Append an expression's columns and coefficients, and return its constant."""
        if type(expression) is LinearExpression:
            constant, *terms = expression.args
            if is_number(constant) and all(type(term) is MonomialTermExpression for term in terms):
                for term in terms:
                    coefficient, variable = term.args
                    values.append(coefficient)
                    columns.append(self._column[id(variable)])
                return float(constant)
        form = generate_standard_repn(expression, quadratic=False)
        values += form.linear_coefs
        columns += [self._column[id(variable)] for variable in form.linear_vars]
        return float(form.constant)

    def linear(self, expression: Any) -> Linear:
        columns: list[int] = []
        values: list[float] = []
        constant = self._read(expression, columns, values)
        return Linear(np.bincount(np.array(columns, int), values, len(self.lower)).astype(float), constant)

    def columns(self, items: Objects) -> Ints:
        """The column of each variable in an array, and -1 for each number."""
        return np.array([self._column.get(id(item), -1) for item in items.ravel()], int).reshape(items.shape)

    def add_rows(self, matrix: csr_array, upper: Floats, lower: Floats | None = None) -> Ints:
        """Add rows given as numbers, and return their positions."""
        lower = np.full(len(upper), -np.inf) if lower is None else lower
        matrix.sum_duplicates()
        _check(matrix.data, lower, upper)
        reach = np.maximum(np.maximum(self.upper, -self.lower)[matrix.indices], 1)
        matrix.data[np.abs(matrix.data) < np.maximum(_UNFELT / reach, _SMALLEST_COEFFICIENT)] = 0
        matrix.eliminate_zeros()
        self.backend.add_rows(matrix, np.ascontiguousarray(lower), np.ascontiguousarray(upper))
        self.row_count += len(upper)
        return np.arange(self.row_count - len(upper), self.row_count)

    def add_limit(self, function: Linear, upper: float) -> Ints:
        return self.add_rows(csr_array(function.coefficients[None]), np.array([upper - function.constant]))

    def drop_rows(self, rows: Ints) -> None:
        self.backend.drop_rows(rows)

    def solve(
        self,
        objective: Linear,
        effort: Effort | None = None,
        fixed: tuple[Ints, Floats] | None = None,
        seconds: float = np.inf,
        cutoff: float = np.inf,
        interior: bool = False,
    ) -> Solution:
        """Minimise, with some columns `fixed`. Without `effort`, integers are relaxed and the last three apply."""
        cost = np.zeros(len(self.lower))
        cost[: len(objective.coefficients)] = objective.coefficients
        lower, upper = self.lower.copy(), self.upper.copy()
        if fixed is not None:
            lower[fixed[0]] = upper[fixed[0]] = fixed[1]
        _check(np.append(cost, objective.constant), lower, upper)
        integer = self.integer & (lower < upper) & (effort is not None)
        effort = effort or Effort(seconds, cutoff=cutoff, interior=interior)
        shifted = replace(effort, cutoff=effort.cutoff - objective.constant)
        solution = self.backend.solve(Columns(cost, lower, upper, integer), shifted)
        # A solver discards what lies above the cutoff, so it has proven nothing beyond that.
        bound = effort.cutoff if solution.bound >= shifted.cutoff else solution.bound + objective.constant
        if solution.x is not None and cost @ solution.x >= shifted.cutoff:
            return Solution(None, bound, solution.finished)
        return replace(solution, bound=bound)


def _check(coefficients: Floats, lower: Floats, upper: Floats) -> None:
    """A bound may be infinite on its own side. NaN fails every comparison."""
    if not all((values < _LARGEST_COEFFICIENT).all() for values in (np.abs(coefficients), lower, -upper)):
        raise SolverError(_UNUSABLE)


@contextmanager
def _finite_bounds() -> Iterator[None]:
    """Pyomo refuses a bound of NaN, or of the wrong infinity, only when it is read."""
    try:
        yield
    except ValueError as error:
        raise SolverError(_UNUSABLE) from error
