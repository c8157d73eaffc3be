"""Simulated annealing on which buses to light, and from where, when a bus is served in full or not at all.

Programs on a few switches at a time cannot leave the layout of feeders and islands that they start in. This tries
layouts by the thousand, with all units at full output and a rough flow. It only makes suggestions.
"""

import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.model.sketch import Sketch
from pp_restoration.network.topology import usable_units
from pp_restoration.problem.problem import Problem
from pp_restoration.search.radial import LARGEST_MVA, Radial, Step, path

# In nodes visited, since a limit on time would make the result differ from run to run.
_WORK_PER_PERIOD, _MOST_WORK = 500_000, 5_000_000
# From first to last: temperatures in mean loads, and the price of a breach in the worth of the load that causes it.
_SEARCHING, _SETTLING = ((2.0, 0.1), (2.0, 6.0)), ((0.1, 0.02), (6.0, 10.0))
_MARGINS = (0.0, 0.015, 0.03, 0.06, 0.12)
# The share of the horizon that storage must bridge, and that of their cuts which contracts keep up for so long.
_PEAK_SHARE, _LASTING = 0.5, 0.5
_TYPICAL_LEVEL, _STAYING = 0.9, 100.0
_Course = tuple[tuple[float, float], tuple[float, float]]


class _Layout(NamedTuple):
    """A master counts as a branch from one common node above all others."""

    upstream: dict[int, Step]  # for each lit node, outwards
    served: float
    excess: float  # about the MVA that would have to be shed


