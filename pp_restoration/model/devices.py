"""The frame that loads, generators and storage write their variables, injections and objective terms into."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Objects, ratio
from pp_restoration.model.periods import Periods
from pp_restoration.network.grid import Loads, Units
from pp_restoration.problem.problem import Problem
from pp_restoration.solvers.terms import Item, constraints, is_number, total, variables

_NEGLIGIBLE_MW = 1e-9


class Status(NamedTuple):
    """The decisions that hold for the whole horizon: binary variables, or 0.0 and 1.0 once they are made."""

    nodes: Objects
    loads: Objects
    units: Objects
    masters: Objects


class Injection(NamedTuple):
    """`items` (period by element) times `effect` is power that the `rows` of `table` feed in."""

    table: Loads | Units
    rows: Ints
    items: Objects
    effect: Complexes
    most: Floats


class Devices:
    """The loads and units in `area` over `periods`.

    The objective is kept as named tallies, each a rate per hour:
      unserved    priority times demand not served
      dropped     the part of that which falls on customers who still had the grid
      dark        the part of it which is switched off altogether
      cost        price of units and contracts; `shed_cost` is that of shedding
      redispatch  change of set-points on the surviving grid
      drift       any other move away from the preferred power
    """

    def __init__(self, block: Any, problem: Problem, periods: Periods, area: Flags, status: Status) -> None:
        self.block, self.problem, self.periods, self.area, self.status = block, problem, periods, area, status
        self.fixed: list[Injection] = []
        self.moves: list[Injection] = []
        # Q that a mean cannot pin down, because power factors differ between the snapshots in it.
        self.q_play = np.zeros((len(periods), len(area)))
        # Of each set of (variable, upper bound), at most one may be above zero.
        self.exclusions: list[list[tuple[Item, float]]] = []
        self._tallies: list[tuple[Objects, dict[str, Any]]] = []

    def constant(self, table: Loads | Units, rows: Ints, power: Complexes, gate: Objects, **tallies: Any) -> None:
        """Feed in `power` (snapshot by row) while `gate` is 1."""
        mean = self.periods.mean(power)
        if isinstance(table, Loads):
            mean = mean * (1 + self.periods.safety * ~self.problem.protected[table.node[rows]])
        items = np.broadcast_to(gate, mean.shape)
        self.fixed.append(Injection(table, rows, items, mean, np.ones(mean.shape)))
        self.count(items, **tallies)

    def move(
        self, name: str, table: Loads | Units, rows: Ints, room: Floats, effect: Any, gate: Objects, **tallies: Any
    ) -> Objects:
        """Add variables between 0 and `room` (snapshot by row) times `gate`, each feeding in `effect` per unit."""
        most = self.periods.mean(room)
        exists = (most > _NEGLIGIBLE_MW) & np.array([not is_number(g) or g > 0 for g in gate], bool)
        items = variables(self.block, name, exists, upper=most)
        gated = np.argwhere(exists & np.array([not is_number(g) for g in gate], bool)).tolist()
        constraints(self.block, f"{name}_limit", (items[k, i] <= most[k, i] * gate[i] for k, i in gated))
        mean_effect = ratio(self.periods.mean(room * effect), most)
        if np.ndim(effect) == 2 and not self.periods.steps:
            for k, shares in enumerate(self.periods.shares.toarray()):
                play = shares @ (room * np.abs(effect.imag - mean_effect[k].imag)) / 2
                np.add.at(self.q_play[k], table.node[rows], play)
        self.moves.append(Injection(table, rows, items, mean_effect, most * exists))
        self.count(items, **tallies)
        return items

    def count(self, items: Objects, **tallies: Any) -> None:
        """Add rate times item, for each period and element, to the named tallies."""
        if tallies:
            self._tallies.append((np.broadcast_to(items, (len(self.periods), items.shape[-1])), tallies))

    def objective(self, **weights: float) -> Any:
        """The weighted sum of tallies, as an expected energy or cost."""
        return total(self._terms(weights))

    def _terms(self, weights: dict[str, float]) -> Iterator[tuple[float, Item]]:
        for items, tallies in self._tallies:
            rate = sum(weight * tallies[name] for name, weight in weights.items() if name in tallies)
            coefficients = np.broadcast_to(self.periods.hours[:, None] * rate, items.shape)
            yield from zip(coefficients[coefficients != 0].tolist(), items[coefficients != 0], strict=True)

    def bound_relief(self, name: str, spans: Floats, out: Objects, back: Objects, most: Floats, gate: Objects) -> None:
        """Weighted by each of the `spans` (span by period), `out` less `back` is at most `most` (span by element)."""
        for j, i in np.ndindex(most.shape):
            relief = [*zip(spans[j], out[:, i], strict=True), *zip(-spans[j], back[:, i], strict=True)]
            constraints(self.block, name, [total([*relief, (-most[j, i], gate[i])]) <= 0])
