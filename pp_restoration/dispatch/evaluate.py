"""Finds the best dispatch for a topology, part by part, and remembers the parts that it has seen."""

from collections.abc import Sequence

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.dispatcher import Dispatch, Dispatcher
from pp_restoration.flow.limits import measure
from pp_restoration.network.topology import Topology, live_parts, roots, usable_units
from pp_restoration.problem.accounts import Schedule, expected_cost, weighted_unserved
from pp_restoration.problem.problem import Problem

_REMEMBERED_VALUES = 20_000_000


class Evaluator:
    """What is remembered does not depend on the budget, so one evaluator serves a whole Pareto front."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._known: dict[bytes, Dispatch] = {}

    def evaluate(
        self, topology: Topology, area: Flags, budget: float | None, clock: Clock, give_up_early: bool = True
    ) -> Dispatch:
        grid = self.problem.grid
        parts = live_parts(grid, topology.closed, (roots(grid) | topology.masters) & area[grid.units.node])
        results = [self._part(topology, part, clock, give_up_early) for part in parts]
        free = join(self.problem, topology, results)
        if (
            budget is None
            or (free.failures and give_up_early)
            or expected_cost(self.problem, free.schedule, area) <= budget
        ):
            return free
        # Parts that cost nothing when money is no object keep their dispatch.
        costly = [
            expected_cost(self.problem, result.schedule, part) > 0 for part, result in zip(parts, results, strict=True)
        ]
        paying = [part for part, pays in zip(parts, costly, strict=True) if pays]
        joint = Dispatcher(self.problem, topology, paying, free.schedule.holding, budget, clock).run(give_up_early)
        return join(
            self.problem, topology, [joint, *(result for result, pays in zip(results, costly, strict=True) if not pays)]
        )

    def _part(self, topology: Topology, part: Flags, clock: Clock, give_up_early: bool) -> Dispatch:
        grid = self.problem.grid
        here = part[grid.units.node]
        state = (part, topology.closed & part[grid.branches.node], topology.masters & here, topology.units_on & here)
        key = np.packbits(
            np.concatenate([*state, topology.loads_on & part[grid.loads.node], [give_up_early]], axis=None)
        ).tobytes()
        if key not in self._known:
            if len(self._known) * grid.timeline.size * (len(grid.loads) + len(grid.units)) > _REMEMBERED_VALUES:
                del self._known[next(iter(self._known))]
            self._known[key] = self._best_mode(topology, part, clock, give_up_early)
        return self._known[key]

    def _best_mode(self, topology: Topology, part: Flags, clock: Clock, give_up_early: bool) -> Dispatch:
        """Gens on the grid go on holding their voltage, unless letting them follow serves more."""
        problem, units = self.problem, self.problem.grid.units
        present = usable_units(problem.grid) & part[units.node]
        always = present & (units.table == "xward")
        willing = present & units.regulates & problem.fed[units.node] & ~always & (present & units.is_root).any()
        holding = always | self._within_q_limits(topology, part, always, willing)
        first = Dispatcher(problem, topology, [part], holding, None, clock).run(give_up_early)
        missed = weighted_unserved(problem, first.schedule, part)
        if (holding == always).all() or (not first.failures and missed <= 1e-9):
            return first
        second = Dispatcher(problem, topology, [part], always, None, clock).run()
        gain = missed - weighted_unserved(problem, second.schedule, part)
        return second if not second.failures and (first.failures or gain > 1e-3 * missed) else first

    def _within_q_limits(self, topology: Topology, part: Flags, always: Flags, willing: Flags) -> Flags:
        problem, grid = self.problem, self.problem.grid
        if not willing.any():
            return willing
        slacks, powers = roots(grid) & part[grid.units.node], problem.base_dispatch(topology, part)
        while True:
            readings = measure(grid, topology.closed, slacks, always | willing, *powers)[0]
            _, values, allowed, _ = problem.ac_limits.breaches(grid, topology.masters, readings)["q_mvar"]
            if not (beyond := willing & (np.abs(values - allowed) > 1e-6).any(axis=0)).any():
                return willing
            willing = willing & ~beyond


def join(problem: Problem, topology: Topology, results: Sequence[Dispatch]) -> Dispatch:
    """Put the dispatches of separate parts together."""
    binding, holding = np.zeros(len(problem.grid.nodes), bool), np.zeros_like(topology.masters)
    served, output = problem.base_dispatch(topology, binding)
    for result in results:
        served += result.schedule.served
        output += result.schedule.output
        holding |= result.schedule.holding
        binding |= result.binding
    failures = [failure for result in results for failure in result.failures]
    prices = np.hstack([np.zeros((len(served), 0)), *(r.prices for r in results if r.failures or not failures)])
    return Dispatch(Schedule(topology, served, output, holding), failures, binding, prices)
