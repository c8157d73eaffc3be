"""The course of a recovery under one timetable: its stages, with one dispatch through all of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import dispatch_stages
from pp_restoration.network.topology import live_parts
from pp_restoration.problem.stages import Stage
from pp_restoration.recovery import rations
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.planner import StagePlanner
from pp_restoration.recovery.postings import other_postings
from pp_restoration.recovery.repairs import Repairs, Timetable
from pp_restoration.recovery.stage import FULL_MW, PlannedStage, Posting
from pp_restoration.recovery.walk import Rationing, Walk


@dataclass(frozen=True)
class Course:
    repairs: Repairs
    timetable: Timetable
    horizon: Horizon
    stages: list[PlannedStage]

    @property
    def weighted_unserved(self) -> float:
        return sum(stage.weighted_unserved for stage in self.stages)

    def unserved_between(self, start_h: float, end_h: float) -> float:
        """Roughly, as if each stage's weighted unserved energy were spread evenly over it."""
        times_h = [0.0, *(stage.end_h for stage in self.stages)]
        so_far = np.cumsum([0.0, *(stage.weighted_unserved for stage in self.stages)])
        return float(np.interp(end_h, times_h, so_far) - np.interp(start_h, times_h, so_far))

    @cached_property
    def numbers(self) -> Ints:
        """The stages as users count them, from 1: one that leaves all as it was shares the number of the one before."""
        return np.cumsum([1, *(not _same_state(*pair) for pair in pairwise(self.stages))])

    @property
    def holds(self) -> bool:
        return all(stage.holds for stage in self.stages)

    @property
    def faults(self) -> int:
        """Counts the stages in which the grid drops what it had picked up. One that fails outweighs all those."""
        dropped = sum((a.on_grid & ~b.on_grid).any() for a, b in pairwise(self.stages))
        return int(dropped) + sum(len(self.stages) for stage in self.stages if not stage.holds)

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better. Differences below a solver's noise do not count."""
        return self.faults, round(self.weighted_unserved, 7)


def plan_course(
    planner: StagePlanner,
    repairs: Repairs,
    order: tuple[int, ...],
    horizon: Horizon,
    clock: Clock,
    to_beat: float = math.inf,
) -> Course:
    """Plan all stages for one order. Little is spent on an order that cannot leave less than `to_beat` unserved."""
    timetable, intact = repairs.timetable(order), planner.baseline.intact

    def wish(posting: Posting) -> tuple[Course, Walk]:
        walk = Walk(planner, repairs, timetable, horizon, posting)
        return Course(repairs, timetable, horizon, walk.stages(rations.everything(intact), clock)), walk

    first, walk = wish(Posting())
    if not planner.baseline.coupled or sum(stage.lasts for stage in first.stages) < 2:
        return _merged(first)
    best = _rationed(first, walk, clock, to_beat)
    if not clock.expired:
        for posting in other_postings(first.stages, lambda held: wish(held)[0].stages):
            to_beat = to_beat if best.faults else min(to_beat, best.weighted_unserved)
            best = _better(best, _rationed(*wish(posting), clock, to_beat))
    return _tidied(best, planner.baseline.cold.prone)


def _rationed(wishes: Course, walk: Walk, clock: Clock, to_beat: float) -> Course:
    """The best course once the stages have to share storage, fuel and money."""
    intact = walk.baseline.intact

    def with_rations(rationing: Rationing) -> Course:
        return _dispatched(replace(wishes, stages=walk.stages(rationing, clock)))

    best, hope = _dispatched(wishes), wishes.weighted_unserved
    margin = intact.options.mip_gap * hope + FULL_MW
    if hope - margin > to_beat and not wishes.faults:
        return best
    if best.faults or best.weighted_unserved > hope + margin:
        best = _better(best, with_rations(rations.what_is_left(intact)))
        # Where loads can be shed, the dispatch itself saves a battery for later.
        if best.faults or intact.options.shedding != "continuous":
            best = _better(best, with_rations(rations.what_is_left(intact, wishes.stages)))
    if not best.holds:
        best = _better(best, with_rations(rations.nothing(intact)))
    if not best.holds:
        best = _dispatched(best, give_up_early=False)
    return best


def _better(first: Course, second: Course) -> Course:
    return second if second.rank < first.rank else first


