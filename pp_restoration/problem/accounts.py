"""What a dispatch is worth and what it costs (eq. 72 to 81), counted from its powers alone."""

from dataclasses import dataclass

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Varying
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import Problem


@dataclass(frozen=True)
class Schedule(Varying):
    """A topology with the power of every load and unit in every snapshot."""

    VARYING = ("served", "output")

    topology: Topology
    served: Complexes
    output: Complexes
    holding: Flags  # the units that hold their voltage on the grid; other gens follow with fixed P and Q


def unserved_mw(problem: Problem, schedule: Schedule) -> Floats:
    """Snapshot by load. Negative where a contract moves demand into the snapshot."""
    return np.where(problem.counted != 0, problem.counted - schedule.served.real / problem.surge, 0)


def load_costs(problem: Problem, schedule: Schedule) -> Floats:
    """Cost per hour of contracts and of shedding on energised buses in the area cut off."""
    loads = problem.grid.loads
    restored = (problem.energised(schedule.topology) & ~problem.fed)[loads.node]
    price = np.where(loads.program == "", loads.shed_price, loads.dr_price)
    return np.abs(unserved_mw(problem, schedule)) * price * restored


def unit_costs(problem: Problem, schedule: Schedule) -> Floats:
    """Cost per hour of all output in the area cut off, and of what other units add to their set-points."""
    units = problem.grid.units
    output, free = schedule.output.real, units.set_point.real * problem.fed_units
    added = np.where(units.table == "storage", np.abs(output) - np.abs(free), output - free)
    return (
        np.maximum(np.nan_to_num(added), 0)
        * units.price
        * (problem.energised(schedule.topology)[units.node] & ~units.is_root)
    )


def expected_cost(problem: Problem, schedule: Schedule, nodes: Flags) -> float:
    grid = problem.grid
    hourly = (
        load_costs(problem, schedule) @ nodes[grid.loads.node] + unit_costs(problem, schedule) @ nodes[grid.units.node]
    )
    return float(grid.timeline.hours @ hourly)


def weighted_unserved(problem: Problem, schedule: Schedule, nodes: Flags) -> float:
    loads = problem.grid.loads
    return float(problem.grid.timeline.hours @ unserved_mw(problem, schedule) @ (loads.priority * nodes[loads.node]))
