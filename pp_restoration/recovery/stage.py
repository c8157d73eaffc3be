"""A stage of a recovery, and the situation that it is planned for."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.outages import Damage
from pp_restoration.network.topology import (
    Operation,
    reached,
    roots,
)
from pp_restoration.problem.accounts import Schedule, unserved_mw, weighted_unserved
from pp_restoration.problem.problem import Problem
from pp_restoration.recovery.positions import Positions

# Below the solvers' tolerance, a load is served in full.
FULL_MW = 1e-6


@dataclass(frozen=True)
class PlannedStage:
    """A stage that ends when it starts is the instant at which a recovery is complete."""

    start_h: float
    end_h: float
    problem: Problem
    schedule: Schedule
    positions: Positions
    late_units: list[Operation]
    holds: bool
    timed_out: bool

    @property
    def lasts(self) -> bool:
        return self.end_h > self.start_h

    @cached_property
    def weighted_unserved(self) -> float:
        return weighted_unserved(self.problem, self.schedule, np.ones_like(self.problem.fed)) if self.lasts else 0.0

    @cached_property
    def on_grid(self) -> Flags:
        grid = self.problem.grid
        return reached(grid, self.schedule.topology.conducting, roots(grid))

    @cached_property
    def supplied(self) -> Flags:
        """The loads that are not dark."""
        topology = self.schedule.topology
        return self.problem.energised(topology)[self.problem.grid.loads.node] & topology.loads_on

    @cached_property
    def short(self) -> Flags:
        """The loads that are dark, or not served in full throughout."""
        return ~self.supplied | (unserved_mw(self.problem, self.schedule) > FULL_MW).any(axis=0)

    @cached_property
    def out(self) -> list[Operation]:
        """What is off because of the damage, whatever the positions."""
        isolation = isolating_steps(self.problem.damage)
        return [step for step in self.problem.damage.operations if step not in isolation]

    @cached_property
    def state(self) -> Positions:
        """The positions, with the damaged switches and branches off."""
        return self.positions.after(self.problem.grid, self.out)


class Ration(NamedTuple):
    """What a stage may count on, of all that runs through the whole horizon."""

    e_start: Floats
    budget: float | None
    contracts: bool = True


class Posting(NamedTuple):
    """What has been decided for the mobile units beforehand."""

    sites: tuple[int, ...] = ()  # per unit, the node that it goes to on its arrival, or -1
    held_until_h: float = 0.0  # no stage that starts earlier may send one


class Situation(NamedTuple):
    """What a stage starts from."""

    start_h: float
    damaged: dict[str, list[int]]
    before: PlannedStage | None
    cold: Flags  # the loads that are still cold, or will be once they are picked up
    ration: Ration
    posting: Posting
    keeps_picked_up: bool = True


def isolating_steps(damage: Damage) -> list[Operation]:
    """The openings around the damage, which somebody must undo. All else comes back with its repair."""
    return [
        step
        for step in damage.operations
        if step.table in ("switch", "line") and step.element not in damage.elements.get(step.table, ())
    ]
