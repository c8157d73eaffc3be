"""The search in one area: propose switches on grouped steps, dispatch at full resolution, learn from the difference."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.network.topology import Topology
from pp_restoration.solve.clock import Clock
from pp_restoration.solve.dispatch import Dispatch
from pp_restoration.solve.evaluate import Evaluator
from pp_restoration.solve.learning import Learner
from pp_restoration.solve.proposer import MANY_SWITCHES, Proposer
from pp_restoration.solve.scopes import Scope, scopes
from pp_restoration.solve.score import Scales, Score
from pp_restoration.solve.switch_model import Proposal, SwitchModel

_NOTHING = 1e-4  # percent
_TIE_ROUNDS, _IDLE_ROUNDS, _MOST_FAILURES = 4, 3, 20
_NARROW_FAILURE = 10  # tolerances


class AreaSearch:
    """Holds a valid plan from the start. `best.value` and `bound` are in percent of the area's demand cut off."""

    def __init__(self, evaluator: Evaluator, area: Flags) -> None:
        self.evaluator, self.problem, self.area = evaluator, evaluator.problem, area
        self.scales = Scales.of(self.problem, area)
        self.scopes = scopes(self.problem, area)
        self.large = self.problem.options.method == "auto" and self.scopes[-1].free.sum() > MANY_SWITCHES
        self.learner = Learner(self.problem, area, self.scales, self.large)
        self.tolerance = max(100 * self.problem.options.mip_gap, _NOTHING)

    def begin(self, budget: float | None, clock: Clock, hints: Sequence[Topology] = ()) -> None:
        """Start a run from the plan that only isolates the damage."""
        self.budget, self.clock, self.hints = budget, clock, list(hints)
        self.learner.begin(budget, clock)
        self.dispatch = self.evaluator.evaluate(self.problem.untouched, self.area, budget, clock, give_up_early=False)
        self.best = Score.of(self.problem, self.area, self.scales, self.dispatch)
        self.bound, self.satisfied, self.hurried = 0.0, False, False
        self.tried: dict[bytes, Dispatch] = {}

    @property
    def gap(self) -> float:
        return np.inf if self.best.excess else max(self.best.value - self.bound, 0.0)

    @property
    def _perfect(self) -> bool:
        best = self.best
        return not (best.excess or best.islanded) and best.value <= 1e-6 and best.cost <= 1e-9

    def steps(self) -> Iterator[None]:
        """Search, pausing after each dispatch. Ends when the gap is closed, or plan and bound have stalled."""
        *cheap, widest = self.scopes
        for scope in cheap:
            yield from self._close_ties(scope)
        if self._perfect:
            return
        if self.large:
            yield from self._search_locally(widest)
            yield from self._light_more(widest)
        if not self.large or self.gap > self.tolerance:
            yield from self._explore(widest)
        if not self.large:
            yield from self._light_more(widest)

    def _close_ties(self, scope: Scope) -> Iterator[None]:
        """If closing ties brings everything back for free, no plan can be better or need fewer operations."""
        for _ in range(_TIE_ROUNDS):
            if self._perfect or self.clock.expired:
                return
            model = self.learner.model(scope)
            if not self.large and model.relaxed_bound() > _NOTHING:
                return
            proposer = Proposer(model, self.tolerance)
            if (proposal := proposer.prove(None, rough=True)[0]) is None:
                return
            if proposal.value > _NOTHING:
                self.hints.append(model.choices.topology(proposal.choice))
                return
            dispatch = self._try(model, proposer.tidy(proposal))
            yield
            if dispatch.failures:
                self.learner.learn_from_failure(model, dispatch, 0.0)
            elif self.best.value <= _NOTHING or not self.learner.refine(model, dispatch):
                return

    def _explore(self, scope: Scope) -> Iterator[None]:
        """Branch and bound on all switches at once."""
        idle, fresh = 0, not self.large or not self.tried or self.best.excess > 0
        while idle < _IDLE_ROUNDS and self.learner.failures < _MOST_FAILURES and not self.clock.expired:
            model, gap_before = self.learner.model(scope), self.gap
            proposer, proposal = Proposer(model, self.tolerance), self._start(model)
            if proposal is None or proposal.value > _NOTHING:
                enough = np.inf if fresh else self.best.value - self.tolerance
                proposal, bound = proposer.prove(proposal, enough, rough=not self.tried)
                self._raise_bound(scope, bound)
            # The first proposal is tried even if it serves no more, since it may be cheaper or on the grid.
            if proposal is None or not (fresh or self.best.value - proposal.value > self.tolerance):
                return
            if _key(model.choices.topology(proposal.choice)) not in self.tried:
                proposal = proposer.tidy(proposal)
            dispatch = self._try(model, proposal)
            if dispatch.failures:
                dispatch = self._mend(scope, model, dispatch)
            yield
            if dispatch.failures:
                continue
            if self.gap <= self.tolerance or (self.satisfied and not fresh) or self.large:
                return
            error = Score.of(self.problem, self.area, self.scales, dispatch).value - proposal.value
            if error > self.tolerance / 2 and not self.learner.refine(model, dispatch):
                self.learner.pass_over(dispatch.schedule.topology, self.area, proposal.value)
            idle, fresh = 0 if self.gap < gap_before - self.tolerance / 2 else idle + 1, False

    def _search_locally(self, scope: Scope) -> Iterator[None]:
        """With many switches, branching finds no good plan in time, while re-deciding a few at a time does."""
        for attempt in range(_IDLE_ROUNDS):
            if self.clock.expired:
                return
            model, before = self.learner.model(scope), self.best
            proposer, start = Proposer(model, self.tolerance), self._start(model)
            self._raise_bound(scope, model.relaxed_bound())
            if not attempt and (start is None or model.dark.at(start.x) > _NOTHING):
                around = model.choices.of(self.problem.untouched) if start is None else start.choice
                start = min(
                    filter(None, [start, proposer.shrink(around, self.area, new_masters=True)]),
                    key=_value,
                    default=None,
                )
            if start is None:
                return
            # Leave time to dispatch what is found, and to mend it.
            clock = self.clock.earlier_by(self.clock.remaining / 2)
            proposal = proposer.improve(start, self.bound, clock)
            self.hurried |= clock.cut_short
            if attempt and proposal.value > start.value - self.tolerance / 4:
                return
            dispatch = self._try(model, proposer.tidy(proposal))
            while dispatch.failures and self.learner.failures < _MOST_FAILURES and not self.clock.expired:
                yield
                self.learner.learn_from_failure(model, dispatch, self.bound)
                model, failing = self.learner.model(scope), np.logical_or.reduce([f.nodes for f in dispatch.failures])
                proposer = Proposer(model, self.tolerance)
                if (smaller := proposer.shrink(model.choices.of(dispatch.schedule.topology), failing)) is None:
                    break
                dispatch = self._try(model, proposer.tidy(smaller))
            yield
            if dispatch.failures:
                continue
            if self.gap <= self.tolerance or self.best is before:
                return
            error = self.best.value - proposal.value
            if error <= self.tolerance / 2 or not (self.learner.refine(model, dispatch) or self.learner.failures):
                return

    def _start(self, model: SwitchModel) -> Proposal | None:
        """The best of the topologies that are known already."""
        known = [model.choices.of(t) for t in (self.dispatch.schedule.topology, *self.hints) if model.choices.admits(t)]
        return min(filter(None, map(model.settle, known)), key=_value, default=None)

    def _raise_bound(self, scope: Scope, bound: float) -> None:
        if scope.complete and self.learner.is_relaxation:
            self.bound = max(
                self.bound, min(bound, self.learner.ceiling, np.inf if self.best.excess else self.best.value)
            )

    def _try(self, model: SwitchModel, proposal: Proposal) -> Dispatch:
        topology = model.choices.topology(proposal.choice)
        key = _key(topology)
        if key not in self.tried:
            self.tried[key] = dispatch = self.evaluator.evaluate(topology, self.area, self.budget, self.clock)
            score = Score.of(self.problem, self.area, self.scales, dispatch)
            if not dispatch.failures and score.beats(self.best, self.scales, self.problem.grid.timeline.hours.sum()):
                self.best, self.dispatch = score, dispatch
        return self.tried[key]

    def _mend(self, scope: Scope, model: SwitchModel, dispatch: Dispatch) -> Dispatch:
        """Learn from a failure. If it was narrow, try the same loads on the tree with the least losses."""
        self.learner.learn_from_failure(model, dispatch, self.bound)
        if all((f.excess < _NARROW_FAILURE or not f.proven) and not f.overspent for f in dispatch.failures):
            model = self.learner.model(scope)
            other = Proposer(model, self.tolerance).sturdiest(model.choices.of(dispatch.schedule.topology))
            if other is not None and (dispatch := self._try(model, other)).failures:
                self.learner.learn_from_failure(model, dispatch, self.bound)
        return dispatch

    def _light_more(self, scope: Scope) -> Iterator[None]:
        """The gap is no excuse to leave dark what one more switch would restore."""
        self.learner.drop_margins()
        failures = 0
        while failures < _IDLE_ROUNDS and self.best.dark > 0 and self.gap > _NOTHING and not self.clock.expired:
            current = self.dispatch.schedule.topology
            self.learner.passed_over = [entry for entry in self.learner.passed_over if entry[0] is not current]
            model = self.learner.model(scope)
            proposer, start = Proposer(model, self.tolerance), model.settle(model.choices.of(current))
            if start is None or (proposal := proposer.one_more(start)) is None:
                return
            tried = self._try(model, proposer.tidy(proposal))
            if tried is not self.dispatch:
                self.learner.pass_over(tried.schedule.topology, self.area, self.bound)
                failures += 1
            yield


def _key(topology: Topology) -> bytes:
    return b"".join(flags.tobytes() for flags in vars(topology).values())


def _value(proposal: Proposal) -> float:
    return proposal.value
