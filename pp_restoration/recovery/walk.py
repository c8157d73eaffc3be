"""Goes through the horizon for one timetable of repairs, and plans each stage as it comes."""

import math
from collections.abc import Callable

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.clock import Clock
from pp_restoration.network.topology import reached, read_gates, roots, usable_units
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.planner import StagePlanner
from pp_restoration.recovery.repairs import Repairs, Timetable
from pp_restoration.recovery.stage import PlannedStage, Posting, Ration, Situation

# What the stage that starts at some time may count on, after the stages so far.
Rationing = Callable[[float, list[PlannedStage]], Ration]
# A stage may take this many times its even share of the time left, since most need far less.
_TIME_SHARES = 3
# But never all of it, since even the last stage may have to be planned again.
_MOST_OF_THE_TIME = 0.6


class Walk:
    def __init__(
        self, planner: StagePlanner, repairs: Repairs, timetable: Timetable, horizon: Horizon, posting: Posting
    ) -> None:
        self.posting = posting
        self.planner, self.baseline, self.repairs, self.horizon = planner, planner.baseline, repairs, horizon
        self.repaired_h = [horizon.effect_h(time_h) for time_h in timetable.end_h]
        self.ready_h = sorted({horizon.effect_h(time_h) for time_h in self.baseline.ready_h})

    def stages(self, rationing: Rationing, clock: Clock) -> list[PlannedStage]:
        """If demand grows beyond what the grid has picked up, the stage before is planned again to hold for longer."""
        stages: list[PlannedStage] = []
        hold_until_h: dict[float, float] = {}
        while not self._complete(stages):
            situation = self._situation(stages, rationing)
            until_h = hold_until_h.get(situation.start_h, 0.0)
            stage = self._plan(situation, stages, until_h, clock)
            if stages and (not stage.holds or (stages[-1].on_grid & ~stage.on_grid).any()):
                needed_h, earlier = max(until_h, stage.end_h), stages[-1]
                if self.horizon.step_h is not None and hold_until_h.get(earlier.start_h, 0.0) < needed_h:
                    hold_until_h[stages.pop().start_h] = needed_h
                    continue
                stage = self._plan(situation._replace(keeps_picked_up=False), stages, 0.0, clock)
            stages.append(stage)
        return stages

    def _complete(self, stages: list[PlannedStage]) -> bool:
        if not stages or (stages[-1].lasts and stages[-1].end_h < self.horizon.end_h):
            return False
        # A last repair that ends with the horizon still brings the net back to normal.
        return not (stages[-1].problem.damage.elements and max(self.repaired_h) <= stages[-1].end_h)

    def _situation(self, stages: list[PlannedStage], rationing: Rationing) -> Situation:
        start_h = stages[-1].end_h if stages else 0.0
        damaged = self.repairs.elements(job for job, time_h in enumerate(self.repaired_h) if time_h > start_h)
        cold = self._warm_h(stages) > start_h
        return Situation(
            start_h, damaged, stages[-1] if stages else None, cold, rationing(start_h, stages), self.posting
        )

    def _warm_h(self, stages: list[PlannedStage]) -> Floats:
        """When each load stops being cold after `stages`. One that is dark has yet to start."""
        cold = self.baseline.cold
        warm_h = np.zeros(len(cold.hours))
        if not (stages and cold.any):
            return warm_h
        first = stages[0].problem
        warm_h[~first.fed[first.grid.loads.node]] = math.inf
        for stage in stages:
            starts = stage.supplied & np.isinf(warm_h)
            warm_h[starts] = [self.horizon.effect_h(stage.start_h + hours) for hours in cold.hours[starts]]
            warm_h[~stage.supplied] = math.inf
        return np.where(cold.prone, warm_h, 0.0)

    def _plan(
        self, situation: Situation, stages: list[PlannedStage], hold_until_h: float, clock: Clock
    ) -> PlannedStage:
        """A stage ends with the next event. Which that is depends on its plan, so it may be planned again."""
        start_h, horizon = situation.start_h, self.horizon
        ahead = len({time_h for time_h in (*self.repaired_h, *self.ready_h) if start_h < time_h < horizon.end_h})
        clock = clock.share(min(_TIME_SHARES / (ahead + 1), _MOST_OF_THE_TIME))

        def until(end_h: float) -> PlannedStage:
            return self.planner.plan(situation, horizon, end_h if end_h < math.inf else start_h, hold_until_h, clock)

        end_h = self._next_h(start_h, [*self.repaired_h, *self._warm_h(stages)])
        ready_h = self._next_h(start_h, self.ready_h) if situation.damaged else math.inf
        stage = until(min(end_h, ready_h))
        if ready_h < end_h and not self._awaits_switches_or_units(stage):
            stage = until(end_h)
        if ready_h < end_h and self._awaits_switches_or_units(stage):
            end_h = ready_h
            stage = stage if stage.end_h == end_h else until(end_h)
        while (warm_h := self._next_h(start_h, self._warm_h([*stages, stage]).tolist())) < end_h:
            end_h = warm_h
            stage = until(end_h)
        return stage

    def _next_h(self, start_h: float, times_h: list[float]) -> float:
        return float(min([self.horizon.end_h, *(time_h for time_h in times_h if time_h > start_h)]))

    def _awaits_switches_or_units(self, stage: PlannedStage) -> bool:
        """Whether a load is short of supply that a source could reach once all can be operated and has arrived."""
        intact = self.baseline.intact.grid
        if self.baseline.coupled:
            return True  # The grid might spare a battery, a contract or the budget.
        grid, _ = self.baseline.isolated(intact, stage.problem.damage.elements, self.ready_h[-1])
        in_reach = reached(grid, read_gates(grid).possible, roots(grid) | (grid.units.forming & usable_units(grid)))
        return bool((stage.short & in_reach[grid.loads.node]).any())
