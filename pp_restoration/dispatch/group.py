"""Scenarios that share a program, and the decision after each round whether it is solved again."""

from dataclasses import dataclass

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.dispatch import tuning
from pp_restoration.dispatch.program import DispatchProgram
from pp_restoration.dispatch.trust import Trial, TrustRegion


@dataclass(eq=False)
class Group:
    scenarios: list[int]
    program: DispatchProgram | None = None  # built only once the base dispatch proves not to do
    changed: bool = False  # the program has changed since it was solved
    redrawn: bool = False  # a cut proved too strict in this round
    misled: bool = False  # in some round a cut proved too strict, or the flow had no solution
    nearest: Trial | None = None  # the solution that broke the limits least
    held: Trial | None = None  # the best that held, in case further rounds lead nowhere
    region: TrustRegion | None = None
    needs_calm: bool = False  # it is to start again from a calm dispatch
    restarts: int = 0

    def judge(self, excess: Floats, holds: bool, overdue: bool, give_up_early: bool) -> bool:
        """Take in the `excess` of each snapshot under the latest solution. Returns False if none is going to hold."""
        program = self.program
        assert program is not None
        solved = excess.max() < tuning.NO_SOLUTION
        breach = float(excess.clip(min=0).sum()) if solved else np.inf
        trial = Trial(program.x, breach, program.objective.at(program.x), len(excess))
        # Among many snapshots some cut is nearly always redrawn, and starting again is dear.
        self.misled |= not solved or (self.redrawn and len(excess) <= tuning.FEW_SNAPSHOTS)
        if solved and (self.nearest is None or trial.breach < self.nearest.breach):
            self.nearest = trial
        if holds and (self.held is None or trial.value < self.held.value):
            self.held = trial
        self.changed |= program.tangled

        if program.reach == 0 and solved:
            self._confine(program, trial)
        elif holds and program.strained and not self.redrawn:
            self.changed = False
        elif self.region is not None:
            return self._step(program, self.region, trial)
        elif program.strained and not self.redrawn and (excess.max() > tuning.PASSES or program.overspent):
            # The cuts contradict each other. That is believed only if none has misled so far.
            if self.misled or give_up_early or program.strained_rounds >= tuning.STRAINED_ROUNDS:
                return self._give_up()
        elif not solved and (overdue or program.reach == 0 or not self.changed):
            return self._give_up()
        elif overdue and self.changed:
            self._confine(program, trial)
        return True

    def restart(self, x: Floats) -> None:
        """Go on from `x`. The next round stays there, and only draws fresh tangents."""
        assert self.program is not None
        self.program.drop_all_cuts()
        self.program.confine(x, 0.0)
        self.region, self.changed, self.needs_calm = None, True, False

    def _confine(self, program: DispatchProgram, centre: Trial) -> None:
        self.region, self.changed = TrustRegion(centre), True
        program.confine(centre.x, self.region.reach)

    def _step(self, program: DispatchProgram, region: TrustRegion, trial: Trial) -> bool:
        region.step(trial, program.strained)
        if region.exhausted and (program.strained or region.centre is not trial):
            return self._give_up()
        self.changed |= region.gaining or region.centre is not trial
        program.confine(region.centre.x, region.reach)
        return True

    def _give_up(self) -> bool:
        """A group that was misled gets two more tries: from its nearest solution, and from a calm dispatch."""
        self.changed = False
        if self.held is not None or not self.misled:
            return self.held is not None
        self.restarts += 1
        if self.restarts == 1 and self.nearest is not None:
            self.restart(self.nearest.x)
        elif self.restarts <= 2:
            self.needs_calm, self.restarts = True, 2
        return self.restarts <= 2
