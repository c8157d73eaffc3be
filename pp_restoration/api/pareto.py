"""Cost or operations against restoration: the epsilon-constraint front and its fuzzy compromise (paper, section 3)."""

import warnings
from collections.abc import Sequence, Sized
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.plan import Plan
from pp_restoration.api.restorer import Restorer
from pp_restoration.api.settings import read_options
from pp_restoration.arrays import Floats
from pp_restoration.clock import Clock
from pp_restoration.errors import Flaw, InputError, RestorationWarning, suggestion
from pp_restoration.files import export
from pp_restoration.files.saved import save
from pp_restoration.files.text import FilePath
from pp_restoration.network.outages import Outages
from pp_restoration.network.topology import operations
from pp_restoration.problem.accounts import expected_cost, weighted_unserved
from pp_restoration.problem.options import Caps
from pp_restoration.progress import progress
from pp_restoration.report.page import write_report
from pp_restoration.results.front import FrontData
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.search.optimise import Optimum

# Differences below this share of an objective's range are rounding.
_SAME = 1e-5
# So are those below this in a membership, and beyond these decimals in a cost.
_SAME_GRADE, _COST_DECIMALS = 1e-9, 6
_MOST_POINTS = 1000  # each is a search of its own
# For each choice of `against`, the figure of a plan that it stands for, and the option that its budgets replace.
_SPENT = {"cost": "cost", "operations": "switch_operations"}
_OPTION = {"cost": "max_cost", "operations": "max_operations"}


class ParetoFront(FrontData[Plan]):
    """The plans that no other found beats in both weighted unserved energy and cost, or operations.

    `pareto_front` returns it. For the columns of the tables, see docs/reference/study-tables.md#pareto-front.
    """

    def save(self, path: FilePath) -> None:
        """Write the front and all its plans as JSON that `load` reads.

        Args:
            path: The file to write.
        """
        save(self, path)

    def to_html(self, path: FilePath) -> None:
        """Write the report of the compromise, with a section on the front.

        Args:
            path: The file to write.
        """
        write_report(path, self.compromise, front=self)

    def to_csv(self, folder: FilePath) -> None:
        """Write the tables of the front and of its compromise as CSV files.

        Args:
            folder: Where to write the files.
        """
        export.write_csv(export.front_tables(self), folder)

    def to_excel(self, path: FilePath) -> None:
        """Write the tables of the front and of its compromise as sheets of an `.xlsx` workbook.

        Args:
            path: The file to write.
        """
        export.write_excel(export.front_tables(self), path)

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.4f}'.format)}\n{self._summary()}"

    def _repr_html_(self) -> str:
        return f"{self.table.to_html(float_format='{:.4f}'.format)}<p>{self._summary()}</p>"

    def _summary(self) -> str:
        late = int((self.budgets.status == "time_limit").sum())
        text = f"The compromise is point {self.table.compromise.idxmax()}."
        return f"{text} {late} of the searches hit the time limit." if late else text


def memberships(values: Floats, best: float, worst: float) -> Floats:
    """Eq. 86: 1 at an objective's best value in the payoff table, and 0 at its worst."""
    return np.clip((worst - values) / (worst - best), 0, 1) if worst > best else np.ones(len(values))


def fuzzy_choice(points: pd.DataFrame, payoff: pd.DataFrame, against: str = "cost") -> pd.DataFrame:
    """Eq. 86 and 87. Both tables have a column for each of the two objectives."""
    grades = pd.DataFrame(index=points.index)
    for name, column in (("unserved", "weighted_unserved_mwh"), (against, _SPENT[against])):
        grades[f"membership_{name}"] = memberships(
            points[column].to_numpy(), payoff[column].min(), payoff[column].max()
        )
    grades["membership"] = grades.min(axis=1)
    # Of equally good compromises, take the one that restores more.
    best = points.weighted_unserved_mwh[grades.membership >= grades.membership.max() - _SAME_GRADE].idxmin()
    return grades.assign(compromise=points.index == best)


