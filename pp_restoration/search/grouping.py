"""Groups similar snapshots, so that the choice of switches sees a few means and not every step."""

import numpy as np
from scipy.optimize import nnls

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.periods import Periods
from pp_restoration.problem.problem import Problem

_PROBE_LEVELS, _BLEND_LEVELS = 8, 20
_FEW_SNAPSHOTS = 6
# As shares of the day's range. Contracts and storage can bridge a short peak or a long one, but in different ways.
_PEAK_WIDTHS = (0.04, 0.15)


def strain(problem: Problem, area: Flags) -> Floats:
    """Per snapshot, the area's demand less all that its generators could give."""
    loads, units, offers = problem.grid.loads, problem.grid.units, problem.offers
    if (area & ~problem.protected).any():
        area = area & ~problem.protected
    generators = area[units.node] & units.in_service & ~units.is_root & ~units.stores
    return np.asarray(loads.demand.real @ area[loads.node] - (offers.base.real + offers.p_more) @ generators)


def group(problem: Problem, area: Flags, count: int, prices: Floats | None = None) -> Periods:
    """Up to `count` groups, or the snapshots themselves if there are hardly more.

    A mean hides nothing where power is equally scarce in all its snapshots. So group by the `prices` that a dispatch
    has found, and by strain until there are any.
    """
    time = problem.grid.timeline
    if time.size <= max(2 * count, _FEW_SNAPSHOTS):
        return Periods.chronological(time, list(range(time.scenarios)))
    if prices is None or not np.ptp(prices, axis=0).any():
        level = -strain(problem, area)
        labels = np.digitize(level, level.min() + np.ptp(level) * np.linspace(0, 1, count + 1)[1:-1] ** 1.5)
        return Periods.grouped(time, labels == np.unique(labels)[:, None])
    prices = prices[:, np.ptp(prices, axis=0) > 0] / prices.max()
    levels = _extremes(prices, count)
    return Periods.grouped(time, _blend(prices, levels), levels - levels.min(axis=0))


def _extremes(prices: Floats, count: int) -> Floats:
    """The dearest prices, and then always those furthest from all chosen so far. Returned dearest first."""
    chosen = prices[[prices.sum(axis=1).argmax()]]
    while len(chosen) < count:
        distance = np.linalg.norm(prices[:, None] - chosen, axis=2).min(axis=1)
        if distance.max() < 0.05:
            break
        chosen = np.vstack([chosen, prices[distance.argmax()]])
    return np.asarray(chosen[np.argsort(-chosen.sum(axis=1), kind="stable")])


def _blend(prices: Floats, levels: Floats) -> Floats:
    """Share each snapshot among the nearest levels so that they average to its prices.

    The groups then reproduce the dual solution of the full dispatch, and with it its value.
    """

    def lifted(points: Floats) -> Floats:
        return np.column_stack([points, 0.1 * (points**2).sum(axis=1), np.full(len(points), 10.0)])

    distinct, inverse = np.unique(prices.round(3), axis=0, return_inverse=True)
    shares = np.array([nnls(lifted(levels).T, point)[0] for point in lifted(distinct)])
    shares = np.round(shares / shares.sum(axis=1, keepdims=True) * _BLEND_LEVELS)
    return np.asarray((shares / shares.sum(axis=1, keepdims=True))[inverse.ravel()].T)


def probe(blame: Floats, safety: float = 0.0) -> Periods:
    """A period that stands for the snapshots which failed together. Rounding the weights keeps it cheap to build."""
    return Periods.probe(np.round(blame / blame.max() * _PROBE_LEVELS), safety)


def first_probes(problem: Problem, area: Flags) -> list[Periods]:
    """Where load cannot be shed in part, the peak decides what can be energised, so start with the hours around it."""
    time, loads = problem.grid.timeline, problem.grid.loads
    rigid = (loads.program != "") | (problem.options.shedding != "continuous")
    if not (rigid & (area & ~problem.protected)[loads.node]).any():
        return []
    level = strain(problem, area)
    day = time.snapshots(int(level.argmax()) // time.steps)
    windows = np.zeros((len(_PEAK_WIDTHS), time.size))
    windows[:, day] = level[day] >= level[day].max() - np.array(_PEAK_WIDTHS)[:, None] * np.ptp(level[day])
    return [probe(window) for window in np.unique(windows, axis=0)]


def alike(first: Periods, second: Periods) -> bool:
    return bool(abs(first.shares - second.shares).sum() < 1e-9)
