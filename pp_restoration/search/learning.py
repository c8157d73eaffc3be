"""Keeps an area's switch model up to date with what full dispatches reveal about it."""

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.clock import Clock
from pp_restoration.dispatch.dispatcher import Dispatch
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import make_sketch
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem
from pp_restoration.search import grouping
from pp_restoration.search.scopes import Scope
from pp_restoration.search.score import Scales
from pp_restoration.search.switch_model import SwitchModel

_DETAILED_NODES = 250
_GROUPINGS = (3, 5)
_FAILURES_BEFORE_SAFETY, _FIRST_SAFETY, _SAFETY_GROWTH = 6, 0.002, 1.6


class Learner:
    """Probes, groups and refuted topologies are facts about the grid, and last from one budget to the next.

    Safety margins and topologies that are passed over only steer one run. Under a margin the model's bound is no proof,
    and it proves no more than `ceiling`, the least that a topology which was passed over might be worth.
    """

    def __init__(self, problem: Problem, area: Flags, scales: Scales, large: bool) -> None:
        self.problem, self.area, self.scales = problem, area, scales
        direct = problem.options.method == "direct"
        first = problem.grid.timeline.size if direct else 2 if problem.options.shedding == "continuous" else 1
        self.periods, self.groupings = grouping.group(problem, area, first), list(_GROUPINGS[: 1 if large else None])
        self.detailed = area & direct
        self.probes = grouping.first_probes(problem, area)
        self.refuted: list[tuple[Topology, Flags]] = []
        self._models: dict[bytes, SwitchModel] = {}
        self._outdated: set[bytes] = set()
        self.begin(None, Clock(None))

    def begin(self, budget: float | None, clock: Clock) -> None:
        self.budget, self.clock, self.ceiling, self.failures = budget, clock, np.inf, 0
        self.passed_over: list[tuple[Topology, Flags]] = []
        if budget is not None and not self.periods.steps:
            # Cost is convex in demand, so one mean would understate it. What is scarce also changes with the budget.
            self.groupings = list(_GROUPINGS)
            if len(self.periods) < _GROUPINGS[0]:
                self.periods = grouping.group(self.problem, self.area, _GROUPINGS[0])
                self._rebuild()
        self.drop_margins()

    def drop_margins(self) -> None:
        self.safety: Periods | None = None
        self.squeeze = 0.0
        self._outdated |= {key for key, model in self._models.items() if model.has_safety}

    @property
    def is_relaxation(self) -> bool:
        return self.safety is None and not self.squeeze

    def model(self, scope: Scope) -> SwitchModel:
        key = scope.nodes.tobytes() + scope.free.tobytes()
        if key not in self._models or key in self._outdated:
            self._models[key] = self._build(scope, self._models.get(key) or next(iter(self._models.values()), None))
            self._outdated.discard(key)
        model = self._models[key]
        for probe in [] if self.periods.steps else self.probes[len(model.tangents) - 1 - model.has_safety :]:
            model.add_probe(probe)
        model.begin(self.clock, None if self.budget is None else max(self.budget - self.squeeze, 0))
        for topology, nodes in (*self.refuted, *self.passed_over):
            if model.choices.admits(topology) and (nodes & scope.nodes).any():
                model.exclude(model.choices.of(topology), nodes)
        return model

    def _build(self, scope: Scope, old: SwitchModel | None) -> SwitchModel:
        sketch = make_sketch(
            self.problem, scope.nodes, scope.free, self.detailed | (scope.nodes.sum() <= _DETAILED_NODES)
        )
        model = SwitchModel(self.problem, sketch, self.periods, self.scales, self.clock)
        for probe in [*([] if self.periods.steps else self.probes), *filter(None, [self.safety])]:
            model.add_probe(probe)
        if old is not None:
            model.inherit_cuts(old)
        return model

    def _rebuild(self) -> None:
        self._outdated = set(self._models)

    def add_detail(self, model: SwitchModel, dispatch: Dispatch) -> bool:
        """Spell out the side arms on which a limit mattered. Returns whether the model lacked any."""
        self.detailed = self.detailed | dispatch.binding
        lacking = bool((model.sketch.host[dispatch.binding] != np.flatnonzero(dispatch.binding)).any())
        if lacking:
            self._rebuild()
        return lacking

    def pass_over(self, topology: Topology, nodes: Flags, value: float) -> None:
        self.passed_over.append((topology, nodes))
        self.ceiling = min(self.ceiling, value)

    def readmit(self, topology: Topology) -> None:
        self.passed_over = [entry for entry in self.passed_over if entry[0] is not topology]

    def refine(self, model: SwitchModel, dispatch: Dispatch) -> bool:
        """Make the model see why a dispatch was worse than it promised. Returns whether there was a way to."""
        return self.add_detail(model, dispatch) or self._regroup(dispatch.prices)

    def _regroup(self, prices: Floats) -> bool:
        if self.periods.steps or not self.groupings:
            return False
        self.periods = grouping.group(self.problem, self.area, self.groupings.pop(0), prices)
        self._rebuild()
        return True

    def learn_from_failure(self, model: SwitchModel, dispatch: Dispatch, bound: float) -> None:
        topology, lacked_detail = dispatch.schedule.topology, self.add_detail(model, dispatch)
        self.failures += not lacked_detail
        for failure in dispatch.failures:
            if failure.proven and not failure.overspent:
                self.refuted.append((topology, failure.nodes))
            else:
                self.pass_over(
                    topology, self.area if failure.overspent else failure.nodes, np.inf if failure.proven else bound
                )
            if failure.overspent:
                if not self._regroup(dispatch.prices):
                    self.squeeze += failure.overspent
            elif self.failures >= _FAILURES_BEFORE_SAFETY:
                self._add_safety(failure.blame)
            elif not any(grouping.alike(grouping.probe(failure.blame), other) for other in self.probes):
                self.probes.append(grouping.probe(failure.blame))

    def _add_safety(self, blame: Floats) -> None:
        margin = _FIRST_SAFETY * _SAFETY_GROWTH ** (self.failures - _FAILURES_BEFORE_SAFETY)
        self.safety = grouping.probe(blame, margin)
        self._rebuild()
