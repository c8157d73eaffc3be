"""Plans one stage with the search that `restore` uses, and remembers the plan."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.network.topology import (
    Topology,
    operations,
    usable_units,
)
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.options import Caps
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.reading import with_damage
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.positions import Positions
from pp_restoration.recovery.stage import PlannedStage, Ration, Situation
from pp_restoration.recovery.start import Start, start_of
from pp_restoration.search.optimise import Optimiser

# The cache holds about this many snapshots times nodes, which is a few hundred MB.
_REMEMBERED_VALUES = 1_500_000


class _Found(NamedTuple):
    problem: Problem
    schedule: Schedule
    holds: bool
    timed_out: bool


class StagePlanner:
    """Remembers each plan by all that the search sees. So orders share stages, and so do failures in the same zone."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline
        self._known: dict[bytes, _Found] = {}
        self._remembered = 0

    def plan(
        self, situation: Situation, horizon: Horizon, end_h: float, hold_until_h: float, clock: Clock
    ) -> PlannedStage:
        """The switching is chosen to hold until `hold_until_h`, if that is later than `end_h`."""
        if not situation.damaged and (normal := self._normal(situation, horizon, end_h)):
            return normal
        start_h, start = situation.start_h, start_of(self.baseline, situation)
        until_h = max(end_h, hold_until_h)
        key = self._key(horizon, start_h, until_h, *_seen_by_search(start), *situation.ration)
        if key not in self._known:
            found = self._search(self._pose(start, horizon, start_h, until_h), start.hints, situation.ration, clock)
            self._remember(key, found)
        found = self._known[key]
        if until_h > end_h:
            problem = replace(self._pose(start, horizon, start_h, end_h), protected=found.problem.protected)
            found = found._replace(problem=problem, schedule=_dispatch(problem, found.schedule.topology, situation))
        # A remembered plan may be that for other damage in the same zone.
        problem = (
            _with_state(found.problem, start).under(found.schedule.topology).lasting(horizon.lengths_h(start_h, end_h))
        )
        moves = [move for _, move in operations(start.grid, start.gates.closed, found.schedule.topology.closed)]
        positions = start.positions.after(start.grid, moves)
        return PlannedStage(
            start_h, end_h, problem, found.schedule, positions, start.late_units, found.holds, found.timed_out
        )

    def _normal(self, situation: Situation, horizon: Horizon, end_h: float) -> PlannedStage | None:
        """The normal state, unless cold load is too much for it."""
        start_h, intact = situation.start_h, self.baseline.intact
        surge = np.where(situation.cold, self.baseline.cold.factor, 1.0)
        key = self._key(horizon, start_h, end_h, surge)
        if key not in self._known:
            problem = _with_surge(horizon.cut(intact, start_h, end_h), surge)
            dispatch = Evaluator(problem).evaluate(
                problem.untouched, np.ones_like(problem.fed), None, Clock(None), False
            )
            self._remember(key, _Found(problem, dispatch.schedule, not dispatch.failures, False))
        found = self._known[key]
        if not found.holds and (surge > 1).any():
            return None
        problem = found.problem.lasting(horizon.lengths_h(start_h, end_h))
        return PlannedStage(start_h, end_h, problem, found.schedule, Positions.of(intact.grid), [], found.holds, False)

    def _pose(self, start: Start, horizon: Horizon, start_h: float, end_h: float) -> Problem:
        intact = horizon.cut(self.baseline.intact, start_h, end_h)
        if not self.baseline.depends_on_length:
            intact = intact.lasting([1.0])
        problem = with_damage(intact, _with_state(intact, start).grid, start.damage, start.fed)
        return _with_surge(replace(problem, gates=start.gates, picked_up=start.picked_up), start.surge)

    def _search(self, problem: Problem, hints: list[Topology], ration: Ration, clock: Clock) -> _Found:
        optimiser = Optimiser(_rationed(problem, ration))
        always_on = ~problem.offers.optional
        hints = [replace(hint, units_on=hint.units_on | always_on) for hint in hints]
        # A stage's bound holds only after the stages before it, so it serves to prove the stage and nothing else.
        caps = Caps(ration.budget, problem.options.max_operations)
        optimum = optimiser.run(caps, clock, hints, with_bound=problem.options.prove)
        problem = replace(problem, protected=optimiser.problem.protected)
        return _Found(problem, optimum.schedule, optimum.holds, optimum.timed_out)

    def _key(self, horizon: Horizon, start_h: float, end_h: float, *parts: object) -> bytes:
        lengths_h = horizon.lengths_h(start_h, end_h) if self.baseline.depends_on_length else None
        digest = hashlib.blake2b()
        for part in (horizon.steps(start_h, end_h), lengths_h, *parts):
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        return digest.digest()

    def _remember(self, key: bytes, found: _Found) -> None:
        while self._known and self._remembered > _REMEMBERED_VALUES:
            self._remembered -= self._known.pop(next(iter(self._known))).problem.healthy.vm.size
        self._known[key] = found
        self._remembered += found.problem.healthy.vm.size


def _seen_by_search(start: Start) -> list[Flags | Floats]:
    gates, grid = start.gates, start.grid
    state = [gates.closed, gates.operable, gates.together, gates.effort * gates.operable, grid.nodes.alive]
    hints = [flags for hint in start.hints for flags in (hint.closed, hint.masters, hint.loads_on, hint.units_on)]
    state += [grid.taps.position, grid.units.node, grid.units.waiting]
    return [*state, usable_units(grid), start.fed, start.picked_up, start.surge, *hints]


def _with_state(problem: Problem, start: Start) -> Problem:
    """The problem with the damage and the switches of `start`."""
    units = {name: getattr(start.grid.units, name) for name in ("node", "in_service", "waiting", "regulates")}
    grid = replace(
        problem.grid,
        nodes=start.grid.nodes,
        branches=start.grid.branches,
        switches=start.grid.switches,
        taps=start.grid.taps,
        units=replace(problem.grid.units, **units),
    )
    return replace(problem, grid=grid, damage=start.damage)


def _with_surge(problem: Problem, surge: Floats) -> Problem:
    if (surge == 1).all():
        return problem
    return problem.with_surge(np.broadcast_to(surge, problem.grid.loads.demand.shape))


def _rationed(problem: Problem, ration: Ration) -> Problem:
    grid, loads = problem.grid, problem.grid.loads
    if not ration.contracts:
        loads = replace(loads, dr_up=np.zeros(len(loads)), dr_down=np.zeros(len(loads)))
    return replace(problem, grid=replace(grid, loads=loads, units=replace(grid.units, e_start=ration.e_start)))


def _dispatch(problem: Problem, topology: Topology, situation: Situation) -> Schedule:
    evaluator, everywhere = Evaluator(_rationed(problem, situation.ration)), np.ones_like(problem.fed)
    return evaluator.evaluate(topology, everywhere, situation.ration.budget, Clock(None), give_up_early=False).schedule
