"""Cost against restoration: the epsilon-constraint front and its fuzzy compromise (section 3 of the paper)."""

import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.plan import Plan
from pp_restoration.api.restorer import Restorer
from pp_restoration.api.settings import read_options
from pp_restoration.arrays import Floats
from pp_restoration.clock import Clock
from pp_restoration.errors import Flaw, InputError, RestorationWarning
from pp_restoration.files import export
from pp_restoration.files.saved import save
from pp_restoration.files.text import FilePath
from pp_restoration.network.outages import Outages
from pp_restoration.problem.accounts import expected_cost, weighted_unserved
from pp_restoration.problem.options import Caps
from pp_restoration.report.page import write_report
from pp_restoration.results.front import FrontData
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.search.optimise import Optimum

# Differences below this share of an objective's range are rounding.
_SAME = 1e-5


class ParetoFront(FrontData[Plan]):
    """The plans that no other beats in both cost and weighted unserved energy, cheapest first."""

    def save(self, path: FilePath) -> None:
        """Write the front and all its plans as JSON that `load` reads."""
        save(self, path)

    def to_html(self, path: FilePath) -> None:
        """Write the report of the compromise, with a section on the front."""
        write_report(path, self.compromise, self.compromise.correction, front=self)

    def to_csv(self, folder: FilePath) -> None:
        """Write the tables of the front and of its compromise as CSV files into `folder`."""
        export.write_csv(export.front_tables(self), folder)

    def to_excel(self, path: FilePath) -> None:
        """Write the tables of the front and of its compromise as sheets of an .xlsx workbook."""
        export.write_excel(export.front_tables(self), path)

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.4f}'.format)}\n{self._summary()}"

    def _repr_html_(self) -> str:
        return f"{self.table.to_html(float_format='{:.4f}'.format)}<p>{self._summary()}</p>"

    def _summary(self) -> str:
        late = int((self.budgets.status == "time_limit").sum())
        return (
            f"The compromise is point {self.table.compromise.idxmax()}."
            + f" {late} of the searches hit the time limit." * bool(late)
        )


def memberships(values: Floats, best: float, worst: float) -> Floats:
    """Eq. 86: 1 at an objective's best value in the payoff table, and 0 at its worst."""
    return np.clip((worst - values) / (worst - best), 0, 1) if worst > best else np.ones(len(values))


def fuzzy_choice(points: pd.DataFrame, payoff: pd.DataFrame) -> pd.DataFrame:
    """Eq. 86 and 87. Both tables have the columns `weighted_unserved_mwh` and `cost`."""
    grades = pd.DataFrame(index=points.index)
    for name, column in (("unserved", "weighted_unserved_mwh"), ("cost", "cost")):
        grades[f"membership_{name}"] = memberships(
            points[column].to_numpy(), payoff[column].min(), payoff[column].max()
        )
    grades["membership"] = grades.min(axis=1)
    # Of equally good compromises, take the one that restores more.
    best = points.weighted_unserved_mwh[grades.membership >= grades.membership.max() - 1e-9].idxmin()
    return grades.assign(compromise=points.index == best)


