"""The search in one area: propose, dispatch, check, learn."""

import logging
import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.network.topology import Topology
from pp_restoration.problem.accounts import weighted_unserved
from pp_restoration.problem.options import Caps
from pp_restoration.search.annealer import Annealer
from pp_restoration.search.estimator import Estimator
from pp_restoration.search.grouping import Probes
from pp_restoration.search.incumbent import Incumbent
from pp_restoration.search.meshes import whole_meshes
from pp_restoration.search.prover import Prover
from pp_restoration.search.retreat import retreats
from pp_restoration.search.scope import Scope
from pp_restoration.search.score import Scales
from pp_restoration.search.tidying import leave_out_operations, light_by_one_closing
from pp_restoration.search.tuning import Tuning

log = logging.getLogger(__name__)


class Area:
    """What is known of an area whatever the caps. It lasts from one search of a front to the next."""

    def __init__(self, evaluator: Evaluator, nodes: Flags, tuning: Tuning) -> None:
        self.evaluator, self.problem, self.nodes, self.tuning = evaluator, evaluator.problem, nodes, tuning
        idle = evaluator.evaluate(self.problem.untouched, nodes, None, Clock(None), give_up_early=False)
        self.scales = Scales.of(self.problem, nodes, weighted_unserved(self.problem, idle.schedule, nodes))
        self.probes = Probes(self.problem, nodes, tuning)

    @cached_property
    def scope(self) -> Scope:
        return Scope(self.problem, self.nodes)

    @cached_property
    def prover(self) -> Prover:
        return Prover(self.problem, self.scope, self.scales, self.probes, self.tuning)


class Search:
    """Proposers are generators. Each finds the verdict on its proposal in `best` when it resumes, and learns."""

    def __init__(self, area: Area, caps: Caps, hints: Sequence[Topology], with_bound: bool) -> None:
        self.area, self.caps, self.hints, self.tuning = area, caps, hints, area.tuning
        self.with_bound = with_bound
        self.best = Incumbent(area.evaluator, area.nodes, area.scales, caps)
        self.cut_short = False

    @cached_property
    def annealer(self) -> Annealer:
        area = self.area
        return Annealer(
            Estimator(area.problem, area.scope, area.scales, area.probes, self.caps, self.tuning), self.tuning
        )

    @cached_property
    def milp_helps(self) -> bool:
        """Whether the area is so small that the MILP finds plans. Without a bound to gain, it must be smaller."""
        prover, few = self.area.prover, self.area.nodes.sum() <= self.tuning.tiny_nodes
        return bool(prover.is_small and prover.is_chronological and (self.with_bound or few))

    @cached_property
    def milp_decides(self) -> bool:
        """Whether it is also left to finish."""
        return self.milp_helps and self.area.scope.loops <= self.tuning.small_loops

    def find(self, clock: Clock) -> None:
        """Anneal until the plan has stalled."""
        options, tuning = self.area.problem.options, self.tuning
        if options.method == "auto" and not self.best.is_perfect:
            self._try("whole meshes", whole_meshes(self.annealer.estimator, self.best, tuning, clock), clock)
            # Where the MILP decides, the annealer only gives it a start.
            patience = 1 if self.milp_decides else tuning.patience
            self._try("annealing", self.annealer.proposals(self.best, self.hints, clock, patience), clock)
            if self.area.probes.possible and not self.milp_decides and self.annealer.is_surprised_by(self.best):
                self.annealer.estimator.regroup(self.best.best.dispatch.prices, tuning.milp_groups[-1])
                self._try("annealing", self.annealer.proposals(self.best, (), clock, patience=1), clock)
            self._try("leaving out", leave_out_operations(self.annealer.estimator, self.best, tuning, clock), clock)
            self.cut_short |= self.annealer.hurried

    def prove(self, clock: Clock, share: float) -> None:
        """Give the MILP about as long as the plan took, unless it decides. `share` is the area's in the grid."""
        best, tuning, options = self.best, self.tuning, self.area.problem.options
        if best.is_perfect:
            return
        prover = self.area.prover
        if self.with_bound and not (self.milp_decides or best.is_proven or clock.expired):
            prover.bound_by_transport(best, clock)
        if options.prove and options.method == "auto" and not prover.is_small and not best.is_proven:
            early = clock.share(tuning.annealing_share_to_prove)
            self._try("annealing", self.annealer.proposals(best, (), early, tuning.patience_to_prove), clock)
        if self.milp_decides or options.prove or options.method == "direct":
            self._try("the MILP", prover.proposals(best, math.inf, clock), clock)
        elif self.with_bound or self.milp_helps:
            work = self.annealer.work + self.annealer.work_per_dispatch * len(best.tried)
            # Where load is firm, only branching closes the gap. And a grid of one small area is a small case.
            # Under a budget, as in each search of a front, branching takes several times as long.
            if prover.is_small and self.caps.cost is None and (options.shedding != "continuous" or share == 1):
                work = max(work, share * tuning.least_work_to_prove)
            self._try("the MILP", prover.proposals(best, work, clock), clock)
            if not best.is_proven and not self.annealer.is_slow and not clock.expired:
                self._try("annealing", self.annealer.proposals(best, (), clock, tuning.patience_while_open), clock)
                self.cut_short |= self.annealer.hurried
        self.cut_short |= prover.hurried or clock.expired

    def finish(self, clock: Clock) -> None:
        """See that every operation earns its place, and that none is missing."""
        if not self.best.best.holds:
            # A plan that holds is worth overrunning the time limit for.
            self._try("retreating", retreats(self.best, self.hints), Clock(None))
        if not self.best.is_perfect and not clock.expired:
            estimator = self.annealer.estimator
            estimator.take_in_probes()
            self._try("leaving out", leave_out_operations(estimator, self.best, self.tuning, clock), clock)
            self._try("one closing", light_by_one_closing(estimator, self.best, clock), clock)

    def _try(self, proposer: str, proposals: Iterable[Topology], clock: Clock) -> None:
        for topology in proposals:
            if not self.best.has_tried(topology):
                tried = self.best.challenge(topology, clock)
                verdict = f"leaves {tried.score.value:.3f} % unserved" if tried.holds else "fails in AC"
                level = logging.INFO if tried is self.best.best else logging.DEBUG
                message = "%.2f s: a plan of %d operations from %s %s"
                log.log(level, message, clock.elapsed, tried.score.operations, proposer, verdict)
            if self.best.is_perfect or clock.expired:
                break
        self.cut_short |= clock.expired
