"""Puts a plan's operations into an order that an operator can follow, with a dispatch for each step."""

import heapq
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.flow.limits import measure
from pp_restoration.network.topology import (
    Operation,
    Topology,
    closed_after,
    components,
    operations,
    roots,
    usable_units,
)
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem


class Act(NamedTuple):
    action: str
    table: str
    element: int
    state: int


class Sequence(NamedTuple):
    """`problem` is that of the one snapshot in which the order is checked. State 0 follows the isolation."""

    problem: Problem
    steps: list[Act]
    states: list[Schedule]


def switching_sequence(problem: Problem, schedule: Schedule, snapshot: int) -> Sequence:
    problem, final = problem.at(np.array([snapshot])), schedule.at(np.array([snapshot]))
    units = problem.grid.units
    steps = [Act("isolate", table, element, 0) for table, element, _ in problem.damage.operations]
    done: list[Operation] = []
    topologies = [replace(final.topology, closed=problem.gates.closed, masters=np.zeros(len(units), bool))]
    for move in _ordered(problem, final):
        if isinstance(move, Operation):
            done.append(move)
            steps.append(Act("close" if move.on else "open", move.table, move.element, len(topologies)))
            topologies.append(replace(topologies[-1], closed=closed_after(problem.grid, done)))
        else:
            steps.append(Act("start", units.table[move], int(units.index[move]), len(topologies)))
            topologies.append(replace(topologies[-1], masters=topologies[-1].masters | (np.arange(len(units)) == move)))
    return Sequence(problem, steps, [*_interim_states(problem, final, topologies[:-1]), final])


def _ordered(problem: Problem, final: Schedule) -> list[Operation | int]:
    """Open first. Then grow outwards from the sources, always towards the highest priority. An int starts a master."""
    grid, topology = problem.grid, final.topology
    moves = operations(grid, problem.gates.closed, topology.closed)
    label = components(grid, np.asarray((problem.gates.closed & topology.closed).all(axis=1)))
    links, closings = defaultdict(list), defaultdict(list)
    for branch, move in moves:
        if move.on:
            closings[branch].append(move)
    for branch in (row for row in closings if topology.closed[row].all()):
        first, second = label[grid.branches.node[branch]].tolist()
        links[first].append((second, branch))
        links[second].append((first, branch))

    served, priority = final.served[0].real, grid.loads.priority
    top, weighted = (
        np.zeros(len(label)),
        np.bincount(label[grid.loads.node], served * priority, len(label)).astype(float),
    )
    np.maximum.at(top, label[grid.loads.node], priority * (served > 0))
    on_grid = list(dict.fromkeys(label[grid.units.node[roots(grid)]].tolist()))
    starts = {int(label[grid.units.node[unit]]): int(unit) for unit in np.flatnonzero(topology.masters)}
    found, beyond = [*on_grid, *starts], defaultdict(list)
    pick_up: dict[int, list[Any]] = {part: [unit] for part, unit in starts.items()}
    for part in found:
        for other, branch in links[part]:
            if branch in closings:
                pick_up[other] = closings.pop(branch)
                beyond[part].append(other)
                found.append(other)
    for part in reversed(found):
        top[part] = top[[part, *beyond[part]]].max()
        weighted[part] += weighted[beyond[part]].sum()

    order: list[Operation | int] = [move for _, move in moves if not move.on]
    frontier = sorted(
        (-top[part], -weighted[part], part) for part in [*starts, *(p for fed in on_grid for p in beyond[fed])]
    )
    while frontier:
        part = heapq.heappop(frontier)[-1]
        order += pick_up[part]
        for other in beyond[part]:
            heapq.heappush(frontier, (-top[other], -weighted[other], other))
    return order + [move for rest in closings.values() for move in rest]


def _interim_states(problem: Problem, final: Schedule, topologies: list[Topology]) -> list[Schedule]:
    """Each as near to the final dispatch as holds. The surviving grid keeps its set-points for as long as it can."""
    grid, everywhere = problem.grid, np.ones(len(problem.fed), bool)
    evaluator, states, waiting = Evaluator(_towards(problem, final)), [], True
    for topology in topologies:
        state = evaluator.evaluate(topology, everywhere, None, Clock(None), give_up_early=False).schedule
        kept = problem.fed & problem.energised(topology)
        follows = kept[grid.units.node] & usable_units(grid) & ~(roots(grid) | topology.masters | grid.units.regulates)
        as_found = replace(
            state,
            served=np.where(kept[grid.loads.node], grid.loads.demand, state.served),
            output=np.where(follows, grid.units.set_point, state.output),
        )
        if waiting and not (np.allclose(as_found.served, state.served) and np.allclose(as_found.output, state.output)):
            waiting = _holds(problem, as_found)
            state = as_found if waiting else state
        states.append(state)
    return states


def _holds(problem: Problem, state: Schedule) -> bool:
    grid, topology = problem.grid, state.topology
    readings = measure(
        grid, topology.closed, roots(grid) | topology.masters, state.holding, state.served, state.output
    )[0]
    breaches = problem.limits.breaches(grid, topology.masters, readings).values()
    solved = not np.isnan(readings.vm[:, problem.energised(topology)]).any()
    return solved and not any(breach.broken.any() for breach in breaches)


def _towards(problem: Problem, final: Schedule) -> Problem:
    """The problem of getting as near as possible to `final`, where any load may wait and any unit may help."""
    grid, offers = problem.grid, problem.offers
    units, output = grid.units, np.nan_to_num(final.output)
    running: Flags = final.topology.units_on & (~units.stores | final.topology.masters)
    top = np.where(running, offers.base.real + offers.p_more, 0)
    bottom = np.where(units.stores & running, -offers.p_less, 0)
    return replace(
        problem,
        grid=replace(
            grid,
            loads=replace(grid.loads, demand=final.served, program=np.full(len(grid.loads), "", object)),
            units=replace(units, price=np.zeros(len(units)), e_start=np.full(len(units), np.nan)),
        ),
        offers=replace(
            offers,
            base=output,
            otherwise=output,
            p_more=np.maximum(top - output.real, 0),
            p_less=np.maximum(output.real - np.minimum(bottom, output.real), 0),
            q_more=np.maximum(offers.base.imag + offers.q_more - output.imag, 0) * ~units.keeps_power_factor,
            q_less=np.maximum(output.imag - offers.base.imag + offers.q_less, 0) * ~units.keeps_power_factor,
        ),
        options=replace(problem.options, shedding="continuous"),
        protected=np.zeros_like(problem.protected),
    )
