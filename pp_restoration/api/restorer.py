"""One outage on one net, ready to be planned under any budget."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.api.phase_mending import PhaseMender
from pp_restoration.api.plan import Plan
from pp_restoration.checks.phases import Verdict, is_wanted
from pp_restoration.clock import Clock
from pp_restoration.errors import RestorationWarning
from pp_restoration.network.outages import Outages
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import Topology
from pp_restoration.problem.options import Caps, Options
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.reading import read_problem
from pp_restoration.results.assemble import assemble, peak_snapshot, summarise
from pp_restoration.results.notes import CONSTANT_POWER, has_voltage_dependent_loads
from pp_restoration.results.plan import Summary
from pp_restoration.results.printing import worst_violations
from pp_restoration.results.switching.order import switching_sequence
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.search.optimise import Optimiser, Optimum
from pp_restoration.writeback.writing import working_copy

# Of no use to a plan, and often far larger than the net.
_BALLAST = ("profiles", "loadcases", "output_writer", "_ppc", "_ppc0", "_ppc1", "_ppc2")


class Restorer:
    """Works on a copy, so that an error or Ctrl-C never reaches the user's net."""

    def __init__(
        self, net: pandapowerNet, outages: Outages, profiles: Profiles | Scenarios | None, options: Options
    ) -> None:
        self.net = own_copy(net)
        problem = read_problem(self.net, outages, profiles, options)
        self.scenarios = own_scenarios(profiles)
        warn_of_constant_power(self.net)
        self.optimiser = Optimiser(problem)
        self.mender = PhaseMender(self.net, self.optimiser) if is_wanted(self.net, options.three_phase) else None

    def optimise(self, caps: Caps, clock: Clock, hints: Sequence[Topology] = ()) -> Optimum:
        return (self.mender or self.optimiser).run(caps, clock, hints)

    def summary(self, optimum: Optimum) -> Summary:
        """The figures and pandapower's verdict alone, for a fraction of the work of `plan`. It gives no warning."""
        problem, phases = self._judged_by(optimum)
        return summarise(self.net, problem, optimum, phases)

    def plan(self, optimum: Optimum, caps: Caps, seconds_so_far: float) -> Plan:
        """Order the switching, check everything in pandapower, and warn if it does not hold."""
        clock = Clock(None)
        problem, phases = self._judged_by(optimum)
        problem = replace(problem, options=replace(problem.options, max_cost=caps.cost, max_operations=caps.operations))
        sequence = switching_sequence(problem, optimum.schedule, peak_snapshot(problem))
        plan = assemble(self.net, self.scenarios, problem, optimum, sequence, phases)
        if not plan.ac.ok:
            corrected = problem.options.ac_correction
            why = "No plan was found that holds in AC" if corrected else "The uncorrected plan fails in AC"
            worst = "; ".join(worst_violations(plan.ac.violations, 3))
            warnings.warn(f"{why}: {worst}", RestorationWarning, stacklevel=3)
        return Plan(**vars(replace(plan, time_s=seconds_so_far + clock.elapsed)))

    def _judged_by(self, optimum: Optimum) -> tuple[Problem, Verdict | None]:
        if self.mender is None:
            return self.optimiser.problem.under(optimum.schedule.topology), None
        return self.mender.problem_of(optimum.schedule), self.mender.verdict(optimum.schedule)


def warn_of_constant_power(net: pandapowerNet) -> None:
    if has_voltage_dependent_loads(Tables(net)):
        warnings.warn(CONSTANT_POWER, RestorationWarning, stacklevel=4)


def own_scenarios(profiles: Profiles | Scenarios | None) -> Scenarios:
    return copy.deepcopy(profiles if isinstance(profiles, Scenarios) else Scenarios([profiles or {}]))


def own_copy(net: pandapowerNet) -> pandapowerNet:
    work = working_copy(net)
    for name in _BALLAST:
        if name.startswith("_"):
            work[name] = None
        else:
            work.pop(name, None)
    if "controller" in work:
        work["controller"] = work["controller"].iloc[:0]
    # A plan keeps this copy, and must not change when the user edits the net.
    work.update({name: copy.deepcopy(value) for name, value in work.items() if isinstance(value, pd.DataFrame | dict)})
    return work
