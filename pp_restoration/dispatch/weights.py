"""The order of a plan's aims, as weights."""

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.problem.problem import Problem

# How much more a customer who still has the grid counts than the most important one who does not.
_DROPPED = 1e3
# Per MW, from the first aim to the last. The dearest unit costs 1, and the least important load is worth `_SERVING`.
_SERVING, _KEEPING_SET_POINTS, _STAYING_NEAR = 1e4, 3.0, 1e-4
# Weights that lie further apart than these drown in the solver's tolerances.
_PRIORITY_SPREAD, _HEAVIEST = 1e4, 1e8


def dropped_weight(problem: Problem, area: Flags) -> float:
    """The extra weight on unserved energy of customers who still have the grid."""
    loads = problem.grid.loads
    exposed = loads.priority[(area & problem.fed & ~problem.protected)[loads.node] & (loads.priority > 0)]
    rivals = loads.priority[(area & ~problem.fed)[loads.node]]
    return _DROPPED * float(rivals.max(initial=0) / exposed.min()) if len(exposed) else 0.0


def dispatch_weights(problem: Problem, area: Flags) -> dict[str, float]:
    """Serve first; then keep set-points on the grid; then save money; then stay near the preferred output."""
    loads, units = problem.grid.loads, problem.grid.units
    here = area[loads.node]
    priorities = loads.priority[here & (loads.priority > 0)]
    lowest = max(priorities.min(), priorities.max() / _PRIORITY_SPREAD) if len(priorities) else 1.0
    dearest = max(units.price[area[units.node]].max(initial=0), loads.dr_price[here].max(initial=0)) or 1.0
    return {
        "unserved": _SERVING / lowest,
        "dropped": min(_SERVING * dropped_weight(problem, area), _HEAVIEST) / lowest,
        "redispatch": _KEEPING_SET_POINTS,
        "cost": 1 / dearest,
        "shed_cost": 1 / float(np.max(loads.shed_price[here], initial=dearest)),
        "drift": _STAYING_NEAR,
    }
