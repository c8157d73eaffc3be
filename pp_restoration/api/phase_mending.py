"""Mends a balanced plan until it holds in every phase.

Each topology that the search proposes gets the best dispatch that its phases allow, from `Shedder`. Then the balanced
limits are tightened where a phase broke them, and the search is asked for another. The best plan that holds is kept.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.api.phase_shedding import FED_WEIGHT, Shedder
from pp_restoration.arrays import Flags, Floats, ratio
from pp_restoration.checks.phases import PhaseCheck, Verdict
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Topology, components
from pp_restoration.problem.accounts import Schedule, expected_cost, unserved_mw, weighted_unserved
from pp_restoration.problem.missing_phases import without_starved_loads
from pp_restoration.problem.options import Caps
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.tightening import (
    admitting,
    balanced_readings,
    tighten_network,
    tighten_sources,
    with_ratings,
    without_masters,
)
from pp_restoration.search.optimise import Optimiser, Optimum
from pp_restoration.search.tuning import OPERATION

log = logging.getLogger(__name__)
# The share of a breach by which each round tightens. A phase moves further than the mean does, so the first are gentle.
_STRIDES = (0.35, 0.5, 0.7, 1.0, 1.0, 1.5)
# Where loads can be shed by phase, a further search only pays if it finds other switching.
_IDLE_SEARCHES = 1
# Each search leaves the rest of the time for mending what it finds.
_SHARE_OF_TIME, _SHARE_ON_A_LARGE_NET = 0.4, 0.15
# A limit moves by at least so many tolerances, since a move within the tolerance would change nothing.
_LEAST_MOVE = 4
# Where the three-phase flow has no solution, the lowest balanced voltages must rise by a step, if they are low.
_BLIND_STEP_PU, _LOW_PU = 0.02, 0.95
# Beyond so many nodes, a search takes too long to be repeated more than once if a plan holds.
_LARGE_NET = 1000
_SAME_COST, _NOTHING_MW = 1e-6, 1e-6


class Tried(NamedTuple):
    schedule: Schedule
    verdict: Verdict


class PhaseMender:
    """Solves one problem, under as many caps as are asked for."""

    def __init__(self, net: pandapowerNet, optimiser: Optimiser) -> None:
        self.optimiser, self.problem = optimiser, optimiser.problem
        self.check = PhaseCheck(net, self.problem)
        is_large = len(self.problem.fed) > _LARGE_NET and not self.problem.options.prove
        self._share = _SHARE_ON_A_LARGE_NET if is_large else _SHARE_OF_TIME
        self._verdicts: list[Tried] = []

    def run(self, caps: Caps, clock: Clock, hints: Sequence[Topology]) -> Optimum:
        """The bound is that of the balanced problem, which every plan has to solve as well."""
        if not self.problem.options.ac_correction:
            return self.optimiser.run(caps, clock, hints)
        balanced = self.optimiser.run(caps, clock.share(self._share), hints)
        first = Tried(balanced.schedule, self.verdict(balanced.schedule))
        if first.verdict.holds or not balanced.holds:
            return balanced
        sound = [tried for tried in self._mended(first, caps, clock) if self._is_sound(tried, caps)]
        if not sound:
            return replace(balanced, holds=False)
        self._verdicts.append(best := min(sound, key=self._score))
        # The bound takes it that customers on the grid are served in full.
        bound = 0.0 if self._sheds_protected(best.schedule) else balanced.lower_bound
        return Optimum(best.schedule, bound, True, balanced.timed_out or clock.expired)

    def dispatched(self, schedule: Schedule, caps: Caps) -> Tried:
        """The best that can be done under the switching of a balanced `schedule`."""
        first = Tried(schedule, self.check(schedule))
        if first.verdict.holds or not self.problem.options.ac_correction:
            return first
        sound = [tried for tried in self._shed(first, True, caps, Clock(None)) if self._is_sound(tried, caps)]
        return min(sound, key=self._score, default=first)

    def verdict(self, schedule: Schedule) -> Verdict:
        if not any(tried.schedule is schedule for tried in self._verdicts):
            self._verdicts.append(Tried(schedule, self.check(schedule)))
        return next(tried.verdict for tried in self._verdicts if tried.schedule is schedule)

    def problem_of(self, schedule: Schedule) -> Problem:
        """Without the protection of customers whom a phase of the remaining grid cannot carry."""
        return (self._exposed if self._sheds_protected(schedule) else self.problem).under(schedule.topology)

    def _sheds_protected(self, schedule: Schedule) -> bool:
        problem = self.problem
        shed = (unserved_mw(problem, schedule) > _NOTHING_MW).any(axis=0) & problem.protected[problem.grid.loads.node]
        starved = ~without_starved_loads(problem, problem.untouched).loads_on
        return bool((shed & ~starved).any() or (problem.protected & ~problem.energised(schedule.topology)).any())

    @cached_property
    def _isolated(self) -> Tried:
        problem = self.problem
        topology, everywhere = without_starved_loads(problem, problem.untouched), np.ones_like(problem.fed)
        schedule = Evaluator(problem).evaluate(topology, everywhere, None, Clock(None), give_up_early=False).schedule
        return Tried(schedule, self.check(schedule))

    @cached_property
    def _exposed(self) -> Problem:
        return self.problem.unprotected(self._isolated.verdict.failing)

    def _mended(self, first: Tried, caps: Caps, clock: Clock) -> list[Tried]:
        found, problem, latest = [self._isolated], self._exposed, first
        seen, idle = list[Topology](), 0
        for searches, stride in enumerate(_STRIDES):
            topology, hopeless = latest.schedule.topology, np.zeros_like(problem.fed)
            if any(_same_switching(topology, other) for other in seen):
                idle += 1
            elif problem.options.shedding != "none":
                found += (rounds := self._shed(latest, latest is first, caps, clock))
                hopeless = np.logical_and.reduce([tried.verdict.failing for tried in (latest, *rounds)])
                seen.append(topology)
            has_plan = any(tried.verdict.holds for tried in found[1:])
            if latest.verdict.holds or clock.expired or (has_plan and idle >= _IDLE_SEARCHES):
                break
            if has_plan and ((searches and len(problem.fed) > _LARGE_NET) or self._is_close(found, first)):
                break
            problem = self._tightened(problem, latest, stride, hopeless)
            optimum = Optimiser(problem).run(caps, clock.share(self._share), [topology], with_bound=False)
            if not optimum.holds:
                break
            found.append(latest := Tried(optimum.schedule, self.check(optimum.schedule)))
            self._log(clock, "tighter limits", latest)
        if not any(tried.verdict.holds for tried in found):
            found += self._shed(self._isolated, True, caps, Clock(None))
        return found

    def _shed(self, start: Tried, as_it_is: bool, caps: Caps, clock: Clock) -> list[Tried]:
        shedder, found = Shedder(self.check, self._exposed, start.schedule, caps.cost), []
        for schedule, verdict in shedder.rounds(start.schedule, start.verdict if as_it_is else None, clock):
            found.append(Tried(schedule, verdict))
            self._log(clock, "shedding by phase", found[-1])
        return found

    def _tightened(self, problem: Problem, tried: Tried, stride: float, hopeless: Flags) -> Problem:
        """An island that no shedding mends loses its master. Nothing rules out isolating alone, where that holds."""
        if tried.verdict.without_earth.any():
            # Its voltages say nothing about how far the limits must move.
            floating = tried.schedule.topology.masters & tried.verdict.without_earth[problem.grid.units.node]
            return without_masters(problem, floating | _behind_a_delta(problem.grid))
        (schedule, verdict), now = tried, balanced_readings(self.problem, tried.schedule)
        vm, loading, rating = (verdict.measured[name] for name in ("vm_pu", "loading_percent", "s_mva"))
        too_low = _at_least(-vm.excess.min(axis=2) * stride, vm.tolerance)
        # The highest phase keeps its distance from the mean as taps move, so a transformer leaves room for that.
        branches, beyond = problem.grid.branches, np.fmax.reduce(vm.values - vm.high, axis=2)
        at_transformer = np.isin(np.arange(len(problem.fed)), branches.node[branches.table == "trafo"])
        too_high = np.where(at_transformer, beyond, np.nan)
        too_high = np.where(vm.excess.max(axis=2) > 0, _at_least(beyond, vm.tolerance), too_high)
        overload = now.loading * np.nan_to_num(ratio(loading.excess, loading.values)).max(axis=2) * min(stride, 1)
        weakest = np.nanmin(now.vm, initial=_LOW_PU, axis=1, keepdims=True)
        too_low = np.where(verdict.unsolved & (now.vm < weakest + _BLIND_STEP_PU), _BLIND_STEP_PU, too_low)
        problem = tighten_network(problem, now, too_low, too_high, _at_least(overload, loading.tolerance))
        problem = tighten_sources(problem, schedule, *verdict.power_excess)
        over = np.nan_to_num(ratio(rating.excess, rating.values)).max(axis=2)
        problem = with_ratings(problem, np.where(over > 0, np.abs(now.power) * (1 - over), np.inf).min(axis=0))
        # Only a low voltage is beyond what taps and the other units of an island can mend.
        lost = (hopeless & (vm.excess.min() < 0) & (vm.excess.max() == 0)) | (verdict.failing & (stride >= 1))
        if not too_low.any():
            lost |= verdict.unsolved.any(axis=0)
        problem = without_masters(problem, schedule.topology.masters & lost[problem.grid.units.node])
        isolated, sound = balanced_readings(self.problem, self._isolated.schedule), ~self._isolated.verdict.failing
        return admitting(problem, isolated, sound)

    def _is_sound(self, tried: Tried, caps: Caps) -> bool:
        problem = self.problem.under(tried.schedule.topology)
        cost = expected_cost(problem, tried.schedule, np.ones_like(self.problem.fed))
        return tried.verdict.holds and (caps.cost is None or cost <= caps.cost + _SAME_COST)

    def _is_close(self, found: list[Tried], first: Tried) -> bool:
        best = min(self._score(tried) for tried in found if tried.verdict.holds)
        return best - self._score(first) <= self.problem.options.mip_gap

    def _score(self, tried: Tried) -> float:
        """As a share of the weighted demand at stake."""
        problem = self.problem
        at_stake = problem.worth @ ~problem.protected[problem.grid.loads.node] or problem.worth.sum() or 1.0
        cut_off, fed = (weighted_unserved(problem, tried.schedule, nodes) for nodes in (~problem.fed, problem.fed))
        taps = problem.under(tried.schedule.topology).grid.taps.position != problem.grid.taps.position
        operations = len(tried.verdict.frames.operations) + taps.sum()
        return float((cut_off + FED_WEIGHT * fed) / at_stake + OPERATION / 100 * operations)

    def _log(self, clock: Clock, how: str, tried: Tried) -> None:
        outcome = "holds in every phase" if tried.verdict.holds else "fails in a phase"
        unserved = weighted_unserved(self.problem, tried.schedule, np.ones_like(self.problem.fed))
        log.info("%.2f s: a plan from %s leaves %.4f MWh unserved, and %s", clock.elapsed, how, unserved, outcome)


def _behind_a_delta(grid: Grid) -> Flags:
    """The units that reach no load but through a delta-wye transformer. If one cannot earth its island, nor will the
    others, as a rule, and trying each would take a search."""
    label = components(grid, np.isclose(np.angle(grid.branches.tap), 0))
    return ~np.isin(label[grid.units.node], label[grid.loads.node])


def _at_least(moves: Floats, tolerances: Floats) -> Floats:
    return np.where(moves > 0, np.maximum(moves, _LEAST_MOVE * tolerances[..., 0]), 0)


def _same_switching(one: Topology, other: Topology) -> bool:
    return all(
        np.array_equal(getattr(one, name), getattr(other, name)) for name in ("closed", "masters", "taps", "sites")
    )
