"""The frame that loads, generators and storage write their variables, injections and objective terms into."""

from typing import Any, NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Objects, ratio
from pp_restoration.model.periods import Periods
from pp_restoration.model.writers import ArrayProgram, PyomoWriter, Term
from pp_restoration.network.grid import Loads, Units
from pp_restoration.network.topology import usable_units
from pp_restoration.problem.problem import Problem
from pp_restoration.solvers.terms import is_number, total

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


class Rivals(NamedTuple):
    """Set by member: variables of which at most one per set may be above zero. A member whose `most` is 0 is absent."""

    items: Objects
    most: Floats


class Devices:
    """The loads and units in `area` over `periods`, written into a Pyomo `block` or straight into a program.

    The objective is kept as named tallies, each a rate per hour:
      unserved    priority times demand not served
      dropped     the part of that which falls on customers who still had the grid
      cost        price of units and contracts; `shed_cost` is that of shedding
      redispatch  change of set-points on the surviving grid
      drift       any other move away from the preferred power
    """

    def __init__(self, block: Any, problem: Problem, periods: Periods, area: Flags, status: Status) -> None:
        self.block, self.problem, self.periods, self.area, self.status = block, problem, periods, area, status
        self.writer = block if isinstance(block, ArrayProgram) else PyomoWriter(block)
        self.present = usable_units(problem.grid) & area[problem.grid.units.node]
        self.fixed: list[Injection] = []
        self.moves: list[Injection] = []
        # Q that the model cannot pin down, as where power factors differ between the snapshots of a mean.
        self.q_play = np.zeros((len(periods), len(area)))
        self.exclusions: list[Rivals] = []
        self.energy: dict[int, Objects] = {}  # of each dispatched storage, scenario by step of the whole horizon
        self._tallies: list[tuple[Objects, dict[str, Any]]] = []

    def constant(self, table: Loads | Units, rows: Ints, power: Complexes, gate: Objects, **tallies: Any) -> None:
        """Feed in `power` (snapshot by row) while `gate` is 1."""
        if not len(rows):
            return
        mean = self.periods.mean(power)
        items = np.broadcast_to(gate, mean.shape)
        self.fixed.append(Injection(table, rows, items, mean, np.ones(mean.shape)))
        self.count(items, **tallies)

    def move(
        self, name: str, table: Loads | Units, rows: Ints, room: Floats, effect: Any, gate: Objects, **tallies: Any
    ) -> Objects:
        """Add variables between 0 and `room` (snapshot by row) times `gate`, each feeding in `effect` per unit."""
        if not room.any():
            return np.full((len(self.periods), len(rows)), 0.0, object)
        most = self.periods.mean(room)
        exists = (most > _NEGLIGIBLE_MW) & np.array([not is_number(g) or g > 0 for g in gate], bool)
        items = self.writer.variables(name, exists, upper=most)
        if (gated := exists & np.array([not is_number(g) for g in gate], bool)).any():
            gates = np.broadcast_to(gate, gated.shape)
            self.writer.constrain(f"{name}_limit", [(1, items[gated]), (-most[gated], gates[gated])], high=0)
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

    def power_terms(self, row: int, table: Loads | Units | None = None) -> list[Term]:
        """What sums to the P + jQ that a unit, or a row of another `table`, feeds in during each period."""
        table = self.problem.grid.units if table is None else table
        return [
            (part.effect[:, i], part.items[:, i])
            for part in (*self.fixed, *self.moves)
            if part.table is table
            for i in np.flatnonzero(part.rows == row)
        ]

    def exclude(self, items: Objects, most: Floats) -> None:
        """Along the last axis, at most one of `items` may be above zero. `most` holds their upper bounds."""
        most = np.where(most > _NEGLIGIBLE_MW, most, 0) * ~self.writer.are_numbers(items)
        if (contested := np.count_nonzero(most, axis=-1) > 1).any():
            self.exclusions.append(Rivals(np.where(most > 0, items, 0.0)[contested], most[contested]))

    def objective(self, **weights: float) -> Any:
        """The weighted sum of tallies, as an expected energy or cost."""
        coefficients, items = self.terms(**weights)
        return total(zip(coefficients.tolist(), items, strict=True))

    def terms(self, **weights: float) -> Term:
        """The same as `objective`, as flat arrays of coefficients and items."""
        coefficients, members = [np.zeros(0)], [np.zeros(0, object)]
        for items, tallies in self._tallies:
            rate = sum(weight * tallies[name] for name, weight in weights.items() if name in tallies)
            weighted = np.broadcast_to(self.periods.hours[:, None] * rate, items.shape)
            coefficients.append(weighted[weighted != 0])
            members.append(items[weighted != 0])
        return np.concatenate(coefficients), np.concatenate(members)

    def bound_relief(self, name: str, spans: Floats, out: Objects, back: Objects, most: Floats, gate: Objects) -> None:
        """Weighted by each of the `spans` (span by period), `out` less `back` is at most `most` (span by element)."""
        weights = spans.T[:, :, None]
        relief = [*zip(weights, out, strict=True), *zip(-weights, back, strict=True)]
        self.writer.constrain(name, [*relief, (-most, gate)], high=0)
