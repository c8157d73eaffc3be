"""Proposes the neighbours of the best plan that differ from it by one operation."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem
from pp_restoration.search.estimator import Estimator
from pp_restoration.search.incumbent import Candidate, Incumbent
from pp_restoration.search.legality import is_allowed
from pp_restoration.search.tuning import NOISE, Tuning

# A closing counts as lighting load if it takes no more than this share of that load from other customers.
_TAKEN_FROM_OTHERS = 0.5
# Plans with more pairs of a closing and an opening come from the annealer, which has tried these itself.
_MOST_PAIRS = 50


def leave_out_operations(estimator: Estimator, best: Incumbent, tuning: Tuning, clock: Clock) -> Iterator[Topology]:
    """Try the plan without each of its operations, for as long as that makes it better."""
    start = None
    while start is not best.best and best.best.holds:
        start = best.best
        now = estimator.estimate(estimator.live_in(start.topology))
        for topology in _with_one_less(best.problem, start.topology):
            if clock.expired:
                return
            then = estimator.estimate(estimator.live_in(topology))
            promising = then.score <= now.score + tuning.slack and then.breach <= now.breach
            if promising and is_allowed(best.problem, topology):
                yield _with_devices(estimator, start.topology, topology)
                if best.best is not start:
                    break


def light_by_one_closing(estimator: Estimator, best: Incumbent, clock: Clock) -> Iterator[Topology]:
    """A closing that lights dark load is made, however little that is. So this has the last word on the best plan."""
    problem, chosen, done = best.problem, best.best, set[int]()
    while chosen.holds and chosen.score.operations != best.caps.operations:
        before, lit = chosen.topology, problem.energised(chosen.topology)
        now = estimator.estimate(estimator.live_in(before))
        for row in sorted(_one_closing_away(problem, before, lit, best.area) - done):
            done.add(row)
            topology = replace(before, closed=before.closed | (np.arange(len(before.closed)) == row)[:, None])
            then = estimator.estimate(estimator.live_in(topology))
            if then.unserved < now.unserved - NOISE and then.breach <= now.breach:
                yield (topology := _with_devices(estimator, before, topology))
                tried = best.challenge(topology, clock)
                if _lights_load(best, chosen, tried, problem.energised(topology) & ~lit):
                    chosen = tried
                best.best = chosen
                break
        else:
            return


def _one_closing_away(problem: Problem, topology: Topology, lit: Flags, area: Flags) -> set[int]:
    gates, ends = problem.gates, problem.grid.branches.node
    into_the_dark = gates.possible & area[ends].all(axis=1) & (lit[ends].sum(axis=1) == 1)
    return set(np.flatnonzero(into_the_dark & ((gates.effort * ~topology.closed).sum(axis=1) <= 1)).tolist())


def _lights_load(best: Incumbent, before: Candidate, after: Candidate, nodes: Flags) -> bool:
    grid = best.problem.grid
    served = grid.timeline.hours @ after.dispatch.schedule.served.real @ (best.scales.weights * nodes[grid.loads.node])
    return after.holds and before.score.value - after.score.value > max((1 - _TAKEN_FROM_OTHERS) * served, NOISE)


def _with_one_less(problem: Problem, topology: Topology) -> Iterator[Topology]:
    gates = problem.gates
    for row, end in np.argwhere(topology.closed != gates.closed):
        closed, ends = topology.closed.copy(), slice(None) if gates.together[row] else end
        closed[row, ends] = gates.closed[row, ends]
        yield _only_where_lit(problem, replace(topology, closed=closed))
    # A transfer can only be left out as a whole.
    conducts, did = topology.conducting, gates.conducting
    pairs = list(product(np.flatnonzero(conducts & ~did), np.flatnonzero(did & ~conducts)))
    for pair in pairs if len(pairs) <= _MOST_PAIRS else ():
        closed = topology.closed.copy()
        closed[list(pair)] = gates.closed[list(pair)]
        if is_allowed(problem, undone := replace(topology, closed=closed)):
            yield _only_where_lit(problem, undone)
    for unit in np.flatnonzero(topology.masters):
        masters = topology.masters & (np.arange(len(topology.masters)) != unit)
        yield _only_where_lit(problem, replace(topology, masters=masters))
    for unit in np.flatnonzero(topology.units_on & ~topology.masters & problem.grid.units.waiting):
        yield replace(topology, units_on=topology.units_on & (np.arange(len(topology.units_on)) != unit))
    for group in problem.tap_groups:
        # Back all the way, or else half of it, or else one step.
        now = group.option(topology.taps)
        way = group.present - now
        for steps in dict.fromkeys((way, int(way / 2), int(np.sign(way)))):
            if steps:
                yield replace(topology, taps=group.set_in(topology.taps, now + steps))


def _only_where_lit(problem: Problem, topology: Topology) -> Topology:
    lit, units, taps = problem.energised(topology), problem.grid.units, topology.taps
    touched = lit[problem.grid.branches.node].any(axis=1, keepdims=True)
    for group in (group for group in problem.tap_groups if not lit[group.nodes].any()):
        taps = group.set_in(taps, group.present)
    units_on = topology.units_on & (lit[units.node] | ~units.waiting)
    return replace(
        topology, closed=np.where(touched, topology.closed, problem.gates.closed), units_on=units_on, taps=taps
    )


def _with_devices(estimator: Estimator, before: Topology, after: Topology) -> Topology:
    """Whole loads and optional units stay as they are, unless more is lit."""
    problem = estimator.problem
    return estimator.with_devices(after) if (problem.energised(after) & ~problem.energised(before)).any() else after