class Annealer:
    def __init__(self, problem: Problem, sketch: Sketch) -> None:
        self.net = net = Radial(problem, sketch)
        grid, offers, peak = problem.grid, problem.offers, net.peak
        loads, units, size = grid.loads, grid.units, len(grid.nodes)
        most = offers.base[peak] + offers.p_more[peak] + 1j * offers.q_more[peak]
        peak_h = max(_PEAK_SHARE * grid.timeline.hours.sum(), grid.timeline.step_h)
        lasting = (units.e_start - units.e_min) * units.efficiency / peak_h
        most = (np.fmin(most.real, lasting) + 1j * most.imag) * usable_units(grid)
        cut = _LASTING * loads.dr_down * ((loads.program != "") & ~problem.protected[loads.node])
        self.demand, self.output = loads.demand[peak] * (1 - np.nan_to_num(cut)), most
        self.exposed = ~problem.protected[loads.node]
        at_stake = (sketch.area & ~problem.protected)[loads.node] & (problem.worth > 0)
        self.mean_load = float(problem.worth[at_stake].sum() / max(at_stake.sum(), 1))
        self.worth_per_mva = self.mean_load * at_stake.sum() / (np.abs(loads.demand[peak, at_stake]).sum() or 1)
        self.worth = np.bincount(sketch.host[loads.node], problem.worth * at_stake, size).tolist()
        self.protected = set(sketch.host[problem.protected & sketch.area].tolist())
        self.top, self.first_master = size, len(grid.branches)
        self.from_grid = [Step(node, size, -1, 0j, level, np.inf, np.inf) for node, level in net.sources.items()]
        self.masters = [
            Step(int(units.node[unit]), size, self.first_master + unit, 0j, units.vm_set[peak, unit] ** 2, 0.0, 0.0)
            for unit in np.flatnonzero(problem.candidates & sketch.area[units.node]).tolist()
        ]
        self.movable = net.movable | {step.branch for step in self.masters}
        self.links = [step for steps in (*net.around, self.masters) for step in steps if step.branch in self.movable]
        self.random = Random(0)

    def layouts(self, live: Flags, masters: Flags, clock: Clock) -> Iterator[tuple[Flags, Flags]]:
        """The live branches and masters of the best layout found from these, and then of ever more cautious ones."""
        self.fixed = self.net.fixed | (set(np.flatnonzero(live).tolist()) - self.movable)
        work = min(_WORK_PER_PERIOD * self.net.problem.grid.timeline.size, _MOST_WORK)
        chosen = self._anneal(set(np.flatnonzero(np.append(live, masters)).tolist()), 0.0, work, _SEARCHING, clock)
        for margin in _MARGINS:
            chosen = self._anneal(chosen, margin, work // 20, _SETTLING, Clock(None))
            flags = np.isin(np.arange(len(live) + len(masters)), [*self.fixed, *chosen])
            yield flags[: len(live)], flags[len(live) :]

    def _anneal(self, live: set[int], margin: float, budget: int, course: _Course, clock: Clock) -> set[int]:
        drawn = self.net.drawn(self.demand * (1 + margin * self.exposed), self.output)
        self.drawn = [*np.add(drawn, self.net.shunt).tolist(), 0j]
        layout = best = self._flow(live)
        work, last_price = 0, course[1][1]
        while work < budget and self.links and self.mean_load and not clock.expired:
            heat, price = (first * (last / first) ** (work / budget) for first, last in course)
            work += len(layout.upstream) + 20
            other = self._flow(self._move(layout))
            loss = self._value(layout, price) - self._value(other, price)
            if loss <= -heat * self.mean_load * math.log(1 - self.random.random()):
                layout = other
                if self._value(layout, last_price) > self._value(best, last_price):
                    best = layout
        return {step.branch for step in best.upstream.values()}

    def _value(self, layout: _Layout, price: float) -> float:
        return float(layout.served - price * self.worth_per_mva * layout.excess)

    def _move(self, layout: _Layout) -> set[int]:
        """Darken what lies behind a branch, or walk into the dark, or shift an open point."""
        lit, random = layout.upstream, self.random
        live = {step.branch for step in lit.values()}
        if random.random() < 0.3:
            ends = lit.keys() - {step.parent for step in lit.values()} if random.random() < 0.7 else lit
            return live - {lit[random.choice(list(ends))].branch} if ends else live
        frontier = [s for s in self.links if s.branch not in live and (s.parent in lit or s.parent == self.top)]
        if not frontier:
            return live
        step = random.choice(frontier)
        start, walked = step.parent, {step.parent}
        while step.node not in lit:
            live.add(step.branch)
            walked.add(step.node)
            onwards = [other for other in self.net.around[step.node] if other.node not in walked]
            if not onwards or random.random() < 0.35:
                return live
            step = random.choice(onwards)
        loop = sorted((set(path(lit, start)) ^ set(path(lit, step.node))) & self.movable)
        return (live | {step.branch}) - {random.choice(loop)} if loop else live

    def _flow(self, live: set[int]) -> _Layout:
        """One sweep each way. All units are at full output, so a master has nothing more to give."""
        around, live = self.net.around, live | self.fixed
        steps = [*self.from_grid, *(step for step in self.masters if step.branch in live)]
        upstream = {step.node: step for step in steps}
        for reached in steps:
            for step in around[reached.node]:
                if step.branch in live and step.node not in upstream:
                    upstream[step.node] = step
                    steps.append(step)
        power, loss = self.drawn.copy(), {}
        for node, parent, _, z, _, _, _ in reversed(steps):
            loss[node] = z * (min(abs(power[node]), LARGEST_MVA) ** 2 / _TYPICAL_LEVEL)
            power[parent] += power[node] + loss[node]
        level, distance, islanded, needs = {self.top: 1.0}, {self.top: 1e-9}, set(), {}
        for node, parent, branch, z, ratio, _, most in steps:
            taken = power[node]
            level[node] = here = level[parent] * ratio - (z.conjugate() * (2 * taken + loss[node])).real
            distance[node] = distance[parent] + abs(z)
            if branch >= self.first_master:
                needs[node] = max(taken.real, taken.imag, 0)
            elif here < self.net.low[node] and parent != self.top:
                needs[node] = max((self.net.low[node] - here) / (2 * distance[node]), abs(taken) - most)
            elif abs(taken) > most * (vm := abs(here) ** 0.5):
                needs[node] = abs(taken) - most * vm
            if branch >= self.first_master or parent in islanded:
                islanded.add(node)
        behind = [0.0] * len(power)
        for step in reversed(steps) if needs else ():
            behind[step.parent] += max(behind[step.node], needs.get(step.node, 0.0))
        dropped = len(self.protected - (upstream.keys() - islanded))
        served = sum(map(self.worth.__getitem__, upstream)) - _STAYING * self.mean_load * dropped
        return _Layout(upstream, served, behind[self.top])
