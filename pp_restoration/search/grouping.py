"""Groups similar snapshots, so that the choice of switches sees a few means and not every step."""

import numpy as np
from scipy.optimize import nnls

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.periods import Periods
from pp_restoration.problem.problem import Problem
from pp_restoration.search.tuning import Tuning

# Weights are rounded to so many levels, which keeps the bounds on storage cheap to compute.
_PROBE_LEVELS, _BLEND_LEVELS = 8, 20
# Above 1, so that groups are narrower near the peak, where the limits bind.
_NARROWING = 1.5
# Prices this close, as a share of the dearest, need no group of their own.
_SAME_PRICE = 0.05
# In the blend of a snapshot: the weight on using near levels, and that on its shares summing to 1.
_NEARNESS, _WHOLENESS = 0.1, 10.0


def strain(problem: Problem, area: Flags) -> Floats:
    """Per snapshot, the area's demand less all that its generators could give."""
    loads, units, offers = problem.grid.loads, problem.grid.units, problem.offers
    if (area & ~problem.protected).any():
        area = area & ~problem.protected
    generators = area[units.node] & units.in_service & ~units.is_root & ~units.stores
    return np.asarray(loads.demand.real @ area[loads.node] - (offers.base.real + offers.p_more) @ generators)


def group_by_strain(problem: Problem, area: Flags, count: int) -> Periods:
    """Up to `count` groups, the most strained first."""
    ease = -strain(problem, area)
    borders = ease.min() + np.ptp(ease) * np.linspace(0, 1, count + 1)[1:-1] ** _NARROWING
    labels = np.digitize(ease, borders)
    return Periods.grouped(problem.grid.timeline, labels == np.unique(labels)[:, None])


def group_by_price(problem: Problem, area: Flags, count: int, prices: Floats) -> Periods:
    """A mean hides nothing where power is equally scarce in all its snapshots, so group by a dispatch's `prices`."""
    if not np.ptp(prices, axis=0).any():
        return group_by_strain(problem, area, count)
    prices = prices[:, np.ptp(prices, axis=0) > 0] / prices.max()
    levels = _extremes(prices, count)
    return Periods.grouped(problem.grid.timeline, _blend(prices, levels), levels - levels.min(axis=0))


def _extremes(prices: Floats, count: int) -> Floats:
    """The dearest prices, and then always those furthest from all chosen so far. Returned dearest first."""
    chosen = prices[[prices.sum(axis=1).argmax()]]
    while len(chosen) < count:
        distance = np.linalg.norm(prices[:, None] - chosen, axis=2).min(axis=1)
        if distance.max() < _SAME_PRICE:
            break
        chosen = np.vstack([chosen, prices[distance.argmax()]])
    return np.asarray(chosen[np.argsort(-chosen.sum(axis=1), kind="stable")])


def _blend(prices: Floats, levels: Floats) -> Floats:
    """Share each snapshot among the nearest levels so that they average to its prices.

    The groups then reproduce the dual solution of the full dispatch, and with it its value.
    """

    def lifted(points: Floats) -> Floats:
        return np.column_stack([points, _NEARNESS * (points**2).sum(axis=1), np.full(len(points), _WHOLENESS)])

    distinct, inverse = np.unique(prices.round(3), axis=0, return_inverse=True)
    shares = np.array([nnls(lifted(levels).T, point)[0] for point in lifted(distinct)])
    shares = np.round(shares / shares.sum(axis=1, keepdims=True) * _BLEND_LEVELS)
    return np.asarray((shares / shares.sum(axis=1, keepdims=True))[inverse.ravel()].T)


class Probes(list[Periods]):
    """Means of snapshots that a plan must be able to carry. All proposers of an area share them."""

    def __init__(self, problem: Problem, area: Flags, tuning: Tuning) -> None:
        """Where load cannot be shed in part, the peak decides what can be lit, so start with the hours around it."""
        time, loads = problem.grid.timeline, problem.grid.loads
        rigid = (loads.program != "") | (problem.options.shedding != "continuous")
        self.possible = time.size > 1
        if (rigid & (area & ~problem.protected)[loads.node]).any():
            level = strain(problem, area)
            day = time.snapshots(int(level.argmax()) // time.steps)
            for width in tuning.peak_widths:
                window = day[level[day] >= level[day].max() - width * np.ptp(level[day])]
                self.learn(np.bincount(window, minlength=time.size))

    def learn(self, blame: Floats) -> bool:
        """Add a probe for snapshots that have failed together. Returns whether it is a new one."""
        if not (self.possible and blame.any()):
            return False
        probe = Periods.probe(np.round(blame / blame.max() * _PROBE_LEVELS))
        is_new = all((probe.shares != other.shares).nnz for other in self)
        if is_new:
            self.append(probe)
        return is_new