def pareto_front(
    net: pandapowerNet,
    outages: Outages,
    points: int = 11,
    *,
    against: Literal["cost", "operations"] = "cost",
    budgets: Sequence[float] | None = None,
    profiles: Profiles | Scenarios | None = None,
    write_to_net: bool = True,
    **options: Any,
) -> ParetoFront:
    """Trade the cost of restoring, or the switching operations, against weighted unserved energy.

    It plans once without a budget, once for a budget of 0, and then for the budgets between.

    Args:
        net: The healthy net.
        outages: The damaged elements, as in `restore`.
        points: The number of evenly spaced budgets from 0 to what the best restoration spends, from 2 to 1,000.
        against: With `"operations"`, the budgets are whole numbers that cap `Plan.switch_operations`, and the front
            shows what each further one buys.
        budgets: Your own list of up to 1,000 budgets, in place of `points`.
        profiles: As in `restore`.
        write_to_net: True writes the compromise into the net.
        **options: Those of `restore`, except the cap that the budgets set: `max_cost` or `max_operations`.
            `time_limit_s` applies to each budget.

    Warns:
        RestorationWarning: The time limit cut the search for a budget short.
    """
    _check(points, against, budgets, options)
    restorer = Restorer(net, outages, profiles, read_options(options))
    solved = _Solved(restorer, against)
    solved.add(None)
    even = np.linspace(0, solved.spent[None], points)[:-1]
    if against == "operations":
        even = np.floor(even)
    wanted = list(dict.fromkeys([*even.tolist(), None] if budgets is None else map(float, budgets)))
    further = [0.0, *sorted(filter(None, wanted), reverse=True)]
    with progress("Front", 1 + len(further), "search", done=1) as finished:
        for budget in further:
            solved.add(budget)
            finished(f"budget {budget:g} leaves {solved.value[budget]:.3f} MWh unserved, weighted")
    winners = [solved.best_within(budget) for budget in wanted]
    kept = sorted(set(winners), key=solved.spent.__getitem__)
    plans = [restorer.plan(solved.optimum[budget], solved.caps(budget), solved.seconds[budget]) for budget in kept]

    tried = pd.DataFrame(
        {
            "budget": [solved.spent[None] if budget is None else budget for budget in wanted],
            "status": ["time_limit" if solved.optimum[budget].timed_out else "finished" for budget in wanted],
            "point": [kept.index(winner) + 1 for winner in winners],
        }
    )
    if late := [budget for budget, optimum in solved.optimum.items() if optimum.timed_out]:
        warnings.warn(
            f"{len(late)} searches of the front hit the time limit; see its `budgets`", RestorationWarning, stacklevel=2
        )
    table, payoff = _points(plans, tried), solved.payoff()
    front = ParetoFront(table.join(fuzzy_choice(table, payoff, against)), payoff, plans, tried, against)
    if write_to_net:
        front.compromise.apply(net)
    return front


def _points(plans: list[Plan], tried: pd.DataFrame) -> pd.DataFrame:
    columns = ("cost", "weighted_unserved_mwh", "unserved_mwh", "resilience", "gap", "status")
    table = pd.DataFrame(
        [{name: getattr(plan, name) for name in columns} for plan in plans],
        pd.RangeIndex(1, len(plans) + 1, name="point"),
    )
    table.insert(0, "budget", tried.groupby("point").budget.min())
    table.loc[tried.point[tried.status == "time_limit"].unique(), "status"] = "time_limit"
    return table.assign(
        microgrids=[len(plan.microgrids) for plan in plans],
        ac_ok=[plan.ac.ok for plan in plans],
        switch_operations=[plan.switch_operations for plan in plans],
    )


