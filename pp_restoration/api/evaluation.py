"""Keeps a plan's switching and dispatches it again: for days that it has not seen, or without AC correction."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pp_restoration.api.phase_mending import PhaseMender
from pp_restoration.checks.phases import is_wanted
from pp_restoration.clock import Clock
from pp_restoration.problem.options import Caps
from pp_restoration.problem.reading import read_problem
from pp_restoration.results.assemble import Checked, check
from pp_restoration.results.plan import PlanData
from pp_restoration.results.printing import worst_violations
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.search.optimise import Optimiser, expose_overstressed
from pp_restoration.writeback.resources import as_written


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How a plan's switching fares on other days. `Plan.evaluate` returns it."""

    table: pd.DataFrame
    """A row per day, with the columns of `Plan.scenarios`, `ac_ok` and, for a day that fails, the `reason`."""
    violations: pd.DataFrame
    """The breaches of limits on all days, with the columns of `AcReport.violations`."""

    @property
    def failed(self) -> list[int]:
        """The days that no dispatch can carry under this switching."""
        return [int(day) for day in self.table.index[~self.table.ac_ok]]

    @property
    def spread(self) -> pd.Series:
        """`mean`, `std`, `min` and `max` of `unserved_mwh` over the days that hold.

        The mean and the deviation are weighted by probability.
        """
        days = self.table[self.table.ac_ok]
        weights = days.probability / days.probability.sum()
        mean = (weights * days.unserved_mwh).sum(min_count=1)
        deviation = np.sqrt((weights * (days.unserved_mwh - mean) ** 2).sum(min_count=1))
        return pd.Series(
            {"mean": mean, "std": deviation, "min": days.unserved_mwh.min(), "max": days.unserved_mwh.max()},
            name="unserved_mwh",
        )

    def __repr__(self) -> str:
        days, spread = len(self.table), self.spread
        lines = [f"The switching carries {days - len(self.failed)} of {days} days."]
        if len(self.failed) < days:
            lines.append(
                "Unserved on those: {mean:.3f} +- {std:.3f} MWh, from {min:.3f} to {max:.3f}.".format(**spread)
            )
        return "\n".join(lines + [f"Day {day} fails. {self.table.reason[day]}" for day in self.failed])


def evaluate(plan: PlanData, profiles: Profiles | Scenarios) -> Evaluation:
    """A budget is on the expected cost of the plan's own scenarios, so it does not apply to these days."""
    checked = _dispatch_again(plan, profiles, plan._origin.options.ac_correction, None)
    table, violations = checked.figures.scenarios(), checked.ac.violations
    table["ac_ok"] = ~table.index.isin(violations.scenario)
    table["reason"] = ["; ".join(worst_violations(violations[violations.scenario == day], 2)) for day in table.index]
    return Evaluation(table, violations)


def correction(plan: PlanData) -> pd.DataFrame:
    origin = plan._origin
    other = _dispatch_again(plan, origin.scenarios, not origin.options.ac_correction, origin.options.max_cost)
    both = [(other.figures.scenarios(), other.ac), (plan.scenarios, plan.ac)]
    rows = [
        {
            "failing_steps": len(ac.violations.drop_duplicates(["scenario", "step"])),
            "steps": plan.steps * len(days),
            **{name: days.probability @ days[name] for name in ("unserved_mwh", "weighted_unserved_mwh", "cost")},
            "vm_min_pu": ac.microgrids.vm_min_pu.min(),
            "max_loading_percent": ac.microgrids.max_loading_percent.max(),
            "source_loading_percent": ac.microgrids.source_loading_percent.max(),
        }
        for days, ac in (both if origin.options.ac_correction else both[::-1])
    ]
    return pd.DataFrame(rows, pd.Index(["linear", "corrected"], name="dispatch"))


def _dispatch_again(
    plan: PlanData, profiles: Profiles | Scenarios, ac_correction: bool, budget: float | None
) -> Checked:
    origin = plan._origin
    evaluator = expose_overstressed(
        read_problem(origin.net, plan.outages, profiles, replace(origin.options, ac_correction=ac_correction))
    )
    problem = evaluator.problem
    topology = as_written(problem.grid, origin.decisions.topology(problem), origin.edits.cells)
    everywhere = np.ones_like(problem.fed)
    dispatch = evaluator.evaluate(topology, everywhere, budget, Clock(None), give_up_early=False)
    if not is_wanted(origin.net, origin.options.three_phase):
        return check(origin.net, problem.under(topology), dispatch.schedule)
    mender = PhaseMender(origin.net, Optimiser(problem))
    schedule, verdict = mender.dispatched(dispatch.schedule, Caps(budget))
    return check(origin.net, mender.problem_of(schedule), schedule, verdict)
