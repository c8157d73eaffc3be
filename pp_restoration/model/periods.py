"""The time axis of a model: the snapshots themselves, or weighted means of them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from pp_restoration.arrays import Floats
from pp_restoration.network.timeline import Timeline


@dataclass(frozen=True)
class Periods:
    """Each period is a weighted mean of snapshots.

    Every constraint is convex, so a plan's mean over any snapshots keeps it too: a model on means is a relaxation.
    """

    shares: csr_array  # period by snapshot; each row sums to 1
    hours: Floats  # weight in the objective
    steps: int = 0  # above 0 if the periods are whole scenarios of that many steps, in order
    prices: Floats | None = None  # period by part of the grid: how scarce power is expected to be

    @classmethod
    def chronological(cls, timeline: Timeline, scenarios: list[int]) -> Self:
        snapshots = np.concatenate([timeline.snapshots(scenario) for scenario in scenarios])
        count = len(snapshots)
        shares = csr_array((np.ones(count), (np.arange(count), snapshots)), shape=(count, timeline.size))
        return cls(shares, timeline.hours[snapshots], timeline.steps)

    @classmethod
    def grouped(cls, timeline: Timeline, membership: Floats, prices: Floats | None = None) -> Self:
        """`membership` (period by snapshot) shares each snapshot out. The most strained period should come first."""
        hours = membership * np.maximum(timeline.hours, 1e-12)
        totals = hours.sum(axis=1)
        return cls(csr_array(hours / totals[:, None]), totals, prices=prices)

    @classmethod
    def probe(cls, weights: Floats) -> Self:
        """One period that must be feasible, and does not count in the objective."""
        return cls(csr_array(weights[None] / weights.sum()), np.zeros(1))

    def __len__(self) -> int:
        return len(self.hours)

    def mean(self, values: Any) -> Any:
        return self.shares @ values

    def highest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values[self.shares.indices], self.shares.indptr[:-1], axis=0)

    def tight_spans(self) -> Floats:
        """Mixtures of periods in which relief is wanted: each alone, each with all before it, and all by price."""
        mixtures = np.tril(np.tile(self.hours, (len(self), 1)))[1:]
        if self.prices is not None:
            mixtures = np.vstack([mixtures, self.prices.T * self.hours])
        return np.vstack([np.eye(len(self)), _normalised(mixtures)])

    def slack_spans(self) -> Floats:
        """Mixtures of periods in which demand could be made up: each with all after it, and all by cheapness."""
        mixtures = np.triu(np.tile(self.hours, (len(self), 1)))[1:]
        if self.prices is not None:
            mixtures = np.vstack([mixtures, (self.prices.max(axis=0) - self.prices).T * self.hours])
        return _normalised(mixtures)


def _normalised(mixtures: Floats) -> Floats:
    mixtures = mixtures[mixtures.any(axis=1)]
    return mixtures / mixtures.sum(axis=1, keepdims=True)