class _Solved:
    """The result of each budget so far. None stands for no budget."""

    def __init__(self, restorer: Restorer, against: str) -> None:
        self.restorer, self.problem, self.against = restorer, restorer.optimiser.problem, against
        self.optimum: dict[float | None, Optimum] = {}
        self.value: dict[float | None, float] = {}
        self.spent: dict[float | None, float] = {}
        self.seconds: dict[float | None, float] = {}

    def caps(self, budget: float | None) -> Caps:
        caps = self.problem.options.caps
        if self.against == "cost":
            return caps._replace(cost=budget)
        return caps._replace(operations=None if budget is None else int(budget))

    def add(self, budget: float | None) -> None:
        problem, clock = self.problem, Clock(self.problem.options.time_limit_s)
        # The plan of a larger budget that already fits this one cannot be beaten here.
        fitting = [
            other
            for other in self.optimum
            if budget is not None and self.spent[other] <= budget and (other is None or other > budget)
        ]
        hints = [optimum.schedule.topology for optimum in list(self.optimum.values())[-2:]]
        found = self.optimum[fitting[0]] if fitting else self.restorer.optimise(self.caps(budget), clock, hints)
        everywhere = np.ones_like(problem.fed)
        self.optimum[budget], self.seconds[budget] = found, clock.elapsed
        self.value[budget] = weighted_unserved(problem, found.schedule, everywhere)
        if self.against == "cost":
            self.spent[budget] = expected_cost(problem.under(found.schedule.topology), found.schedule, everywhere)
        else:
            self.spent[budget] = len(operations(problem.grid, problem.gates.closed, found.schedule.topology.closed))

    def best_within(self, budget: float | None) -> float | None:
        """The search whose plan serves most within `budget`, and spends least. It need not be that budget's own."""
        able = [other for other in self.optimum if other == budget or budget is None or self.spent[other] <= budget]
        able = [other for other in able if self.optimum[other].holds] or able
        close = min(self.value[other] for other in able) + _SAME * max(self.value.values())
        return min(
            (other for other in able if self.value[other] <= close),
            key=lambda other: (round(self.spent[other], _COST_DECIMALS), self.value[other]),
        )

    def payoff(self) -> pd.DataFrame:
        ends = [self.best_within(budget) for budget in (None, 0.0)]
        return pd.DataFrame(
            [(self.value[end], self.spent[end]) for end in ends],
            pd.Index(["least unserved", f"least {self.against}"], name="objective"),
            ["weighted_unserved_mwh", _SPENT[self.against]],
        )


def _check(points: object, against: str, budgets: Sequence[float] | None, options: dict[str, Any]) -> None:
    problems = []
    if not isinstance(points, Integral) or not 2 <= int(points) <= _MOST_POINTS:
        problems.append(Flaw(f"must be a whole number from 2 to {_MOST_POINTS:,}, not {points!r}", "points"))
    if isinstance(budgets, Sized) and np.iterable(budgets) and len(budgets) > _MOST_POINTS:
        problems.append(Flaw(f"must be at most {_MOST_POINTS:,}, not {len(budgets):,}", "budgets"))
    elif budgets is not None:
        for i, budget in enumerate(np.atleast_1d(np.array(budgets, object))):
            if not (isinstance(budget, Real) and float(budget) >= 0):
                problems.append(Flaw(f"must be a number of 0 or more, not {budget!r}", "budgets", i))
            elif against == "operations" and not float(budget).is_integer():
                problems.append(Flaw(f"must be a whole number of operations, not {budget!r}", "budgets", i))
        if np.ndim(budgets) != 1 or not len(budgets):
            problems.append(Flaw("must be a list of one or more budgets", "budgets"))
    if not (isinstance(against, str) and against in _OPTION):
        problems.append(Flaw(f"{against!r} is not known; {suggestion(against, _OPTION)}", "against"))
    elif _OPTION[against] in options:
        problems.append(Flaw("a front sets its own budgets; pass `budgets` instead", _OPTION[against]))
    if problems:
        raise InputError(problems)
