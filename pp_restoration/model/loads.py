"""Demand and shedding (eq. 43 to 52, 72 and 77)."""

import numpy as np

from pp_restoration.arrays import Complexes, Floats, Ints, ratio
from pp_restoration.model.devices import Devices


def add_demand(devices: Devices) -> None:
    """A load draws its demand while it is on, and all of that is unserved while it is not."""
    problem, status = devices.problem, devices.status
    loads = problem.grid.loads
    rows = np.flatnonzero(devices.area[loads.node])
    demand = devices.periods.mean(problem.counted[:, rows])
    missed = {name: rate * demand for name, rate in unserved_rates(devices, rows).items()}
    devices.count(np.full(len(rows), 1.0, object), **missed)
    devices.constant(
        loads, rows, -loads.demand[:, rows], status.loads[rows], **{name: -rate for name, rate in missed.items()}
    )
    whole = problem.whole_loads[rows]
    price = (demand * loads.shed_price[rows] * ~problem.fed[loads.node[rows]])[:, whole]
    devices.count(status.nodes[loads.node[rows[whole]]], shed_cost=price)
    devices.count(status.loads[rows[whole]], shed_cost=-price)


def add_shedding(devices: Devices) -> None:
    """Eq. 46 and 51: any share of a load without a contract, at its own power factor."""
    problem = devices.problem
    loads = problem.grid.loads
    if problem.options.shedding == "continuous":
        rows = np.flatnonzero((devices.area & ~problem.protected)[loads.node] & (loads.program == ""))
        devices.move(
            "shed",
            loads,
            rows,
            np.maximum(problem.counted[:, rows], 0),
            power_per_mw(devices, rows),
            devices.status.loads[rows],
            shed_cost=loads.shed_price[rows] * ~problem.fed[loads.node[rows]],
            drift=1.0,
            **unserved_rates(devices, rows),
        )


def power_per_mw(devices: Devices, rows: Ints) -> Complexes:
    """What leaves the net with each MW of counted demand: its Q, and the surge of a cold load."""
    demand = devices.problem.grid.loads.demand
    surge = np.broadcast_to(devices.problem.surge, demand.shape)[:, rows]
    return (1 + 1j * ratio(demand[:, rows].imag, demand[:, rows].real)) * surge


def unserved_rates(devices: Devices, rows: Ints) -> dict[str, Floats]:
    loads = devices.problem.grid.loads
    priority = loads.priority[rows]
    return {"unserved": priority, "dropped": priority * devices.problem.fed[loads.node[rows]]}
