"""The states that the grid passes through while it is switched, each with its AC check.

A state's schedule has one snapshot, and says how every load and unit is set, also those that are dark for now.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.flow.limits import measure
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Topology, components, roots, usable_units
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem

# Enough to put any load that has supply before any that has none yet.
_HAS_SUPPLY = 1e3


class Verdict(NamedTuple):
    """NaN where nothing is energised, or there is no solution."""

    ac_ok: bool
    vm_min_pu: float
    vm_max_pu: float
    max_loading_percent: float


class State(NamedTuple):
    schedule: Schedule
    live: Flags
    failing: Flags  # the nodes of the parts that break a limit
    verdict: Verdict


class Judge:
    """Checks states in AC. A step leaves most parts of the grid as they were, and those are not solved again."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._known: dict[bytes, Verdict] = {}

    def state(self, schedule: Schedule) -> State:
        part = parts(self.problem.grid, schedule.topology)
        verdicts = [self._verdict(schedule, part == number) for number in range(part.max(initial=-1) + 1)]
        failing = np.isin(part, [number for number, verdict in enumerate(verdicts) if not verdict.ac_ok])
        _, lowest, highest, loading = np.array([*verdicts, (True, np.nan, np.nan, np.nan)]).T
        extremes = np.fmin.reduce(lowest), np.fmax.reduce(highest), np.fmax.reduce(loading)
        return State(schedule, part >= 0, failing, Verdict(not failing.any(), *extremes))

    def _verdict(self, schedule: Schedule, nodes: Flags) -> Verdict:
        topology = schedule.topology
        grid = self.problem.grid.at_taps(topology.taps)
        here = nodes[grid.units.node] & usable_units(grid)
        slacks, holding = (roots(grid) | topology.masters) & here, schedule.holding & here
        served, output = np.where(nodes[grid.loads.node], schedule.served, 0), np.where(here, schedule.output, 0)
        given = (topology.closed & nodes[grid.branches.node], slacks, holding, served, output, topology.taps)
        key = b"".join(values.tobytes() for values in given)
        if key not in self._known:
            readings = measure(grid, topology.closed, slacks, holding, served, output)[0]
            breaches = self.problem.limits.breaches(grid, topology.masters, readings).values()
            vm = readings.vm[0, nodes & (grid.nodes.table == "bus")]
            holds = not np.isnan(vm).any() and not any(breach.broken.any() for breach in breaches)
            loading = np.fmax.reduce(readings.loading[0], initial=np.nan)
            self._known[key] = Verdict(holds, vm.min(), vm.max(), loading)
        return self._known[key]


def parts(grid: Grid, topology: Topology) -> Ints:
    """For each node the number of its energised part, and -1 if it is dark."""
    label = components(grid, topology.conducting)
    live = np.unique(label[grid.units.node[roots(grid) | topology.masters]])
    return np.where(np.isin(label, live), np.searchsorted(live, label), -1)


def as_found(problem: Problem, topology: Topology) -> Schedule:
    """Every load and unit as the net has it. A mobile unit arrives idle."""
    grid, stays = problem.grid, ~problem.grid.units.mobile
    holding = grid.units.regulates & usable_units(grid) & stays
    return Schedule(topology, grid.loads.demand, grid.units.set_point * stays, holding)


def adopt(settings: Schedule, other: Schedule, loads: Flags, units: Flags) -> Schedule:
    """`settings`, with some loads and units set as in `other`."""
    return replace(
        settings,
        served=np.where(loads, other.served, settings.served),
        output=np.where(units, np.nan_to_num(other.output), settings.output),
        holding=np.where(units, other.holding, settings.holding),
    )


def nearest_dispatch(problem: Problem, final: Schedule, topology: Topology, area: Flags, supplied: Flags) -> Schedule:
    """The dispatch of `area` that holds under `topology` and comes nearest to `final`.

    Any unit may help, and any load may wait, but those at the `supplied` nodes last.
    """
    grid, offers = problem.grid, problem.offers
    loads, units, output = grid.loads, grid.units, np.nan_to_num(final.output)
    running = final.topology.units_on & (~units.stores | final.topology.masters)
    top = np.where(running, offers.base.real + offers.p_more, 0)
    bottom = np.where(units.stores & running, -offers.p_less, 0)
    priority = loads.priority * np.where(supplied[loads.node], _HAS_SUPPLY, 1)
    towards = replace(
        problem,
        grid=replace(
            grid,
            loads=replace(loads, demand=final.served, priority=priority, program=np.full(len(loads), "", object)),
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
    return Evaluator(towards).evaluate(topology, area, None, Clock(None), give_up_early=False).schedule
