"""A Pareto front, as plain data."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import pandas as pd

from pp_restoration.results.plan import PlanData

AnyPlan = TypeVar("AnyPlan", bound=PlanData)


@dataclass(frozen=True, eq=False, repr=False)
class FrontData(Generic[AnyPlan]):
    """All that a `ParetoFront` holds."""

    table: pd.DataFrame
    """A row per plan, indexed by `point` from 1: point 1 is `plans[0]`."""
    payoff: pd.DataFrame
    """Both objectives for the plan with least unserved energy, and for the one that spends least."""
    plans: list[AnyPlan]
    """The plans, cheapest first. Budgets may share a plan, so there can be fewer than `points`."""
    budgets: pd.DataFrame
    """Every budget that was asked for, how its search ended, and the `point` that is best within it."""
    against: str = "cost"
    """What the budgets cap: `"cost"` or `"operations"`."""

    @property
    def compromise(self) -> AnyPlan:
        """The plan whose lower membership is highest; of equals, the one that restores more."""
        return self.plans[int(self.table.compromise.to_numpy().argmax())]
