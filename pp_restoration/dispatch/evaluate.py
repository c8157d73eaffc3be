"""Finds the best dispatch for a row of stages, bundle by bundle of the parts that storage and contracts link."""

from collections.abc import Sequence

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.dispatcher import Dispatcher
from pp_restoration.dispatch.parts import Part, energised_parts, linked, with_gens_holding
from pp_restoration.dispatch.result import Dispatch, join
from pp_restoration.network.topology import Topology
from pp_restoration.problem.accounts import expected_cost, weighted_unserved
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.stages import Stage

# The powers that an evaluator remembers take about 300 MB at most.
_REMEMBERED_VALUES = 20_000_000
# Gens give up holding their voltage only if that serves this share more of what is missed.
_WORTH_FOLLOWING = 1e-3
_NOTHING_MWH = 1e-9

# The dispatch of a bundle of parts in each stage, by all that it depends on.
Memory = dict[bytes, list[Dispatch]]


class Evaluator:
    """Dispatches plans of one stage, and remembers the parts that it has seen.

    What is remembered does not depend on the budget, so one evaluator serves a whole Pareto front.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._memory: Memory = {}

    def evaluate(
        self, topology: Topology, area: Flags, budget: float | None, clock: Clock, give_up_early: bool = True
    ) -> Dispatch:
        """The parts whose source lies in `area`. See `dispatch_stages`."""
        grid = self.problem.grid
        while len(self._memory) * grid.timeline.size * (len(grid.loads) + len(grid.units)) > _REMEMBERED_VALUES:
            del self._memory[next(iter(self._memory))]
        return _Evaluation([Stage(self.problem, topology)], clock, give_up_early, self._memory).run(area, budget)[0]


def dispatch_stages(
    stages: Sequence[Stage], budget: float | None, clock: Clock, give_up_early: bool = True
) -> list[Dispatch]:
    """The dispatch of each stage, where storage, contracts and the `budget` run through all of them.

    With `give_up_early`, the first failure leaves the schedule unfinished, also that of other parts. Without, every
    part gets the dispatch that breaks its limits least. Once the time is up, what is unfinished fails.
    """
    everywhere = np.ones(len(stages[0].problem.fed), bool)
    return _Evaluation(stages, clock, give_up_early, {}).run(everywhere, budget)


class _Evaluation:
    def __init__(self, stages: Sequence[Stage], clock: Clock, give_up_early: bool, memory: Memory) -> None:
        self.stages = [Stage(problem.under(topology), topology) for problem, topology in stages]
        self.give_up_early, self.memory = give_up_early, memory
        # Isolating the damage is the plan of last resort, so it is dispatched however late it is.
        self.clock = Clock(None) if all(map(_only_isolates, stages)) else clock

    def run(self, area: Flags, budget: float | None) -> list[Dispatch]:
        bundles = linked(self.stages, energised_parts(self.stages, area))
        results = self._without_budget(bundles)
        if budget is None or (self.give_up_early and any(map(_fails, results))):
            return self._join(results)
        costs = [self._cost(bundle, result) for bundle, result in zip(bundles, results, strict=True)]
        if sum(costs) <= budget:
            return self._join(results)
        # Parts that cost nothing when money is no object keep their dispatch.
        free = [result for result, cost in zip(results, costs, strict=True) if cost <= 0]
        paying = [part for bundle, cost in zip(bundles, costs, strict=True) if cost > 0 for part in bundle]
        return self._join([self._within(budget, paying, self._join(results)), *free])

    def _without_budget(self, bundles: list[list[Part]]) -> list[list[Dispatch]]:
        """All bundles begin before any is finished, since a failure mostly shows in the first scenario."""
        keys = [self._key(bundle) for bundle in bundles]
        results = {i: self.memory[key] for i, key in enumerate(keys) if key in self.memory}
        begun = {i: self._begin(bundle) for i, bundle in enumerate(bundles) if i not in results}
        for i in sorted(begun, key=lambda i: not begun[i].fails):
            unfinished = len(begun[i].groups) > 1 and not begun[i].fails
            if unfinished and self.give_up_early and any(map(_fails, results.values())):
                results[i] = begun[i].result()
                continue
            results[i] = self._finish(bundles[i], begun[i])
            if not self.clock.expired:
                self.memory[keys[i]] = results[i]
        return [results[i] for i in range(len(bundles))]

    def _begin(self, bundle: list[Part]) -> Dispatcher:
        parts = [with_gens_holding(self.stages[part.stage], part) for part in bundle]
        dispatcher = Dispatcher(self.stages, parts, None, self.clock)
        dispatcher.begin(self.give_up_early)
        return dispatcher

    def _finish(self, bundle: list[Part], holding: Dispatcher) -> list[Dispatch]:
        """Gens on the grid go on holding their voltage, unless letting them follow serves more."""
        holding.finish(self.give_up_early)
        first = holding.result()
        if all((first[part.stage].schedule.holding == part.holding).all() for part in bundle):
            return first
        missed = self._missed(bundle, first)
        if not _fails(first) and missed <= _NOTHING_MWH:
            return first
        following = Dispatcher(self.stages, bundle, None, self.clock)
        following.begin(give_up_early=True)
        following.finish(give_up_early=True)
        second = following.result()
        gain = missed - self._missed(bundle, second)
        return second if not _fails(second) and (_fails(first) or gain > _WORTH_FOLLOWING * missed) else first

    def _within(self, budget: float, parts: list[Part], free: list[Dispatch]) -> list[Dispatch]:
        """The same gens hold their voltage as in the dispatch that is `free` to spend."""
        at = self.stages[0].problem.grid.units.node
        parts = [part._replace(holding=free[part.stage].schedule.holding & part.nodes[at]) for part in parts]
        dispatcher = Dispatcher(self.stages, parts, budget, self.clock)
        dispatcher.begin(self.give_up_early)
        return dispatcher.result()

    def _key(self, bundle: list[Part]) -> bytes:
        state, places = [np.array([self.give_up_early])], []
        for part in bundle:
            (problem, topology), nodes = self.stages[part.stage], part.nodes
            grid, here = problem.grid, nodes[problem.grid.units.node]
            state += [np.arange(len(self.stages)) == part.stage, nodes, topology.closed & nodes[grid.branches.node]]
            state += [topology.masters & here, topology.units_on & here, topology.loads_on & nodes[grid.loads.node]]
            touched = nodes[grid.taps.node]
            np.logical_or.at(touched, grid.taps.owner, nodes[grid.branches.node[grid.taps.branch]].any(axis=1))
            places += [grid.taps.position * touched, (grid.units.node * here)[grid.units.mobile]]
        return np.packbits(np.concatenate(state, axis=None)).tobytes() + np.concatenate(places).tobytes()

    def _cost(self, bundle: list[Part], result: list[Dispatch]) -> float:
        return sum(expected_cost(self.stages[p.stage].problem, result[p.stage].schedule, p.nodes) for p in bundle)

    def _missed(self, bundle: list[Part], result: list[Dispatch]) -> float:
        return sum(weighted_unserved(self.stages[p.stage].problem, result[p.stage].schedule, p.nodes) for p in bundle)

    def _join(self, results: list[list[Dispatch]]) -> list[Dispatch]:
        return [join(*stage, [result[i] for result in results]) for i, stage in enumerate(self.stages)]


def _fails(result: list[Dispatch]) -> bool:
    return any(dispatch.failures for dispatch in result)


def _only_isolates(stage: Stage) -> bool:
    return not stage.topology.masters.any() and bool((stage.topology.closed == stage.problem.gates.closed).all())