def pareto_front(
    net: pandapowerNet,
    outages: Outages,
    points: int = 11,
    *,
    budgets: Sequence[float] | None = None,
    profiles: Profiles | Scenarios | None = None,
    write_to_net: bool = True,
    **options: Any,
) -> ParetoFront:
    """Trade the cost of restoring against weighted unserved energy, and write the compromise into the net.

    The budgets are `points` even steps from 0 to the cost of the best restoration, or your own `budgets`.
    `options` are those of `restore`, except `max_cost`. The time limit applies to each budget.
    """
    _check(points, budgets, options)
    settings = read_options(options)
    restorer, solved = Restorer(net, outages, profiles, settings), _Solved(settings.time_limit_s)
    solved.add(restorer, None)
    solved.add(restorer, 0.0)
    even = [*np.linspace(0, solved.cost[None], points)[:-1].tolist(), None]
    wanted = list(dict.fromkeys(even if budgets is None else map(float, budgets)))
    for budget in sorted(filter(None, wanted), reverse=True):
        solved.add(restorer, budget)

    ends = [solved.best_within(budget) for budget in (None, 0.0)]
    payoff = pd.DataFrame(
        {"weighted_unserved_mwh": [solved.value[end] for end in ends], "cost": [solved.cost[end] for end in ends]},
        pd.Index(["least unserved", "least cost"], name="objective"),
    )
    winners = [solved.best_within(budget) for budget in wanted]
    kept = sorted(set(winners), key=solved.cost.__getitem__)
    plans = [
        restorer.plan(solved.optimum[budget], Caps(budget, settings.max_operations), solved.seconds[budget])
        for budget in kept
    ]
    columns = ("cost", "weighted_unserved_mwh", "unserved_mwh", "resilience", "gap", "status")
    table = pd.DataFrame(
        [{name: getattr(plan, name) for name in columns} for plan in plans],
        pd.RangeIndex(1, len(plans) + 1, name="point"),
    )
    table = table.assign(microgrids=[len(plan.microgrids) for plan in plans], ac_ok=[plan.ac.ok for plan in plans])
    tried = pd.DataFrame(
        {
            "budget": [solved.cost[None] if budget is None else budget for budget in wanted],
            "status": ["time_limit" if solved.optimum[budget].timed_out else "finished" for budget in wanted],
            "point": [kept.index(winner) + 1 for winner in winners],
        }
    )
    table.insert(0, "budget", tried.groupby("point").budget.min())
    table.loc[tried.point[tried.status == "time_limit"].unique(), "status"] = "time_limit"
    if late := [budget for budget, optimum in solved.optimum.items() if optimum.timed_out]:
        warnings.warn(
            f"{len(late)} searches of the front hit the time limit; see its `budgets`", RestorationWarning, stacklevel=2
        )
    front = ParetoFront(table.join(fuzzy_choice(table, payoff)), payoff, plans, tried)
    if write_to_net:
        front.compromise.apply(net)
    return front


class _Solved:
    """The result of each budget so far. None stands for no budget."""

    def __init__(self, time_limit_s: float | None) -> None:
        self.time_limit_s = time_limit_s
        self.optimum: dict[float | None, Optimum] = {}
        self.value: dict[float | None, float] = {}
        self.cost: dict[float | None, float] = {}
        self.seconds: dict[float | None, float] = {}

    def add(self, restorer: Restorer, budget: float | None) -> None:
        clock, problem = Clock(self.time_limit_s), restorer.optimiser.problem
        # The plan of a larger budget that already fits this one cannot be beaten here.
        fitting = [
            other
            for other in self.optimum
            if budget is not None and self.cost[other] <= budget and (other is None or other > budget)
        ]
        hints = [optimum.schedule.topology for optimum in list(self.optimum.values())[-2:]]
        found = self.optimum[budget] = (
            self.optimum[fitting[0]]
            if fitting
            else restorer.optimise(Caps(budget, problem.options.max_operations), clock, hints)
        )
        everywhere = np.ones_like(problem.fed)
        self.value[budget] = weighted_unserved(problem, found.schedule, everywhere)
        self.cost[budget], self.seconds[budget] = expected_cost(problem, found.schedule, everywhere), clock.elapsed

    def best_within(self, budget: float | None) -> float | None:
        """The search whose plan serves most within `budget`, at least cost. It need not be that budget's own."""
        able = [other for other in self.optimum if other == budget or budget is None or self.cost[other] <= budget]
        able = [other for other in able if self.optimum[other].holds] or able
        close = min(self.value[other] for other in able) + _SAME * max(self.value.values())
        return min(
            (other for other in able if self.value[other] <= close),
            key=lambda other: (round(self.cost[other], 6), self.value[other]),
        )


def _check(points: object, budgets: Sequence[float] | None, options: dict[str, Any]) -> None:
    problems = []
    if not isinstance(points, Integral) or int(points) < 2:
        problems.append(Flaw(f"must be a whole number of 2 or more, not {points!r}", "points"))
    if budgets is not None:
        wrong = [
            (i, b)
            for i, b in enumerate(np.atleast_1d(np.array(budgets, object)))
            if not (isinstance(b, Real) and float(b) >= 0)
        ]
        problems += [Flaw(f"must be a number of 0 or more, not {budget!r}", "budgets", i) for i, budget in wrong]
        if np.ndim(budgets) != 1 or not len(budgets):
            problems.append(Flaw("must be a list of one or more budgets", "budgets"))
    if "max_cost" in options:
        problems.append(Flaw("a front sets its own budgets; pass `budgets` instead", "max_cost"))
    if problems:
        raise InputError(problems)
