"""The best plan so far for one area, and the bound on all others."""

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.dispatcher import Dispatch
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.network.topology import Topology
from pp_restoration.search.score import Scales, Score


class Incumbent:
    """Starts as the plan that only isolates the damage. Values are in percent of the area's demand cut off."""

    def __init__(self, evaluator: Evaluator, area: Flags, scales: Scales, budget: float | None, clock: Clock) -> None:
        self.evaluator, self.area, self.scales, self.budget, self.clock = evaluator, area, scales, budget, clock
        self.dispatch = evaluator.evaluate(evaluator.problem.untouched, area, budget, clock, give_up_early=False)
        self.score, self.bound = self.score_of(self.dispatch), 0.0
        self.tried: dict[bytes, Dispatch] = {}

    @property
    def topology(self) -> Topology:
        return self.dispatch.schedule.topology

    @property
    def value(self) -> float:
        """Infinite until a plan holds."""
        return np.inf if self.score.excess else self.score.value

    @property
    def gap(self) -> float:
        return max(self.value - self.bound, 0.0)

    @property
    def is_perfect(self) -> bool:
        """Whether all is served, from the grid and for free."""
        return self.value <= 1e-6 and not self.score.islanded and self.score.cost <= 1e-9

    def score_of(self, dispatch: Dispatch) -> Score:
        return Score.of(self.evaluator.problem, self.area, self.scales, dispatch)

    def has_tried(self, topology: Topology) -> bool:
        return _key(topology) in self.tried

    def challenge(self, topology: Topology) -> Dispatch:
        """Dispatch a topology in full, and adopt it if it holds and is better."""
        key = _key(topology)
        if key not in self.tried:
            self.tried[key] = dispatch = self.evaluator.evaluate(topology, self.area, self.budget, self.clock)
            if not dispatch.failures and (score := self.score_of(dispatch)).beats(self.score, self.scales):
                self.score, self.dispatch = score, dispatch
        return self.tried[key]


def _key(topology: Topology) -> bytes:
    return b"".join(flags.tobytes() for flags in vars(topology).values())
