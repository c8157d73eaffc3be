"""Chooses the order of repairs: many are judged roughly, and the best few by planning all their stages."""

import math
import random
from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import networkx as nx
import numpy as np

from pp_restoration.clock import Clock
from pp_restoration.recovery.backlog import State
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.bound import MOST_JOBS_FOR_ALL_ORDERS, Bound
from pp_restoration.recovery.course import Course, plan_course
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.planner import StagePlanner
from pp_restoration.recovery.repairs import Repairs
from pp_restoration.recovery.rough import Case, RoughMeasure

Order = tuple[int, ...]

# Orders planned in full, beside the simple rules. A small net can afford all orders of five repairs.
_FEW, _FEW_ON_SMALL_NETS = 4, 120
_SMALL_NODES, _SMALL_VALUES = 40, 1000
# The rough search ends after this many runs of the annealer per job and level of demand, or this share of the time.
_ESTIMATES_PER_JOB, _ROUGH_SHARE = 12, 0.3
# Annealing an order: the moves per job, how far one may take it, and the first temperature as a share of the value.
_MOVES_PER_JOB, _FARTHEST_MOVE, _HEAT = 200, 12, 0.01
# Another order is tried only with this share of the time that the slowest took. It shares stages with those before.
_LEAST_TIME_TO_TRY = 0.5
# The bound may take this share of the time left. The rest is for pandapower's check and the switching order.
_BOUND_SHARE = 0.5
_SAME_MWH = 1e-7


class Choice(NamedTuple):
    course: Course
    lower_bound: float
    timed_out: bool


def best_course(planner: StagePlanner, repairs: Repairs, horizon: Horizon, clock: Clock) -> Choice:
    bound = Bound(planner.baseline, repairs, horizon)
    lower_bound, rough_clock = bound.of_any_order(), clock.share(_ROUGH_SHARE)
    orders = _shortlist(planner.baseline, repairs, horizon, rough_clock)
    timed_out = len(orders) > 1 and rough_clock.expired
    best, longest_s, seen = None, 0.0, set()
    for order in orders:
        to_beat = math.inf if best is None or best.faults else best.weighted_unserved
        repaired_h = bound.backlog.repaired_h(order)
        if repaired_h in seen or (best is not None and bound.of_order(order) >= to_beat - _SAME_MWH):
            continue
        if best is not None and clock.remaining <= longest_s * _LEAST_TIME_TO_TRY:
            timed_out = True
            break
        seen.add(repaired_h)
        started_s = clock.elapsed
        course = plan_course(planner, repairs, order, horizon, clock, to_beat)
        longest_s = max(longest_s, clock.elapsed - started_s)
        if best is None or course.rank < best.rank:
            best = course
    assert best is not None
    bound_clock = clock.share(_BOUND_SHARE)
    lower_bound = max(lower_bound, bound.towards(best, bound_clock))
    timed_out |= bound_clock.expired or any(stage.timed_out for stage in best.stages)
    return Choice(best, lower_bound, timed_out)


def _shortlist(baseline: Baseline, repairs: Repairs, horizon: Horizon, clock: Clock) -> list[Order]:
    """The simple rules come early, so that the time limit leaves out others."""
    if repairs.only_order is not None:
        return [repairs.only_order]
    nodes, snapshots = len(baseline.intact.grid.nodes), baseline.intact.grid.timeline.size
    few = _FEW_ON_SMALL_NETS if nodes <= _SMALL_NODES and nodes * snapshots <= _SMALL_VALUES else _FEW
    rules = simple_orders(baseline, repairs)
    ranked = promising_orders(RoughMeasure(baseline, repairs, horizon), rules, clock)
    return [ranked[0], *rules, *ranked[1:few]]


def simple_orders(baseline: Baseline, repairs: Repairs) -> list[Order]:
    """The shortest repair first, and the one with the fewest branches between it and the grid."""
    grid, hops = baseline.intact.grid, nx.single_source_shortest_path_length(baseline.graph, -1)

    def nearness(number: int) -> float:
        table, element, _ = repairs.jobs[number]
        branches = [*np.flatnonzero(grid.branches.among(table, [element]))]
        branches += [*grid.switches.branch[grid.switches.among(table, [element])]]
        nodes = [*grid.branches.node[branches].ravel(), *grid.units.node[grid.units.among(table, [element])]]
        nodes += [*np.flatnonzero(grid.nodes.among(table, [element]))]
        return min(hops.get(node, math.inf) for node in nodes)

    keys = (lambda job: repairs.jobs[job].hours, nearness)
    return [tuple(sorted(repairs.queued, key=key)) for key in keys]


def promising_orders(rough: RoughMeasure, seeds: list[Order], clock: Clock) -> list[Order]:
    """The best first. Each round finds the order that looks best, and has its states judged more closely."""
    jobs, chance = rough.repairs.queued, random.Random(0)
    listed = len(jobs) <= MOST_JOBS_FOR_ALL_ORDERS
    pool = list(permutations(jobs)) if listed else [*seeds, _last_to_first(rough)]
    refined = []
    while len(rough.estimates) < _ESTIMATES_PER_JOB * len(jobs) * len(rough.typical) and not clock.expired:
        order = min(pool, key=rough)
        if not listed:
            pool.append(order := _shuffled(order, rough, chance, clock))
        refined.append(order)
        if not (cases := rough.unrefined(order)):
            break
        for case in cases:
            if not clock.expired:
                rough.refine(case)
    # A guess is never too high, so orders that rest on guesses come second.
    ranked = sorted(pool, key=lambda order: (order not in refined, rough(order)))
    distinct: dict[tuple[float, ...], Order] = {}
    for order in ranked:
        distinct.setdefault(rough.backlog.repaired_h(order), order)
    return list(distinct.values())


def _last_to_first(rough: RoughMeasure) -> Order:
    """Put last the job whose delay costs least per hour of work, and so on backwards."""
    repairs, waiting, order = rough.repairs, list(rough.repairs.queued), []
    state, peak = State(0, rough.backlog.usable_h(math.inf)), len(rough.typical) - 1

    def with_open(job: int) -> State:
        return state._replace(open_jobs=state.open_jobs | 1 << job)

    def urgency(job: int) -> float:
        hours = repairs.jobs[job].hours + repairs.travel_h[-1][job]
        loss = rough.rate(Case(with_open(job), peak)) - rough.rate(Case(state, peak))
        return loss / hours if hours else math.inf

    while waiting:
        order.append(min(waiting, key=urgency))
        waiting.remove(order[-1])
        state = with_open(order[-1])
    return tuple(reversed(order))


def _shuffled(start: Order, value_of: Callable[[Order], float], chance: random.Random, clock: Clock) -> Order:
    """Simulated annealing, in which a job moves to another place or swaps with another."""
    best = order = start
    least = value = value_of(start)
    moves, heat = _MOVES_PER_JOB * len(start), _HEAT * value
    for move in range(moves):
        if clock.expired:
            break
        jobs, here = list(order), chance.randrange(len(order))
        there = chance.randint(max(here - _FARTHEST_MOVE, 0), min(here + _FARTHEST_MOVE, len(order) - 1))
        if chance.random() < 0.5:
            jobs[here], jobs[there] = jobs[there], jobs[here]
        else:
            jobs.insert(there, jobs.pop(here))
        other = value_of(tuple(jobs))
        if other <= value + heat * (1 - move / moves) ** 2 * chance.expovariate(1):
            order, value = tuple(jobs), other
            if value < least:
                best, least = order, value
    return best
