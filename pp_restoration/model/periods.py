"""The time axis of a model: the snapshots themselves, or weighted means of them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from pp_restoration.arrays import Floats, Ints
from pp_restoration.network.timeline import Timeline


@dataclass(frozen=True)
class Periods:
    """Each period is a weighted mean of snapshots.

    Every constraint is convex, so a plan's mean over any snapshots keeps it too: a model on means is a relaxation.
    """

    shares: csr_array  # period by snapshot; each row sums to 1
    hours: Floats  # weight in the objective
    steps: int = 0  # above 0 if the periods are whole scenarios of that many steps, in order
    safety: float = 0.0  # extra share on the power that restoring adds; above 0 the model is no relaxation

    @classmethod
    def chronological(cls, timeline: Timeline, scenarios: list[int]) -> Self:
        snapshots = np.concatenate([timeline.snapshots(scenario) for scenario in scenarios])
        count = len(snapshots)
        shares = csr_array((np.ones(count), (np.arange(count), snapshots)), shape=(count, timeline.size))
        return cls(shares, timeline.hours[snapshots], timeline.steps)

    @classmethod
    def grouped(cls, timeline: Timeline, group: Ints) -> Self:
        """`group` numbers each snapshot's period. The most strained group should come first."""
        hours = np.maximum(timeline.hours, 1e-12)
        totals = np.bincount(group, hours)
        return cls(csr_array((hours / totals[group], (group, np.arange(timeline.size)))), totals)

    @classmethod
    def probe(cls, weights: Floats, safety: float = 0.0) -> Self:
        """One period that must be feasible, and does not count in the objective."""
        return cls(csr_array(weights[None] / weights.sum()), np.zeros(1), safety=safety)

    def __len__(self) -> int:
        return len(self.hours)

    def mean(self, values: Any) -> Any:
        return self.shares @ values

    def highest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values[self.shares.indices], self.shares.indptr[:-1], axis=0)

    def spans(self) -> Floats:
        """Mixtures of periods over which storage and contracts are bounded: each alone, and each with all before."""
        leading = np.tril(np.tile(self.hours, (len(self), 1)))[1:]
        return np.vstack([np.eye(len(self)), leading / leading.sum(axis=1, keepdims=True)])
