"""Stage 3 of the paper's flowchart: choose ties, masters, islands and dispatch for the whole grid."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.dispatch.result import join
from pp_restoration.network.topology import Topology, live_parts, roots
from pp_restoration.problem.accounts import Schedule, weighted_unserved
from pp_restoration.problem.fleet import Fleet
from pp_restoration.problem.options import Caps
from pp_restoration.problem.problem import Problem
from pp_restoration.progress import waiting
from pp_restoration.search import tuning
from pp_restoration.search.annealer import Annealer
from pp_restoration.search.estimator import Estimator
from pp_restoration.search.grouping import Probes
from pp_restoration.search.incumbent import Incumbent
from pp_restoration.search.loop import Area, Search
from pp_restoration.search.scope import Scope, areas
from pp_restoration.search.score import Scales
from pp_restoration.solvers.backends import make_backend

log = logging.getLogger(__name__)
# About what pandapower's check and the tables take per bus and snapshot. The search leaves time for them.
_CHECK_S_PER_VALUE = 1e-4
_MOST_OF_THE_TIME_TO_CHECK = 0.5


@dataclass(frozen=True)
class Optimum:
    schedule: Schedule
    lower_bound: float
    holds: bool
    timed_out: bool


class Optimiser:
    """Solves one problem, under as many caps as are asked for. Each run builds on what earlier ones learnt."""

    def __init__(self, problem: Problem) -> None:
        make_backend(problem.options.solver)  # A missing solver is an error even where no model is needed.
        evaluator = expose_overstressed(problem)
        self.problem, self._fleet = evaluator.problem, Fleet(evaluator.problem)
        self.evaluator = evaluator if self._fleet.problem is self.problem else Evaluator(self._fleet.problem)
        self._separate, self._known = areas(self.evaluator.problem), dict[bytes, Area]()

    def _areas(self, together: bool) -> list[Area]:
        """Smallest first, so that the time they leave goes to the large ones. A cap ties together all with a choice."""
        idle = [nodes for nodes in self._separate if not (nodes & ~self.problem.protected).any()]
        busy = sorted((nodes for nodes in self._separate if (nodes & ~self.problem.protected).any()), key=np.sum)
        if together and busy:
            busy = [np.logical_or.reduce(busy)]
        every = [np.logical_or.reduce(idle), *busy] if idle else busy
        for nodes in every:
            if nodes.tobytes() not in self._known:
                self._known[nodes.tobytes()] = Area(self.evaluator, nodes, tuning.TUNING)
        return [self._known[nodes.tobytes()] for nodes in every]

    def run(self, caps: Caps, clock: Clock, hints: Sequence[Topology] = (), with_bound: bool = True) -> Optimum:
        """Every area gets a plan before any gets a bound. Without `with_bound`, only small areas get one."""
        grid = self.problem.grid
        check_s = _CHECK_S_PER_VALUE * grid.timeline.size * len(grid.nodes)
        clock = clock.earlier_by(min(check_s, clock.limit_s * _MOST_OF_THE_TIME_TO_CHECK))
        together = caps != Caps() or self.problem.options.method == "direct" or bool(self.evaluator.problem.copies)
        hints = [self._fleet.spread(hint) for hint in hints]
        searches = [Search(area, caps, hints, with_bound) for area in self._areas(together)]
        open_ones = [search for search in searches if not search.best.is_perfect]
        log.info("%.2f s: %d of %d areas need a plan", clock.elapsed, len(open_ones), len(searches))
        with waiting("Restoring", clock.limit_s):
            to_find = clock.share(tuning.TUNING.share_to_find if with_bound else 1.0)
            for number, search in enumerate(open_ones):
                search.find(to_find.share(1 / (len(open_ones) - number)))
            for number, search in enumerate(open_ones):
                turn = clock.share(tuning.TUNING.share_before_finish / (len(open_ones) - number))
                search.prove(turn, 1 / len(open_ones))
                search.finish(clock)
        return self._optimum([search.best for search in searches], any(search.cut_short for search in searches))

    def _optimum(self, found: list[Incumbent], timed_out: bool) -> Optimum:
        problem = self.evaluator.problem
        topology = _together(problem, [(best.area, best.best.topology) for best in found])
        schedule = join(problem, topology, [best.best.dispatch for best in found]).schedule
        bound = _out_of_reach(problem, self._separate)
        for best in found:
            dropped = weighted_unserved(problem, schedule, best.area & problem.fed)
            value = weighted_unserved(problem, schedule, best.area)
            # The search bounds unserved energy plus a multiple of the part that is dropped, which is at most all of it.
            both, weight = best.bound * best.scales.energy, best.scales.dropped
            bound += float(np.clip(max(both - weight * dropped, both / (1 + weight)), 0, max(value, 0)))
        return Optimum(self._fleet.gather(schedule), bound, all(best.best.holds for best in found), timed_out)


def estimate(problem: Problem) -> tuple[float, Topology]:
    """The weighted unserved energy and the topology of a short annealing, with no dispatch to confirm them."""
    settings, unserved, found = tuning.TUNING, _out_of_reach(problem, separate := areas(problem)), []
    for nodes in (nodes for nodes in separate if (nodes & ~problem.protected).any()):
        scales = Scales.of(problem, nodes)
        estimator = Estimator(
            problem, Scope(problem, nodes), scales, Probes(problem, nodes, settings), Caps(), settings
        )
        start = estimator.live_in(problem.untouched)
        live = Annealer(estimator, settings).round(start, settings.warm, settings.short_round, Clock(None))
        unserved += estimator.estimate(live).unserved * scales.energy
        found.append((nodes, estimator.topology(live)))
    return unserved, _together(problem, found)


def _out_of_reach(problem: Problem, reachable: list[Flags]) -> float:
    at_loads = problem.grid.loads.node
    return float(problem.worth.sum() - sum(problem.worth @ nodes[at_loads] for nodes in reachable))


def _together(problem: Problem, parts: list[tuple[Flags, Topology]]) -> Topology:
    grid, whole = problem.grid, problem.untouched
    for nodes, part in parts:
        whole = Topology(
            np.where(part.closed != problem.gates.closed, part.closed, whole.closed),
            whole.masters | part.masters,
            np.where(nodes[grid.loads.node], part.loads_on, whole.loads_on),
            np.where(nodes[grid.units.node], part.units_on, whole.units_on),
            np.where(part.taps != grid.taps.position, part.taps, whole.taps),
        )
    return whole


def expose_overstressed(problem: Problem) -> Evaluator:
    """Lift the protection from customers whom the remaining grid cannot carry, however its free units are set."""
    evaluator, exposed = Evaluator(problem), np.zeros(len(problem.fed), bool)
    for part in live_parts(problem.grid, problem.gates.closed, roots(problem.grid)):
        # What an earlier stage has picked up may rest on units that are paid.
        budget = None if (part & problem.picked_up).any() else 0.0
        if evaluator.evaluate(problem.untouched, part, budget, Clock(None)).failures:
            exposed |= part
    return Evaluator(problem.unprotected(exposed)) if exposed.any() else evaluator
