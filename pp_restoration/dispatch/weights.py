"""The order of a plan's aims, as weights."""

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.problem.problem import Problem

# How much more a customer who still has the grid counts than the most important one who does not.
_DROPPED = 1e3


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
    lowest = max(priorities.min(), 1e-4 * priorities.max()) if len(priorities) else 1.0
    dearest = max(units.price[area[units.node]].max(initial=0), loads.dr_price[here].max(initial=0)) or 1.0
    return {
        "unserved": 1e4 / lowest,
        "dropped": min(1e4 * dropped_weight(problem, area), 1e8) / lowest,
        "redispatch": 3.0,
        "cost": 1 / dearest,
        "shed_cost": 1 / float(np.max(loads.shed_price[here], initial=dearest)),
        "drift": 1e-4,
    }
