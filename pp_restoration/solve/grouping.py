"""Groups snapshots of similar strain, so that the choice of switches sees a few means and not every step."""

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.periods import Periods
from pp_restoration.problem.problem import Problem

_PROBE_LEVELS = 8


def strain(problem: Problem, area: Flags) -> Floats:
    """Per snapshot, the area's demand less all that its generators could give."""
    loads, units, offers = problem.grid.loads, problem.grid.units, problem.offers
    if (area & ~problem.protected).any():
        area = area & ~problem.protected
    generators = area[units.node] & units.in_service & ~units.is_root & ~units.stores
    return np.asarray(loads.demand.real @ area[loads.node] - (offers.base.real + offers.p_more) @ generators)


def group(problem: Problem, area: Flags, count: int) -> Periods:
    """Up to `count` groups, by one-dimensional k-means, or the snapshots themselves if there are hardly more."""
    time = problem.grid.timeline
    if time.size <= 2 * count:
        return Periods.chronological(time, list(range(time.scenarios)))
    level, hours = -strain(problem, area), np.maximum(time.hours, 1e-12)
    centres = np.unique(np.quantile(level, (np.arange(count) + 0.5) / count))
    for _ in range(20):
        labels = np.unique(np.abs(level[:, None] - centres).argmin(axis=1), return_inverse=True)[1]
        centres = np.bincount(labels, level * hours) / np.bincount(labels, hours)
    return Periods.grouped(time, labels)


def probe(blame: Floats, safety: float = 0.0) -> Periods:
    """A period that stands for the snapshots which failed together. Rounding the weights keeps it cheap to build."""
    return Periods.probe(np.round(blame / blame.max() * _PROBE_LEVELS), safety)


def first_probes(problem: Problem, area: Flags, count: int) -> list[Periods]:
    """Where load cannot be shed in part, the peak decides what can be energised, so start with the hours around it."""
    time, loads = problem.grid.timeline, problem.grid.loads
    rigid = (area & ~problem.protected)[loads.node] & (
        (loads.program != "") | (problem.options.shedding != "continuous")
    )
    if time.size <= 2 * count or not rigid.any():
        return []
    level = strain(problem, area)
    day = time.snapshots(int(level.argmax()) // time.steps)
    high = np.zeros(time.size)
    high[day] = level[day] >= level[day].max() - 0.15 * np.ptp(level[day])
    return [probe(high)]


def alike(first: Periods, second: Periods) -> bool:
    return bool(abs(first.shares - second.shares).sum() < 1e-9)
