"""Proposes topologies by rounds of annealing, and learns from those that fail."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Records
from pp_restoration.clock import Clock
from pp_restoration.dispatch.result import Dispatch
from pp_restoration.network.topology import Topology
from pp_restoration.search.anneal import BREACH_IN_RANK, Spell, Walk, anneal
from pp_restoration.search.estimate import Estimate
from pp_restoration.search.estimator import Estimator
from pp_restoration.search.forest import empty_forest
from pp_restoration.search.incumbent import Incumbent
from pp_restoration.search.moves import new_dice
from pp_restoration.search.tuning import NOISE, Cooling, Tuning

log = logging.getLogger(__name__)
# A round cools in so many spells, between which the clock and Ctrl-C are heeded.
_SPELLS = 25
# A round leaves the rest of the time for dispatching and mending what it finds.
_SHARE_OF_TIME = 0.4


class Annealer:
    def __init__(self, estimator: Estimator, tuning: Tuning) -> None:
        self.estimator, self.tuning, net = estimator, tuning, estimator.net
        self.dice = new_dice(net)
        self.walk = Walk(empty_forest(net), empty_forest(net), empty_forest(net).live, np.zeros(1))
        self.random = np.random.default_rng(tuning.seed)
        self.dice.state[0] = self.random.integers(1, 2**63)
        # A mobile source counts as an option of its dial.
        self.links = int((net.links["movable"] & (net.links["needs"] < 0)).sum()) + len(net.options)
        values = estimator.problem.grid.timeline.size * int(estimator.sketch.area.sum())
        self.work_per_dispatch = tuning.work_per_dispatched_value * values
        self.work_per_round = min(max(self.work_per_dispatch, tuning.work_per_round), tuning.most_work_per_round)
        self.work, self.failures, self.hurried = 0, 0.0, False

    def proposals(self, best: Incumbent, hints: Sequence[Topology], clock: Clock, patience: int) -> Iterator[Topology]:
        """Descend once, and then anneal hot and warm in turns, until `patience` rounds in a row bring nothing."""
        tuning, estimator = self.tuning, self.estimator
        cooling, effort, full, rounds, idle = tuning.descent, tuning.short_round, 1.0, 0, 0
        while (
            idle < patience and rounds < patience * tuning.rounds_per_patience and self.failures < tuning.most_failures
        ):
            before = best.best
            start = min(map(estimator.live_in, (before.topology, *hints)), key=self._rank)
            live = self.round(start, cooling, effort, clock)
            if not rounds and self.is_slow and estimator.estimate(live).unserved > NOISE:
                live = self.round(live, tuning.hot, 1.0, clock)
            yield from self._until_it_holds(live, best, clock)
            gain = before.score.total(best.scales.prices) - best.best.score.total(best.scales.prices)
            idle = 0 if not rounds or gain > tuning.gain or not before.holds else idle + 1
            cooling, rounds = tuning.warm if rounds % 2 else tuning.hot, rounds + 1
            if rounds > 2 and gain > tuning.large_gain:
                full = min(2 * full, tuning.most_work_per_round / self.work_per_round)
            effort = tuning.short_round if best.value <= NOISE else full

    @property
    def is_slow(self) -> bool:
        """Whether a dispatch takes longer than a round, so that only a clear gain is worth one."""
        return bool(self.work_per_round > self.tuning.work_per_round)

    def _until_it_holds(self, live: Flags, best: Incumbent, clock: Clock) -> Iterator[Topology]:
        """Propose a forest if it is promising. If it fails, propose it without the islands that fail, and mend it."""
        tuning, estimator = self.tuning, self.estimator
        least_gain = tuning.gain if self.is_slow else 0.0
        while self.failures < tuning.most_failures:
            if best.best.holds and self._rank(live) > self._to_beat(best) - least_gain:
                return
            topology = estimator.topology(live)
            is_new = not best.has_tried(topology)
            yield topology
            if (tried := best.challenge(topology, clock)).holds:
                return
            self.failures += 1.0 if is_new else tuning.repeated_failure
            self.learn(tried.dispatch)
            sound = topology.masters & ~tried.dispatch.failing[estimator.problem.grid.units.node]
            if (topology.masters & ~sound).sum() == len(tried.dispatch.failures):
                yield estimator.topology(estimator.live_in(replace(topology, masters=sound)))
            live = self.round(live, tuning.warm, tuning.short_round, clock)

    def _to_beat(self, best: Incumbent) -> float:
        """The best plan's estimate, which shares the errors of its rivals'. One that failed to mend it says nothing."""
        found = self._estimate_of(best)
        return best.best.score.total(best.scales.prices) if found.breach else found.score

    def is_surprised_by(self, best: Incumbent) -> bool:
        """Whether the best plan serves far less than estimated. A dispatch that may shed gives no other sign."""
        missed = best.value - self._estimate_of(best).unserved
        return best.best.holds and missed > max(best.scales.tolerance, self.tuning.surprise * best.value)

    def _estimate_of(self, best: Incumbent) -> Estimate:
        return self.estimator.estimate(self.estimator.live_in(best.best.topology))

    def _rank(self, live: Flags) -> float:
        found = self.estimator.estimate(live)
        return found.score + BREACH_IN_RANK * found.breach

    def round(self, live: Flags, cooling: Cooling, effort: float, clock: Clock) -> Flags:
        """The best forest on a walk from `live`. If time is short, it cools faster."""
        estimator, walk, net = self.estimator, self.walk, self.estimator.net
        walk.here.live[:], walk.best[:], walk.rank[0] = live, live, np.inf
        work = effort * self.work_per_round / _SPELLS
        moves = math.ceil(self.tuning.moves_per_link * self.links * work / self.tuning.work_per_round)
        # Where loads are few, it takes more heat to give one up.
        mean_load = net.worth / max(int(np.count_nonzero(net.nodes["worth"])), 1)
        first_heat = cooling.first_heat * max(mean_load / self.tuning.hot.first_heat, 1.0)
        last_heat = min(cooling.last_heat, first_heat)
        started, seconds, spell = clock.elapsed, clock.remaining * _SHARE_OF_TIME, 0
        work_before = estimator.bench.work[0]
        while spell < _SPELLS and seconds > 0:
            part = spell / (_SPELLS - 1)
            heat = first_heat * (last_heat / first_heat) ** part
            penalty = cooling.first_penalty * (cooling.last_penalty / cooling.first_penalty) ** part
            course = Spell(heat, penalty, moves, work)
            anneal(net, walk, estimator.bench, self.dice, estimator.prices, self.tuning.moves, course)
            due = int(_SPELLS * (clock.elapsed - started) / seconds)
            self.hurried |= due > spell + 1
            spell = max(spell + 1, due)
        self.work += estimator.bench.work[0] - work_before
        log.debug("A round of annealing from a heat of %.2g ends at %.3f", first_heat, walk.rank[0])
        self._reorder_whole_loads(walk.best, clock)
        return walk.best.copy()

    def _reorder_whole_loads(self, live: Flags, clock: Clock) -> None:
        """The repair turns whole loads off greedily, which is poor for a few large ones. So try other orders."""
        estimator = self.estimator
        weight, whole = estimator.net.levers["weight"], np.flatnonzero(estimator.levers.load >= 0)
        rank = self._rank(live) if len(whole) else 0.0
        for _ in range(self.tuning.orders_of_whole_loads if len(whole) and not clock.expired else 0):
            before = weight[:, whole]
            weight[:, whole] *= self.random.lognormal(0, self.random.choice(self.tuning.reordering), len(whole))
            estimator.forget()
            if (other := self._rank(live)) < rank:
                rank = other
            else:
                weight[:, whole] = before
                estimator.forget()

    def learn(self, dispatch: Dispatch) -> None:
        """Add a probe for each failure. Where that one is known, plan its tree for more load, or set the tree aside."""
        estimator = self.estimator
        expected = estimator.estimate(estimator.live_in(dispatch.schedule.topology))
        trees = estimator.forest.trees[: estimator.forest.tally["trees"][0]].copy()
        roots = estimator.problem.grid.units.node[estimator.reduction.sources[trees["source"]]]
        for failure in dispatch.failures:
            if failure.overspent and estimator.prices.hard_budget:
                budget = min(estimator.prices.budget, expected.cost) - failure.overspent
                estimator.prices = estimator.prices._replace(budget=max(budget, 0.0))
            elif failure.overspent or not estimator.probes.learn(failure.blame):
                for tree in trees[failure.nodes[roots]]:
                    self._distrust(tree)
        estimator.take_in_probes()
        estimator.forget()

    def _distrust(self, tree: Records) -> None:
        """The grid's margin only grows, so that an overloaded one is shed until it holds. A master's starts afresh."""
        net, source = self.estimator.net, tree["source"]
        if net.margins[source] > self.tuning.hopeless_margin:
            self.estimator.net = net._replace(set_aside=np.append(net.set_aside, tree["key"]))
            if net.links["movable"][source]:
                net.margins[source] = 0.0
                return
        net.margins[source] = max(2 * net.margins[source], self.tuning.first_margin)
