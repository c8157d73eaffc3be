"""The search in one area: propose switches on grouped steps, dispatch at full resolution, learn from the difference."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import make_sketch
from pp_restoration.network.topology import Topology
from pp_restoration.solve import grouping
from pp_restoration.solve.clock import Clock
from pp_restoration.solve.dispatch import Dispatch
from pp_restoration.solve.evaluate import Evaluator
from pp_restoration.solve.proposer import Proposer
from pp_restoration.solve.scopes import Scope, scopes
from pp_restoration.solve.score import Scales, Score
from pp_restoration.solve.switch_model import Proposal, SwitchModel

_DETAILED_NODES = 250
_MOST_GROUPS = 12
_IDLE_ROUNDS, _FAILURES_BEFORE_SAFETY, _MOST_FAILURES = 3, 6, 20


class AreaSearch:
    """Holds a valid plan from the start. `best.value` and `bound` are in percent of the area's demand cut off."""

    def __init__(self, evaluator: Evaluator, area: Flags) -> None:
        self.evaluator, self.problem, self.area = evaluator, evaluator.problem, area
        self.scales = Scales.of(self.problem, area)
        self.scopes = scopes(self.problem, area)
        self.groups = 3 if self.problem.options.shedding == "continuous" else 2
        self.detailed = area & (area.sum() <= _DETAILED_NODES or self.problem.options.method == "direct")
        self.probes: list[Periods] = grouping.first_probes(self.problem, area, self.groups)
        self.refuted: list[tuple[Topology, Flags]] = []
        self.models: dict[int, SwitchModel] = {}

    def begin(self, budget: float | None, clock: Clock, hints: Sequence[Topology] = ()) -> None:
        """Start a run. What earlier runs learnt about the grid stays, whatever their budget."""
        self.budget, self.clock = budget, clock
        self.dispatch = self.evaluator.evaluate(self.problem.untouched, self.area, budget, clock, give_up_early=False)
        self.best = Score.of(self.problem, self.area, self.scales, self.dispatch)
        self.bound, self.ceiling, self.squeeze = 0.0, np.inf, 0.0
        self.passed_over: list[tuple[Topology, Flags]] = []
        self.safety_probes: list[Periods] = []
        self.hints = list(hints)

    @property
    def gap(self) -> float:
        return np.inf if self.best.excess else max(self.best.value - self.bound, 0.0)

    @property
    def _tolerance(self) -> float:
        return max(100 * self.problem.options.mip_gap, 1e-4)

    @property
    def _perfect(self) -> bool:
        best = self.best
        return not (best.excess or best.islanded) and best.value <= 1e-6 and best.cost <= 1e-9

    def steps(self) -> Iterator[None]:
        """Search, pausing after each dispatch. Ends when the gap is closed, or plan and bound have stalled."""
        for number, scope in enumerate(self.scopes):
            if self._perfect or self.clock.expired:
                return
            model = self._model(number, scope)
            yield from self._explore(number, scope, model)

    def _model(self, number: int, scope: Scope, rebuild: bool = False) -> SwitchModel:
        old = self.models.get(number)
        if old is None or rebuild or old.has_safety:
            problem, time = self.problem, self.problem.grid.timeline
            periods = grouping.group(
                problem, self.area, time.size if problem.options.method == "direct" else self.groups
            )
            model = SwitchModel(
                problem, make_sketch(problem, self.area, scope.free, self.detailed), periods, self.scales, self.clock
            )
            for probe in [*([] if periods.steps else self.probes), *self.safety_probes]:
                model.add_probe(probe)
            if old is not None:
                model.inherit_cuts(old)
            self.models[number] = model
            for topology, nodes in self.refuted:
                model.exclude(topology, nodes, for_good=True)
        model = self.models[number]
        model.begin(self.clock, None if self.budget is None else max(self.budget - self.squeeze, 0))
        for topology, nodes in self.passed_over:
            model.exclude(topology, nodes, for_good=False)
        return model

    def _explore(self, number: int, scope: Scope, model: SwitchModel) -> Iterator[None]:
        last = number == len(self.scopes) - 1
        idle = failures = 0
        retry: Proposal | None = None
        known: list[Topology] = []
        while idle < _IDLE_ROUNDS and failures < _MOST_FAILURES and not self.clock.expired:
            exact = model.periods.steps > 0 and model.is_edge.sum() <= 20 and model.problem.options.method == "auto"
            proposer = Proposer(model, 1e-5 if exact else self._tolerance / 4)
            before = self.gap
            proposal = retry or self._propose(proposer, scope, known)
            if proposal is None or (not last and proposal.value > 1e-4 and not self._large):
                break
            if (
                self.best.excess == 0
                and (known or self.gap <= 1e-4)
                and proposal.value >= self.best.value - self._tolerance
                and retry is None
                and (known or not self._blemished)
            ):
                break
            if retry is None:
                proposal = proposer.tidy(proposal, widely=True)
            topology = model.topology_of(proposal.choice)
            dispatch = self._try(topology)
            yield
            if dispatch.failures:
                failures += 1
                model = self._learn_from_failure(number, scope, model, dispatch, proposal, failures)
                retry = (
                    None
                    if retry is not None or not self._narrow(dispatch)
                    else Proposer(model, self._tolerance / 4).sturdiest(model.choice_of(topology))
                )
                continue
            retry = None
            known.append(topology)
            if self.gap <= self._tolerance:
                break
            model = self._learn_from_success(number, scope, model, dispatch, proposal)
            idle = 0 if self.gap < before - self._tolerance / 2 else idle + 1
            if not last:
                break
        if last:
            yield from self._light_more(model)

    @property
    def _large(self) -> bool:
        return bool(self.scopes[-1].free.sum() > 45)

    @property
    def _blemished(self) -> bool:
        return bool(self.best.islanded or self.best.cost > 1e-9 or self.best.operations)

    @staticmethod
    def _narrow(dispatch: Dispatch) -> bool:
        return all(not failure.proven or failure.excess < 10 for failure in dispatch.failures) and not any(
            f.overspent for f in dispatch.failures
        )

    def _propose(self, proposer: Proposer, scope: Scope, known: list[Topology]) -> Proposal | None:
        model = proposer.model
        starts = [
            model.settle(model.choice_of(topology))
            for topology in (self.dispatch.schedule.topology, *self.hints)
            if model.admits(topology)
        ]
        start = min((found for found in starts if found is not None), key=lambda found: found.value, default=None)
        proposal, bound = proposer.best(start, self.bound)
        if scope.complete and not model.has_safety and not self.squeeze:
            self.bound = max(self.bound, min(bound, self.ceiling, np.inf if self.best.excess else self.best.value))
        return proposal

    def _try(self, topology: Topology) -> Dispatch:
        dispatch = self.evaluator.evaluate(topology, self.area, self.budget, self.clock)
        if not dispatch.failures:
            score = Score.of(self.problem, self.area, self.scales, dispatch)
            if score.beats(self.best, self.scales, float(self.problem.grid.timeline.hours.sum())):
                self.best, self.dispatch = score, dispatch
        return dispatch

    def _add_detail(self, model: SwitchModel, dispatch: Dispatch) -> bool:
        """Spell out the side arms on which a limit mattered. Returns whether the model lacks any."""
        self.detailed = self.detailed | dispatch.binding
        return bool((model.sketch.host[dispatch.binding] != np.flatnonzero(dispatch.binding)).any())

    def _pass_over(self, topology: Topology, nodes: Flags, value: float) -> None:
        """Exclude a topology without proof that it is infeasible. The bound can then never exceed its `value`."""
        self.passed_over.append((topology, nodes))
        self.ceiling = min(self.ceiling, value)

    def _learn_from_success(
        self, number: int, scope: Scope, model: SwitchModel, dispatch: Dispatch, proposal: Proposal
    ) -> SwitchModel:
        error = Score.of(self.problem, self.area, self.scales, dispatch).value - proposal.value
        rebuild = self._add_detail(model, dispatch)
        if not rebuild and error > self._tolerance / 2 and not model.periods.steps and self.groups < _MOST_GROUPS:
            self.groups, rebuild = 2 * self.groups, True
        if not rebuild:
            self._pass_over(dispatch.schedule.topology, self.area, proposal.value)
        return self._model(number, scope, rebuild)

    def _learn_from_failure(
        self, number: int, scope: Scope, model: SwitchModel, dispatch: Dispatch, proposal: Proposal, count: int
    ) -> SwitchModel:
        topology, rebuild = dispatch.schedule.topology, self._add_detail(model, dispatch)
        for failure in dispatch.failures:
            if failure.proven and not failure.overspent:
                self.refuted.append((topology, failure.nodes))
                model.exclude(topology, failure.nodes, for_good=True)
            else:
                self._pass_over(topology, failure.nodes, np.inf if failure.proven else self.bound)
            if failure.overspent:
                self.squeeze += failure.overspent * (count > 1)
            elif count >= _FAILURES_BEFORE_SAFETY:
                self.safety_probes.append(
                    grouping.probe(failure.blame, 0.002 * 1.6 ** (count - _FAILURES_BEFORE_SAFETY))
                )
                rebuild = True
            elif not model.periods.steps:
                probe = grouping.probe(failure.blame)
                if not any(grouping.alike(probe, other) for other in self.probes):
                    self.probes.append(probe)
                    model.add_probe(probe)
        return self._model(number, scope, rebuild)

    def _light_more(self, model: SwitchModel) -> Iterator[None]:
        """The gap is no excuse to leave dark what one more switch would restore."""
        self.safety_probes, self.squeeze, tries = [], 0.0, 0
        while tries < 3 and self.best.dark > 0 and self.gap > 1e-5 and not self.best.excess and not self.clock.expired:
            current = self.dispatch.schedule.topology
            self.passed_over = [(topology, nodes) for topology, nodes in self.passed_over if topology is not current]
            model = self._model(len(self.scopes) - 1, self.scopes[-1])
            proposer, start = Proposer(model, self._tolerance / 4), model.settle(model.choice_of(current))
            if start is None or (proposal := proposer.one_more(start)) is None:
                return
            topology = model.topology_of(proposer.tidy(proposal, widely=False).choice)
            self._try(topology)
            if self.dispatch.schedule.topology is not topology:
                self.passed_over.append((topology, self.area))
                tries += 1
            yield
