"""What the failure of one element does to the loads, by the recovery that is planned for it."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.clock import Clock
from pp_restoration.network.topology import roots, usable_units
from pp_restoration.recovery.course import Course, plan_course
from pp_restoration.recovery.orders import Choice
from pp_restoration.recovery.planner import StagePlanner
from pp_restoration.recovery.repairs import Job, Repairs
from pp_restoration.recovery.stage import PlannedStage
from pp_restoration.results.assemble import check
from pp_restoration.results.checked_course import CheckedCourse, settled
from pp_restoration.results.interruptions import count_interruptions
from pp_restoration.results.supply import Supply


class Consequence(NamedTuple):
    """Plain values, so that a results folder can keep them."""

    ac_ok: bool
    timed_out: bool
    trips_supply: bool  # no breaker lies between the failure and a source
    loads: list[int]  # the rows of those that suffer
    interruptions: list[list[float]]  # for these loads, the fields of `Interruptions`


class Assessor:
    """Failures in the same zone have the same stages, which are planned and checked once."""

    def __init__(self, net: pandapowerNet, planner: StagePlanner, momentary_h: float) -> None:
        self.net, self.planner, self.baseline, self.momentary_h = net, planner, planner.baseline, momentary_h
        self._verdicts: dict[bytes, bool] = {}

    def assess(self, job: Job) -> Consequence:
        intact, repairs = self.baseline.intact, Repairs([job], None, [[0.0], [0.0]])
        clock = Clock(intact.options.time_limit_s)
        course = plan_course(self.planner, repairs, repairs.queued, self.baseline.horizon, clock)
        assert course is not None
        counts = np.array(count_interruptions(Supply(self.baseline, course), self.momentary_h))
        loads = np.flatnonzero(counts.any(axis=0))
        lost_sources = roots(intact.grid) & course.stages[0].problem.damage.lost[intact.grid.units.node]
        return Consequence(
            ac_ok=self._holds(course),
            timed_out=any(stage.timed_out for stage in course.stages),
            trips_supply=bool(lost_sources.any()),
            loads=loads.tolist(),
            interruptions=counts[:, loads].tolist(),
        )

    def _holds(self, course: Course) -> bool:
        if self.baseline.coupled:  # Then the stages can only be judged together.
            return CheckedCourse(self.net, self.baseline, Choice(course, 0.0, False)).ok
        return all(self._stage_holds(stage) for stage in course.stages)

    def _stage_holds(self, stage: PlannedStage) -> bool:
        key = _state_key(stage)
        if key not in self._verdicts:
            self._verdicts[key] = check(self.net, settled(self.baseline, stage), stage.schedule).ac.ok
        return self._verdicts[key]


def _state_key(stage: PlannedStage) -> bytes:
    """All that the power flow of a stage depends on."""
    grid, schedule = stage.problem.grid, stage.schedule
    decided: list[Any] = [*vars(schedule.topology).values(), schedule.served, schedule.output, schedule.holding]
    digest = hashlib.blake2b()
    for part in (grid.nodes.alive, usable_units(grid), *decided):
        digest.update(np.asarray(part).tobytes())
    return digest.digest()
