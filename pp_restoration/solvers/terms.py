"""Small tools for writing Pyomo models over arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from pp_restoration.arrays import Flags, Objects

# A variable, or the number that stands in its place once it is decided.
Item = Any


def is_number(item: Item) -> bool:
    return isinstance(item, float | int)


def total(terms: Iterable[tuple[Any, Item]]) -> Any:
    """The sum of coefficient times item, built flat: Pyomo's operators are several times slower."""
    constant, parts = 0.0, []
    for coefficient, item in terms:
        if isinstance(item, float):
            constant += coefficient * item
        elif coefficient:
            parts.append(MonomialTermExpression((float(coefficient), item)))
    return LinearExpression([float(constant), *parts]) if parts else float(constant)


def variables(
    block: Any, name: str, where: Flags, lower: Any = 0.0, upper: Any = np.inf, binary: bool = False
) -> Objects:
    """Add a variable for each true entry of `where`. Returns an array of that shape, with 0.0 in the other places."""
    variable = pyo.Var(range(int(where.sum())), domain=pyo.Binary if binary else pyo.Reals)
    block.add_component(name, variable)
    members = list(variable.values())
    if not binary:
        bounds = (np.broadcast_to(bound, where.shape)[where].tolist() for bound in (lower, upper))
        for member, low, high in zip(members, *bounds, strict=True):
            member.lower, member.upper = low, high
    array = np.full(where.shape, 0.0, object)
    array[where] = np.fromiter(members, object, len(members))
    return array


def constraints(block: Any, name: str, relations: Iterable[Any]) -> None:
    """Add `relations` to the block's list of that name. One between numbers alone is dropped if it holds."""
    if not hasattr(block, name):
        block.add_component(name, pyo.ConstraintList())
    rows = getattr(block, name)
    for relation in relations:
        if not isinstance(relation, bool | np.bool_):
            rows.add(relation)
        elif not relation:
            rows.add(pyo.Constraint.Infeasible)
