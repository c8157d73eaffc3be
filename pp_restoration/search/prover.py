"""Proposes topologies by the MILP, learns where its groups of steps mislead it, and proves the bound."""

import logging
from collections.abc import Iterator

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.clock import Clock
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import make_sketch
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem
from pp_restoration.search.grouping import Probes, group_by_price, group_by_strain
from pp_restoration.search.incumbent import Candidate, Incumbent
from pp_restoration.search.legality import is_allowed
from pp_restoration.search.scope import Scope
from pp_restoration.search.score import Scales
from pp_restoration.search.switch_model import SwitchModel
from pp_restoration.search.transport import transport_bound
from pp_restoration.search.tuning import NOISE, Tuning
from pp_restoration.solvers.interface import Effort

log = logging.getLogger(__name__)
# Of the time, so that what the solver has found by then can still be dispatched.
_SHARE_TO_BRANCH = 0.97
# Building the model cannot be interrupted. It takes up to this long per arc and period.
_BUILD_S = 2e-3
# Topologies, each with the nodes at which its decisions are ruled out.
SetAside = list[tuple[Topology, Flags]]


class Prover:
    """A topology that the model cannot be taught about is set aside. From then on it proves nothing more."""

    def __init__(self, problem: Problem, scope: Scope, scales: Scales, probes: Probes, tuning: Tuning) -> None:
        self.problem, self.scope, self.scales, self.probes, self.tuning = problem, scope, scales, probes, tuning
        time, self.direct = problem.grid.timeline, problem.options.method == "direct"
        self.free = scope.switches(np.inf if self.direct else tuning.milp_side_nodes)
        self.is_complete = bool(self.free.sum() == scope.switches().sum())
        self.is_small = bool(self.free.sum() <= tuning.small_links and scope.area.sum() <= tuning.small_nodes)
        self.is_chronological = self.direct or time.size <= tuning.few_snapshots
        few = self.free.sum() * time.size <= tuning.tiny_links and scope.area.sum() <= tuning.tiny_nodes
        self.is_tiny = self.is_chronological and few
        self.detailed: Flags = scope.area & (
            self.direct or (self.is_chronological and scope.area.sum() <= tuning.milp_detail)
        )
        self.groups = list(tuning.milp_groups)
        if self.is_chronological:
            self.periods = Periods.chronological(time, list(range(time.scenarios)))
        else:
            self.periods = group_by_strain(problem, scope.area, 1)
        self._model: SwitchModel | None = None
        self._strict, self.work, self.hurried = False, np.inf, False

    def bound_by_transport(self, best: Incumbent, clock: Clock) -> None:
        """Where units or ratings are what keeps load dark, this is all the proof that is needed."""
        problem, area = self.problem, self.scope.area
        means = [group_by_strain(problem, area, self.tuning.groups), *self.probes[:1]]
        best.raise_bound(transport_bound(problem, area, self.scales, means, clock))

    def proposals(self, best: Incumbent, work: float, clock: Clock) -> Iterator[Topology]:
        """Take about `work`. If that is too little to branch, it only relaxes."""
        self._set_strict(False)
        self.work, self.hurried = work, False
        if _BUILD_S * self._arcs * (len(self.periods) + len(self._probes)) > clock.remaining:
            self.hurried = True
            return
        set_aside: SetAside = []
        if not self.is_chronological and self.problem.options.shedding == "continuous" and len(self.periods) == 1:
            self._regroup(best.best.dispatch.prices)  # What is shed depends on the step, as the best plan shows.
        if work == np.inf or (self.is_small and self._affords_branching):
            yield from self._serving_more(best, set_aside, clock)
        elif self.is_complete and not best.is_proven:
            self._relax(best, clock)
        if (self.is_tiny or self.direct) and best.best.holds:
            yield from self._tidier(best, set_aside, clock)

    @property
    def _arcs(self) -> float:
        return float(2 * self.free.sum() + self.tuning.fixed_arc * (self.scope.nodes(0) | self.detailed).sum())

    def _work_to_relax(self, periods: int) -> float:
        """The time of a linear program grows with the cube of its size."""
        return self.tuning.work_per_cubed_arc * (periods * self._arcs) ** 3

    @property
    def _work_to_branch(self) -> float:
        return self.tuning.relaxations_per_branching * self._work_to_relax(len(self.periods) + len(self._probes))

    @property
    def _affords_branching(self) -> bool:
        return self._work_to_branch <= self.work

    @property
    def _probes(self) -> list[Periods]:
        return [] if self.is_chronological else self.probes

    def _relax(self, best: Incumbent, clock: Clock) -> None:
        tuning = self.tuning
        # Where load is firm the peak decides, and a mean alone would miss it.
        probes = self._probes[: 0 if self.problem.options.shedding == "continuous" else 1]
        per_round = self._work_to_relax(len(self.periods) + len(probes))
        if per_round <= max(tuning.overrun_to_relax * self.work, tuning.least_work_to_relax) and not clock.expired:
            model = self._current(best, [], probes)
            rounds = int(np.clip(self.work / per_round, 1, tuning.root_rounds))
            best.raise_bound(model.relax(rounds, best.value - best.scales.tolerance, clock))

    def _serving_more(self, best: Incumbent, set_aside: SetAside, clock: Clock) -> Iterator[Topology]:
        """Branch below the best plan's value, until there is nothing left there."""
        tuning, tolerance = self.tuning, best.scales.tolerance
        exhaustive = self.problem.options.prove or self.direct
        gap = NOISE if self.is_tiny else tolerance * tuning.proof_gap
        idle = 0
        while idle < (tuning.most_failures if exhaustive or self.is_tiny else tuning.milp_rounds) and not clock.expired:
            cutoff = min(best.least if self.is_tiny else best.value - gap, best.value) - gap
            if cutoff <= best.bound or (best.is_proven and not self.is_tiny) or not self._affords_branching:
                return
            self.work -= self._work_to_branch
            model = self._current(best, set_aside, self._probes)
            proves = self.is_complete and not set_aside and not self._strict
            if not idle:
                model.settle(best.best.topology, model.value, clock)
                bound = model.relax(tuning.root_rounds, cutoff, clock)
                best.raise_bound(bound if proves else 0.0)
                if bound >= cutoff:
                    return
            turn, nodes = clock.share(_SHARE_TO_BRANCH), None if exhaustive else tuning.milp_nodes
            effort = Effort(turn.remaining, gap, nodes, lean=not self.direct, cutoff=cutoff)
            solution, topology = model.branch(model.value, effort)
            self.hurried |= turn.expired
            log.debug(
                "%.2f s: the MILP of %d rows has the bound %.3f", clock.elapsed, model.program.row_count, solution.bound
            )
            best.raise_bound(solution.bound if proves else 0.0)
            if topology is None:
                return
            idle, before = idle + 1, best.least
            promised = model.settle(topology, model.value, clock)
            if promised < cutoff:
                yield from self._try(topology, promised, best, set_aside, clock)
            if best.least < before - gap:
                idle = 0

    def _tidier(self, best: Incumbent, set_aside: SetAside, clock: Clock) -> Iterator[Topology]:
        """Of the plans that serve about as much, find the best once operations, islands and cost are paid for."""
        failed = [
            entry for entry in set_aside if not best.has_tried(entry[0]) or not best.challenge(entry[0], clock).holds
        ]
        for _ in range(self.tuning.milp_rounds):
            model = self._current(best, failed, self._probes)
            model.limit(model.value, best.ceiling)
            cutoff = best.best.score.total(best.scales.prices) - self.tuning.tidier_by
            effort = Effort(clock.remaining * _SHARE_TO_BRANCH, NOISE, self.tuning.milp_nodes, cutoff=cutoff)
            topology = model.branch(model.score, effort)[1]
            if topology is None:
                return
            if model.settle(topology, model.score, clock) < cutoff:
                if is_allowed(self.problem, topology):
                    yield topology
                    if best.challenge(topology, clock) is best.best and best.value <= NOISE:
                        return
                failed.append((topology, self.scope.area))

    def _try(
        self,
        topology: Topology,
        promised: float,
        best: Incumbent,
        set_aside: SetAside,
        clock: Clock,
    ) -> Iterator[Topology]:
        if not is_allowed(self.problem, topology):
            if self._strict:
                set_aside.append((topology, self.scope.area))
            self._set_strict(True)
            return
        seen = best.has_tried(topology)
        self.work -= self.tuning.work_per_dispatched_value * self.problem.grid.timeline.size * self.scope.area.sum()
        yield topology
        tried = best.challenge(topology, clock)
        as_promised = tried.holds and tried.score.value <= promised + best.scales.tolerance / 2
        if seen if as_promised else not self._learn(tried):
            parts = [failure.nodes for failure in tried.dispatch.failures if not failure.overspent]
            set_aside += [(topology, nodes) for nodes in parts or [self.scope.area]]

    def _learn(self, tried: Candidate) -> bool:
        """Make the model see why a dispatch was worse than it promised. Returns whether there was a way to."""
        dispatch, host = tried.dispatch, self._model.sketch.host if self._model else None
        binding = np.flatnonzero(dispatch.binding & self.scope.area)
        if host is not None and (host[binding] != binding).any():
            self.detailed, self._model = self.detailed | dispatch.binding, None
            return True
        if self.is_chronological:
            return False
        if not tried.holds and not any(failure.overspent for failure in dispatch.failures):
            return sum(self.probes.learn(failure.blame) for failure in dispatch.failures) > 0
        return self._regroup(dispatch.prices)

    def _regroup(self, prices: Floats) -> bool:
        if not self.groups:
            return False
        self.periods, self._model = group_by_price(self.problem, self.scope.area, self.groups.pop(0), prices), None
        return True

    def _set_strict(self, strict: bool) -> None:
        if strict != self._strict:
            self._strict, self._model = strict, None

    def _current(self, best: Incumbent, set_aside: SetAside, probes: list[Periods]) -> SwitchModel:
        """Bring the model up to date. It is built again if its nodes or groups have changed."""
        if self._model is None:
            sketch = make_sketch(self.problem, self.scope.area, self.free, self.detailed)
            self._model = SwitchModel(self.problem, sketch, self.periods, self.scales, self.tuning, self._strict)
        model = self._model
        for probe in probes[len(model.tangents) - 1 :]:
            model.add_periods(probe)
        model.begin(best.caps)
        for topology, nodes in set_aside:
            model.exclude(topology, nodes)
        return model
