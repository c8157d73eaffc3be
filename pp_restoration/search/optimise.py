"""Stage 3 of the paper's flowchart: choose ties, masters, islands and dispatch for the whole grid."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator, join
from pp_restoration.network.topology import Topology, live_parts, roots
from pp_restoration.problem.accounts import Schedule, weighted_unserved
from pp_restoration.problem.options import Caps
from pp_restoration.problem.problem import Problem
from pp_restoration.progress import Bar
from pp_restoration.search.loop import AreaSearch
from pp_restoration.search.scopes import areas
from pp_restoration.solvers.backends import make_backend

# About what the last dispatch and the AC check take per bus and snapshot. The search leaves time for them.
_CHECK_S_PER_VALUE = 2e-4


@dataclass(frozen=True)
class Optimum:
    schedule: Schedule
    lower_bound: float
    holds: bool
    timed_out: bool


class Optimiser:
    """Solves one problem, under as many budgets as are asked for. Each run builds on what earlier ones learnt."""

    def __init__(self, problem: Problem) -> None:
        make_backend(problem.options.solver)  # A missing solver is an error even where no model is needed.
        self.evaluator = expose_overstressed(problem)
        self.problem = self.evaluator.problem
        self.areas = areas(self.problem)
        self._separate: list[AreaSearch] | None = None
        self._joint: list[AreaSearch] | None = None

    def _searches(self, together: bool) -> list[AreaSearch]:
        if self._separate is None:
            self._separate = [AreaSearch(self.evaluator, area) for area in self.areas]
        if not together or len(self.areas) < 2:
            return self._separate
        if self._joint is None:
            problem = self.problem
            idle = [search for search in self._separate if not (search.area & ~problem.protected).any()]
            busy = [search.area for search in self._separate if search not in idle]
            self._joint = [*idle, *([AreaSearch(self.evaluator, np.logical_or.reduce(busy))] if busy else [])]
        return self._joint

    def run(self, caps: Caps, clock: Clock, hints: Sequence[Topology] = ()) -> Optimum:
        budget = caps.cost
        searches = self._searches(budget is not None or self.problem.options.method == "direct")
        grid = self.problem.grid
        clock = clock.earlier_by(min(_CHECK_S_PER_VALUE * grid.timeline.size * len(grid.nodes), clock.limit_s / 5))
        for search in searches:
            search.begin(budget, clock, hints)
        running = {search: search.steps() for search in searches}
        at_stake = float(self.problem.worth @ ~self.problem.fed[grid.loads.node] or self.problem.worth.sum() or 1)
        with _progress(clock) as bar:
            while running:
                for search, steps in list(running.items()):
                    if next(steps, True):
                        del running[search]
                    gap = sum(other.best.gap * other.scales.energy for other in searches) / at_stake
                    for other in searches:
                        other.satisfied = gap <= self.problem.options.mip_gap
                    bar.set_postfix_str(f"gap {min(gap, 1):.1%}", refresh=False)
                    bar.update(min(clock.elapsed, clock.limit_s) - bar.n)
        late = clock.cut_short or (clock.expired and not all(search.satisfied for search in searches))
        return self._optimum(searches, late or any(search.hurried for search in searches))

    def _optimum(self, searches: list[AreaSearch], timed_out: bool) -> Optimum:
        problem, start = self.problem, self.problem.untouched
        grid, topology = problem.grid, problem.untouched
        unreachable, bound = np.ones(len(grid.nodes), bool), 0.0
        for search in searches:
            found, area = search.best.dispatch.schedule.topology, search.area
            topology = Topology(
                np.where(found.closed != start.closed, found.closed, topology.closed),
                topology.masters | found.masters,
                np.where(area[grid.loads.node], found.loads_on, topology.loads_on),
                np.where(area[grid.units.node], found.units_on, topology.units_on),
            )
            unreachable &= ~area
            dropped = weighted_unserved(problem, search.best.dispatch.schedule, area & problem.fed)
            value = weighted_unserved(problem, search.best.dispatch.schedule, area)
            # The search bounds unserved energy plus a multiple of the part that is dropped, which is at most all of it.
            both, weight = search.best.bound * search.scales.energy, search.scales.dropped
            bound += float(np.clip(max(both - weight * dropped, both / (1 + weight)), 0, max(value, 0)))
        schedule = join(problem, topology, [search.best.dispatch for search in searches]).schedule
        return Optimum(
            schedule,
            bound + float(problem.worth @ unreachable[grid.loads.node]),
            not any(search.best.score.excess for search in searches),
            timed_out,
        )


def expose_overstressed(problem: Problem) -> Evaluator:
    """Lift the protection from customers whom the remaining grid cannot carry, however its free units are set."""
    evaluator, exposed = Evaluator(problem), np.zeros(len(problem.fed), bool)
    for part in live_parts(problem.grid, problem.gates.closed, roots(problem.grid)):
        if evaluator.evaluate(problem.untouched, part, 0.0, Clock(None)).failures:
            exposed |= part
    return Evaluator(problem.unprotected(exposed)) if exposed.any() else evaluator


def _progress(clock: Clock) -> tqdm:
    """Shown after two seconds, and only on a terminal."""
    limited = np.isfinite(clock.limit_s)
    layout = "{desc} |{bar}| {n:.0f} of at most {total:.0f} s{postfix}" if limited else "{desc} {n:.0f} s{postfix}"
    total = clock.limit_s if limited else None
    return Bar(desc="Restoring", total=total, bar_format=layout, delay=2, leave=False, disable=None, file=sys.stderr)
