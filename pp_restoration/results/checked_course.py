"""Has pandapower check each stage of a recovery as it checks a plan, and sums up the figures."""

from dataclasses import replace

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.arrays import Floats, ratio
from pp_restoration.flow.limits import ENERGY_TOLERANCE_SHARE, MW_TOLERANCE
from pp_restoration.network.topology import read_gates
from pp_restoration.problem.problem import Problem
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.orders import Choice
from pp_restoration.recovery.positions import Positions
from pp_restoration.recovery.rations import energies
from pp_restoration.recovery.stage import PlannedStage
from pp_restoration.results.assemble import check, status_of
from pp_restoration.results.recovery import RecoveryHeadline, RecoverySummary
from pp_restoration.results.supply import Supply
from pp_restoration.results.switching.transitions import count_operations


def settled(baseline: Baseline, stage: PlannedStage) -> Problem:
    """The stage's problem once its switching is done, with all that differs from the user's net as its isolation."""
    problem = stage.problem
    grid = stage.state.set_in(problem.grid)
    moves = Positions.of(baseline.intact.grid).operations_to(grid, stage.state)
    changes = list(dict.fromkeys([*stage.out, *moves, *stage.late_units]))
    # The charge runs through all stages, so it is checked apart from them.
    grid = replace(grid, units=replace(grid.units, e_start=np.full(len(grid.units), np.nan)))
    return replace(problem, grid=grid, gates=read_gates(grid), damage=replace(problem.damage, operations=changes))


class CheckedCourse:
    """A course with pandapower's verdict on each stage, and with the powers that it found for the sources."""

    def __init__(self, net: pandapowerNet, baseline: Baseline, choice: Choice) -> None:
        self.net, self.baseline, self.choice = net, baseline, choice
        planned = choice.course.stages
        self.checks = [check(net, settled(baseline, stage), stage.schedule) for stage in planned]
        stages = [replace(stage, schedule=found.schedule) for stage, found in zip(planned, self.checks, strict=True)]
        self.course = replace(choice.course, stages=stages)
        self.supply = Supply(baseline, self.course)
        self.stored: list[Floats] = energies(stages)
        self.holds = [
            found.ac.ok and not (stage.lasts and self.overdrawn(stored).any())
            for stage, found, stored in zip(stages, self.checks, self.stored, strict=True)
        ]
        self.ok = all(self.holds)

    def overdrawn(self, stored: Floats) -> Floats:
        """Snapshot by unit: by how much the energy leaves its range, where that is beyond the tolerance."""
        units = self.baseline.intact.grid.units
        beyond = stored - np.clip(stored, units.e_min, units.e_max)
        return np.where(np.abs(beyond) > MW_TOLERANCE + ENERGY_TOLERANCE_SHARE * units.e_max, beyond, 0)

    def headline(self) -> RecoveryHeadline:
        supply, priority = self.supply, self.supply.grid.loads.priority
        unserved, cut_off = supply.expected(supply.unserved), supply.expected(supply.demand * supply.cut_off)
        weighted = float(unserved @ priority)
        bound = min(self.choice.lower_bound, weighted)
        gap = (weighted - bound) / (max(float(cut_off @ priority), weighted) or 1)
        return RecoveryHeadline(
            status=status_of(self.baseline.intact.options, gap, self.ok, self.choice.timed_out),
            unserved_mwh=float(unserved.sum()),
            weighted_unserved_mwh=weighted,
            cut_off_mwh=float(cut_off.sum()),
            weighted_cut_off_mwh=float(cut_off @ priority),
            customer_hours=float(supply.expected(supply.out) @ supply.customers),
            cost=float(supply.expected(supply.costs).sum()),
            resilience=float(1 - ratio(weighted, supply.expected(supply.demand) @ priority)),
            lower_bound=bound,
            gap=gap,
            switch_operations=count_operations(self.course),
            horizon_h=self.course.stages[-1].end_h,
            repaired_h=float(max(self.course.timetable.end_h, default=0)),
        )

    def summary(self) -> RecoverySummary:
        most = max(int(stage.schedule.topology.masters.sum()) for stage in self.course.stages)
        return RecoverySummary(**vars(self.headline()), microgrids=most, ac_ok=self.ok)
