"""Where the device families write their variables and constraints, a whole array at a time.

The search's MILP takes them as Pyomo components. The dispatch builds hundreds of small linear programs from the same
families, and takes them as arrays: making Pyomo's expressions costs more than solving those programs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from pp_restoration.arrays import Flags, Floats, Ints, Objects
from pp_restoration.solvers.program import Linear, Program
from pp_restoration.solvers.terms import Item, constraints, is_number, total, variables

# Coefficients and items, which broadcast against each other. An item is a variable, or a number in its place.
Term = tuple[Any, Objects]


class PyomoWriter:
    def __init__(self, block: Any) -> None:
        self.block = block

    def variables(
        self, name: str, where: Flags, lower: Any = 0.0, upper: Any = np.inf, binary: bool = False
    ) -> Objects:
        """A variable for each true entry of `where`, and 0.0 in the other places."""
        return variables(self.block, name, where, lower, upper, binary)

    def constrain(self, name: str, terms: Sequence[Term], high: Any, equal: bool = False) -> None:
        """Entry by entry, the sum of `terms` is at most `high`, or `equal` to it."""
        coefficients, items, high = _table(terms, high)
        pairs = zip(map(_sum, coefficients.tolist(), items.tolist()), high.tolist(), strict=True)
        constraints(self.block, name, (body == limit if equal else body <= limit for body, limit in pairs))

    def are_numbers(self, items: Objects) -> Flags:
        return np.array([is_number(item) for item in items.flat], bool).reshape(items.shape)


class Column:
    """A variable of an `ArrayProgram`."""

    __slots__ = ("position",)

    def __init__(self, position: int) -> None:
        self.position = position


class ArrayProgram(Program):
    """A program that is written to like a `PyomoWriter`. It has no use for names."""

    def __init__(self, solver: str) -> None:
        super().__init__(pyo.ConcreteModel(), solver)

    def variables(
        self, name: str, where: Flags, lower: Any = 0.0, upper: Any = np.inf, binary: bool = False
    ) -> Objects:
        first, count = len(self.lower), int(where.sum())
        self.lower = np.append(self.lower, np.broadcast_to(lower, where.shape)[where])
        self.upper = np.append(self.upper, np.broadcast_to(1.0 if binary else upper, where.shape)[where])
        self.integer = np.append(self.integer, np.full(count, binary))
        items = np.full(where.shape, 0.0, object)
        items[where] = np.fromiter(map(Column, range(first, first + count)), object, count)
        return items

    def constrain(self, name: str, terms: Sequence[Term], high: Any, equal: bool = False) -> None:
        coefficients, items, high = _table(terms, high)
        columns, constants = self._split(items)
        high = high - (coefficients * constants).sum(axis=1)
        used = (columns >= 0) & (coefficients != 0)
        # A row between numbers alone is dropped if it holds.
        kept = used.any(axis=1) | (high != 0 if equal else high < 0)
        if kept.any():
            starts = np.append(0, used[kept].sum(axis=1).cumsum())
            matrix = csr_array((coefficients[used], columns[used], starts), shape=(kept.sum(), len(self.lower)))
            self.add_rows(matrix, high[kept], high[kept] if equal else None)

    def are_numbers(self, items: Objects) -> Flags:
        return self.columns(items) < 0

    def columns(self, items: Objects) -> Ints:
        found = [item.position if type(item) is Column else -1 for item in items.ravel().tolist()]
        return np.array(found, int).reshape(items.shape)

    def summed(self, terms: Sequence[Term]) -> Linear:
        """The sum over all entries of flat `terms`."""
        coefficients, items = (np.concatenate(arrays) for arrays in zip(*terms, strict=True))
        columns, constants = self._split(items)
        by_column = np.bincount(columns[columns >= 0], coefficients[columns >= 0], len(self.lower))
        return Linear(by_column.astype(float), float(coefficients @ constants))

    def _split(self, items: Objects) -> tuple[Ints, Floats]:
        columns, constants = self.columns(items), np.zeros(items.shape)
        constants[columns < 0] = items[columns < 0]
        return columns, constants


def _sum(coefficients: list[float], items: list[Item]) -> Any:
    terms = zip(coefficients, items, strict=True)
    if all(is_number(item) or item.is_variable_type() for item in items):
        return total(terms)
    # A gate can be an expression, such as "runs, but not as a master".
    return sum(coefficient * item for coefficient, item in terms)


def _table(terms: Sequence[Term], high: Any) -> tuple[Floats, Objects, Floats]:
    """Coefficients and items, constraint by term, and each constraint's limit."""
    shape = np.broadcast_shapes(*{np.shape(array) for term in terms for array in term}, np.shape(high))
    coefficients, items = np.empty((*shape, len(terms))), np.empty((*shape, len(terms)), object)
    for position, term in enumerate(terms):
        coefficients[..., position], items[..., position] = term
    return coefficients.reshape(-1, len(terms)), items.reshape(-1, len(terms)), np.broadcast_to(high, shape).ravel()
