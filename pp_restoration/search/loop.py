"""The search in one area: propose switches on grouped steps, dispatch at full resolution, learn from the difference."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.dispatcher import Dispatch
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.network.topology import Topology
from pp_restoration.problem.accounts import weighted_unserved
from pp_restoration.search.incumbent import Incumbent
from pp_restoration.search.learning import Learner
from pp_restoration.search.proposer import MANY_SWITCHES, Proposer
from pp_restoration.search.retreat import retreat
from pp_restoration.search.scopes import Scope, scopes
from pp_restoration.search.score import Scales
from pp_restoration.search.switch_model import Proposal

_NOTHING = 1e-4  # percent
_TIE_ROUNDS, _IDLE_ROUNDS, _MOST_FAILURES = 4, 3, 20
_NARROW_FAILURE = 10  # tolerances
_QUICK_DISPATCH = 10_000  # buses times snapshots


class AreaSearch:
    """Values are in percent of the area's weighted demand cut off."""

    def __init__(self, evaluator: Evaluator, area: Flags) -> None:
        self.evaluator, self.problem, self.area = evaluator, evaluator.problem, area
        idle = evaluator.evaluate(self.problem.untouched, area, None, Clock(None), give_up_early=False)
        self.scales = Scales.of(self.problem, area, weighted_unserved(self.problem, idle.schedule, area))
        self.scopes = scopes(self.problem, area)
        self.large = self.problem.options.method == "auto" and self.scopes.main.free.sum() > MANY_SWITCHES
        self.learner = Learner(self.problem, area, self.scales, self.large)
        self.tolerance = max(100 * self.problem.options.mip_gap, _NOTHING)
        self.trusts_bounds = True

    def begin(self, budget: float | None, clock: Clock, hints: Sequence[Topology] = ()) -> None:
        self.clock, self.hints = clock, list(hints)
        self.learner.begin(budget, clock)
        self.best = Incumbent(self.evaluator, self.area, self.scales, budget, clock)
        self.satisfied = False  # set from outside, once the gap of the whole grid is closed
        self.hurried = False

    def steps(self) -> Iterator[None]:
        """Search, pausing after each dispatch. Ends when the gap is closed, or plan and bound have stalled."""
        ties, main, whole = self.scopes
        if ties is not None:
            yield from self._close_ties(ties)
        if self.best.is_perfect:
            return
        if self.large:
            yield from self._search_locally(main)
        if not self.large or self._open_gap:
            yield from self._branch(main)
        if self.best.dispatch.failures:
            retreat(self.best)
        yield from self._light_more(main)
        if whole is not None and self._open_gap and not self.clock.expired:
            self._raise_bound(whole, self.learner.model(whole).relaxed_bound())

    @property
    def _open_gap(self) -> bool:
        return self.best.gap > self.tolerance

    @property
    def _quick(self) -> bool:
        return bool(self.problem.grid.timeline.size * self.area.sum() <= _QUICK_DISPATCH)

    def _proposer(self, scope: Scope) -> Proposer:
        return Proposer(self.learner.model(scope), self.tolerance)

    def _try(self, proposer: Proposer, proposal: Proposal) -> Dispatch:
        """Tidy a proposal, dispatch it, and learn from it if it fails."""
        topology = proposer.choices.topology(proposal.choice)
        tidied = proposal if self.best.has_tried(topology) else proposer.tidy(proposal)
        if tidied.value < proposer.proved - self.tolerance:
            # The solver has contradicted its own bound, as it can where impedances span many orders of magnitude.
            self.trusts_bounds, self.best.bound = False, 0.0
        dispatch = self.best.challenge(proposer.choices.topology(tidied.choice))
        if dispatch.failures:
            self.learner.learn_from_failure(proposer.model, dispatch, self.best.bound)
        elif proposal.value <= _NOTHING < self.best.value and self._quick:
            self.best.challenge(topology)  # Tidying may have used up room that the AC flow needs.
        return dispatch

    def _start(self, proposer: Proposer) -> Proposal | None:
        """The best of the topologies that are known already."""
        known = filter(proposer.choices.admits, (self.best.topology, *self.hints))
        return _best_of(proposer.model.settle(proposer.choices.of(topology)) for topology in known)

    def _raise_bound(self, scope: Scope, bound: float) -> None:
        if scope.complete and self.learner.is_relaxation and self.trusts_bounds:
            self.best.bound = max(self.best.bound, min(bound, self.learner.ceiling, self.best.value))

    def _close_ties(self, scope: Scope) -> Iterator[None]:
        """If closing ties brings everything back for free, no plan can be better or need fewer operations."""
        for _ in range(_TIE_ROUNDS):
            if self.best.is_perfect or self.clock.expired:
                return
            proposer = self._proposer(scope)
            if not self.large and proposer.model.relaxed_bound() > _NOTHING:
                return
            if (proposal := proposer.serve_all(_NOTHING)) is None:
                return
            if proposal.value > _NOTHING:
                self.hints.append(proposer.choices.topology(proposal.choice))
                if self.large and self._quick:
                    self.learner.add_detail(proposer.model, self._try(proposer, proposal))
                return
            dispatch = self._try(proposer, proposal)
            yield
            if not dispatch.failures and (
                self.best.value <= _NOTHING or not self.learner.refine(proposer.model, dispatch)
            ):
                return

    def _branch(self, scope: Scope) -> Iterator[None]:
        """Branch and bound on all switches at once."""
        best, idle = self.best, 0
        # The first proposal is tried even if it serves no more, since it may be cheaper or on the grid.
        first = not self.large or not best.tried or best.value == np.inf
        while idle < _IDLE_ROUNDS and self.learner.failures < _MOST_FAILURES and not self.clock.expired:
            proposer, gap_before = self._proposer(scope), best.gap
            proposal = self._start(proposer)
            if proposal is None or proposal.value > _NOTHING:
                enough = np.inf if first else best.value - self.tolerance
                proposal, bound = proposer.prove(proposal, enough, rough=not best.tried)
                self._raise_bound(scope, bound)
            if proposal is None or not (first or best.value - proposal.value > self.tolerance):
                return
            dispatch = self._try(proposer, proposal)
            if dispatch.failures and _narrow(dispatch):
                dispatch = self._retry_with_least_losses(scope, dispatch)
            yield
            if dispatch.failures:
                continue
            if not self._open_gap or (self.satisfied and not first) or self.large:
                return
            error = best.score_of(dispatch).value - proposal.value
            if error > self.tolerance / 2 and not self.learner.refine(proposer.model, dispatch):
                self.learner.pass_over(dispatch.schedule.topology, self.area, proposal.value)
            idle, first = 0 if best.gap < gap_before - self.tolerance / 2 else idle + 1, False

    def _retry_with_least_losses(self, scope: Scope, failed: Dispatch) -> Dispatch:
        proposer = self._proposer(scope)
        if (other := proposer.sturdiest(proposer.choices.of(failed.schedule.topology))) is None:
            return failed
        dispatch = self.best.challenge(proposer.choices.topology(other.choice))
        if dispatch.failures:
            self.learner.learn_from_failure(proposer.model, dispatch, self.best.bound)
        return dispatch

    def _search_locally(self, scope: Scope) -> Iterator[None]:
        """With many switches, branching finds no good plan in time, while re-deciding a few at a time does."""
        rounds = 0
        for attempt in itertools.count():
            if self.clock.expired or rounds == _IDLE_ROUNDS:
                return
            proposer, before = self._proposer(scope), self.best.score
            start = self._start(proposer) if attempt else self._first_start(proposer)
            if start is None:
                return
            # Leave time to dispatch what is found, and to mend it. The first dispatch teaches the model most.
            clock = self.clock.earlier_by(self.clock.remaining * (0.35 if attempt else 0.8))
            proposal = proposer.exchange(start, self.best.bound, clock)
            if not attempt and scope.complete and proposal.value > self.best.bound + proposer.gap:
                self._raise_bound(scope, proposer.model.relaxed_bound())
            proposal = proposer.improve(proposal, self.best.bound, clock)
            self.hurried, rounds = clock.cut_short, rounds + (not clock.cut_short)
            if attempt and proposal.value > min(start.value, self.best.value) - self.tolerance / 4:
                return
            dispatch = self._shrink_until_it_holds(scope, self._peel(proposer, self._try(proposer, proposal)))
            yield
            if dispatch.failures or (self._open_gap and self.learner.add_detail(proposer.model, dispatch)):
                continue
            misled = self.best.value - proposal.value > self.tolerance / 2
            if self._open_gap and clock.cut_short:
                continue
            if not (self._open_gap and misled) or self.best.score is before:
                return
            if not (self.learner.refine(proposer.model, dispatch) or self.learner.failures):
                return

    def _first_start(self, proposer: Proposer) -> Proposal | None:
        start = self._start(proposer)
        around = proposer.choices.of(self.best.topology) if start is None else start.choice
        start = _best_of([start, proposer.relieve(around)])
        if self.problem.options.shedding == "none" and (start is None or start.value > proposer.gap):
            start = _best_of([start, proposer.anneal(around, self.clock.earlier_by(self.clock.remaining / 2))])
        return start or proposer.shrink(around, self.area)

    def _peel(self, proposer: Proposer, dispatch: Dispatch) -> Dispatch:
        """Darken ever more outer blocks of the parts that fail. Dispatches judge, as the model has just erred."""
        near, choices, count = proposer.neighbourhoods, proposer.choices, 1
        while dispatch.failures and not self.clock.expired:
            choice = choices.of(dispatch.schedule.topology)
            if not (links := [link for f in dispatch.failures for link in near.peeling(choice, f.nodes)[:count]]):
                break
            dispatch = self.best.challenge(choices.topology(near.without(choice, links)))
            count = math.ceil(1.5 * count)
        return dispatch

    def _shrink_until_it_holds(self, scope: Scope, dispatch: Dispatch) -> Dispatch:
        while dispatch.failures and self.learner.failures < _MOST_FAILURES and not self.clock.expired:
            proposer = self._proposer(scope)
            if (smaller := proposer.shrink(proposer.choices.of(dispatch.schedule.topology), dispatch.failing)) is None:
                break
            dispatch = self._try(proposer, smaller)
        return dispatch

    def _light_more(self, scope: Scope) -> Iterator[None]:
        """The gap is no excuse to leave dark what one more switch would restore."""
        best, failures = self.best, 0
        self.learner.drop_margins()
        while failures < _IDLE_ROUNDS and best.score.dark > 0 and best.gap > _NOTHING and not self.clock.expired:
            self.learner.readmit(best.topology)
            proposer = self._proposer(scope)
            start = proposer.model.settle(proposer.choices.of(best.topology))
            if start is None or (proposal := proposer.one_more(start)) is None:
                return
            if (tried := self._try(proposer, proposal)) is not best.dispatch:
                self.learner.pass_over(tried.schedule.topology, self.area, proposal.value)
                failures += 1
            yield


def _narrow(dispatch: Dispatch) -> bool:
    return all((f.excess < _NARROW_FAILURE or not f.proven) and not f.overspent for f in dispatch.failures)


def _best_of(proposals: Iterable[Proposal | None]) -> Proposal | None:
    return min(filter(None, proposals), key=lambda proposal: proposal.value, default=None)