def _dispatched(course: Course, give_up_early: bool = True) -> Course:
    """Without a time limit, since the stages are of no use until they are dispatched together."""
    lasting = [stage for stage in course.stages if stage.lasts]
    budget = lasting[0].problem.options.max_cost
    found = dispatch_stages(_with_storage_tracked(lasting), budget, Clock(None), give_up_early)
    stages = [replace(s, schedule=d.schedule, holds=not d.failures) for s, d in zip(lasting, found, strict=True)]
    return replace(course, stages=stages + course.stages[len(lasting) :])


def _with_storage_tracked(stages: list[PlannedStage]) -> list[Stage]:
    """Storage that a later stage counts on must not run down unseen on its own schedule, so it is dispatched before."""
    units, tracked = stages[0].problem.grid.units, []
    dispatched = np.array([stage.schedule.topology.units_on & units.stores for stage in stages])
    for number, stage in enumerate(stages):
        has_energy = (units.e_start > units.e_min) | dispatched[:number].any(axis=0)
        drains = has_energy & (stage.problem.offers.otherwise.real > 0).any(axis=0)
        units_on = stage.schedule.topology.units_on | (drains & dispatched[number:].any(axis=0))
        tracked.append(Stage(stage.problem, replace(stage.schedule.topology, units_on=units_on)))
    return tracked


def _tidied(course: Course, prone_to_cold: Flags) -> Course:
    return _merged(replace(course, stages=[_without_idle_islands(stage, prone_to_cold) for stage in course.stages]))


def _without_idle_islands(stage: PlannedStage, prone_to_cold: Flags) -> PlannedStage:
    """An island whose battery is saved for later, so that it serves nobody, is not started."""
    grid, schedule = stage.problem.grid, stage.schedule
    idle = np.zeros(len(grid.nodes), bool)
    for part in live_parts(grid, schedule.topology.closed, schedule.topology.masters):
        loads, units = part[grid.loads.node], part[grid.units.node]
        charges = (schedule.output.real[:, units] < -FULL_MW).any()
        # Later stages count on a load that is prone to cold having had its supply.
        if not (charges or prone_to_cold[loads].any() or (np.abs(schedule.served[:, loads]) > FULL_MW).any()):
            idle |= part
    running = ~idle[grid.units.node]
    topology = replace(schedule.topology, masters=schedule.topology.masters & running)
    served, output = schedule.served * ~idle[grid.loads.node], schedule.output * running
    return replace(stage, schedule=replace(schedule, topology=topology, served=served, output=output))


def _merged(course: Course) -> Course:
    """Without profiles, a stage that serves the same as the one before is not worth switching for."""
    if course.horizon.step_h is not None:
        return course
    stages = course.stages[:1]
    for stage in course.stages[1:]:
        last = stages[-1]
        if _same_supply(last, stage):
            problem = last.problem.lasting(course.horizon.lengths_h(last.start_h, stage.end_h))
            stages[-1] = replace(last, end_h=stage.end_h, problem=problem, holds=last.holds and stage.holds)
        else:
            stages.append(stage)
    return replace(course, stages=stages)


def _same_supply(first: PlannedStage, second: PlannedStage) -> bool:
    """Whether two stages of one step have the same damage, and all loads and units do the same in both."""
    one, other, follows = first.schedule, second.schedule, ~first.problem.grid.units.is_root
    powers = [(one.served, other.served), (one.output[:, follows], other.output[:, follows])]
    flags = [(one.topology.masters, other.topology.masters), (first.supplied, second.supplied)]
    flags += [(one.topology.sites, other.topology.sites)]
    return (
        first.problem.damage.elements == second.problem.damage.elements
        # The return to the normal state is made in any case.
        and (bool(first.problem.damage.elements) or _same_state(first, second))
        and np.array_equal(first.problem.surge, second.problem.surge)
        and all(np.array_equal(a, b) for a, b in flags)
        and all(np.allclose(a, b, rtol=0, atol=FULL_MW / 100) for a, b in powers)
    )


def _same_state(first: PlannedStage, second: PlannedStage) -> bool:
    """Whether two stages have the same damage, switch state, taps, masters, sites and loads switched off."""
    one, other = first.schedule.topology, second.schedule.topology
    pairs = [*zip(first.positions, second.positions, strict=True), (one.masters, other.masters)]
    pairs += [(one.taps, other.taps), (one.sites, other.sites)]
    same_flags = all(np.array_equal(a, b) for a, b in (*pairs, (first.supplied, second.supplied)))
    same_damage = first.problem.damage.elements == second.problem.damage.elements
    return same_flags and same_damage and (first.out, first.late_units) == (second.out, second.late_units)
