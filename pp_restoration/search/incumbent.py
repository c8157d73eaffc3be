"""The plans that have been dispatched for one area, the best of them, and the bound on all others."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.dispatch.result import Dispatch, Failure
from pp_restoration.network.topology import Topology, components
from pp_restoration.problem.missing_phases import short_of_a_phase, without_starved_loads
from pp_restoration.problem.options import Caps
from pp_restoration.search.score import Scales, Score
from pp_restoration.search.tuning import NOISE, OPERATION

log = logging.getLogger(__name__)


class Candidate(NamedTuple):
    dispatch: Dispatch
    score: Score

    @property
    def topology(self) -> Topology:
        return self.dispatch.schedule.topology

    @property
    def holds(self) -> bool:
        return not self.dispatch.failures


class Incumbent:
    """Starts as the plan that only isolates the damage, whether or not that holds."""

    def __init__(self, evaluator: Evaluator, area: Flags, scales: Scales, caps: Caps) -> None:
        self.evaluator, self.problem = evaluator, evaluator.problem
        self.area, self.scales, self.caps = area, scales, caps
        self.tried: dict[bytes, Candidate] = {}
        self.bound, self.trusts_bounds = 0.0, True
        self.least = np.inf  # the value of the plan that serves most
        self.best = self._dispatch(self.problem.untouched, Clock(None), give_up_early=False)
        self._choose()

    @property
    def value(self) -> float:
        """Infinite until a plan holds."""
        return self.best.score.value if self.best.holds else np.inf

    @property
    def is_proven(self) -> bool:
        return self.value - self.bound <= self.scales.tolerance

    @property
    def is_perfect(self) -> bool:
        """Whether all is served, from the grid and for free, by one operation for each dark zone."""
        score, problem = self.best.score, self.problem
        if self.value > NOISE or score.masters or score.adjustments or score.cost > 0:
            return False
        dark = (self.area & ~problem.energised(problem.untouched))[problem.grid.loads.node] & (problem.worth > 0)
        zones = components(problem.grid, problem.gates.conducting)[problem.grid.loads.node[dark]]
        return score.operations <= len(set(zones))

    @property
    def ceiling(self) -> float:
        """The most that a tidier plan may leave unserved. It must not cost the proof, where that is asked for."""
        keeps_proof = self.problem.options.prove and self.least - self.bound <= self.scales.tolerance
        return (self.bound if keeps_proof else self.least) + self.scales.tolerance

    def has_tried(self, topology: Topology) -> bool:
        return _key(topology) in self.tried

    def challenge(self, topology: Topology, clock: Clock) -> Candidate:
        """Dispatch a topology in full, and adopt it if it holds and is better."""
        if self.has_tried(topology):
            return self.tried[_key(topology)]
        found = self._dispatch(topology, clock, give_up_early=True)
        self._choose()
        return found

    def raise_bound(self, bound: float) -> None:
        if self.trusts_bounds and min(bound, self.least) > self.bound:
            self.bound = min(bound, self.least)
            log.info("No plan leaves less than %.3f %% unserved", self.bound)
            self._choose()

    def _dispatch(self, topology: Topology, clock: Clock, give_up_early: bool) -> Candidate:
        connected = without_starved_loads(self.problem, topology)
        dispatch = self.evaluator.evaluate(connected, self.area, self.caps.cost, clock, give_up_early)
        if (short := short_of_a_phase(self.problem, topology) & self.area).any():
            label = components(self.problem.grid, topology.conducting)
            failure = Failure(np.isin(label, label[short]), np.inf, np.ones(self.problem.grid.timeline.size), 0.0)
            dispatch = replace(dispatch, failures=[*dispatch.failures, failure])
        found = Candidate(dispatch, self.scales.score(self.problem, self.area, dispatch.schedule))
        if not any(failure.timed_out for failure in dispatch.failures):
            self.tried[_key(topology)] = found
        if found.holds:
            self.least = min(self.least, found.score.value)
        if self.least < self.bound - max(self.scales.tolerance, OPERATION):
            log.info("A plan contradicts the solver's bound, which is withdrawn")
            self.trusts_bounds, self.bound = False, 0.0
        return found

    def _choose(self) -> None:
        """Of the plans within `mip_gap` of the one that serves most, the best once its operations are paid for."""
        ceiling = self.ceiling
        eligible = [found for found in self.tried.values() if found.holds and found.score.value <= ceiling]
        self.best = min(eligible, key=lambda found: found.score.total(self.scales.prices), default=self.best)


def _key(topology: Topology) -> bytes:
    return b"".join(values.tobytes() for values in vars(topology).values())
