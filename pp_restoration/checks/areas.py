"""What pandapower finds in one energised area, summed up over all snapshots."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints, ratio
from pp_restoration.network.topology import roots
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.replay import Replay

# A bus whose band is no wider is held at its voltage, so being at a limit says nothing about the snapshot.
_PINNED_PU = 0.01


class AreaSummary(NamedTuple):
    """A row of `AcReport.microgrids`. Powers and their limits are summed over the area's sources."""

    ok: bool
    violations: int
    source: str
    n_buses: int
    vm_min_pu: float
    vm_max_pu: float
    max_error_pu: float
    mean_error_pu: float
    max_loading_percent: float
    losses_mwh: float
    p_min_mw: float
    p_max_mw: float
    p_lower_limit_mw: float
    p_upper_limit_mw: float
    q_min_mvar: float
    q_max_mvar: float
    q_lower_limit_mvar: float
    q_upper_limit_mvar: float
    source_loading_percent: float
    worst_scenario: int
    worst_step: int


def summarise_area(
    problem: Problem, masters: Flags, nodes: Flags, replayed: Replay, linear_vm: Floats, breached: Ints
) -> AreaSummary:
    """`breached` has the snapshot of each violation at the area's `nodes`."""
    grid, readings, limits = problem.grid, replayed.readings, problem.limits
    buses, branches = nodes & (grid.nodes.table == "bus"), nodes[grid.branches.node].any(axis=1)
    sources = np.flatnonzero((roots(grid) | masters) & nodes[grid.units.node])
    vm, loading, power = readings.vm[:, buses], readings.loading[:, branches], readings.power[:, sources].sum(axis=1)
    error, ranges = np.abs(linear_vm[:, buses] - vm), limits.ranges(grid, masters)
    given = {"p_mw": power.real, "q_mvar": power.imag, "s_mva": np.abs(power)}
    low = {name: ranges[name].low[:, sources].sum(axis=1) for name in given}
    high = {name: ranges[name].high[:, sources].sum(axis=1) for name in given}

    # How near each snapshot comes to a limit of each kind, where 1 is on it.
    shares = [ratio(values, side[name]) for name, values in given.items() for side in (low, high)]
    of_sources = np.max(shares, axis=0, initial=0)
    of_buses = _off_centre(vm, limits.vm_min[:, buses], limits.vm_max[:, buses]).max(axis=1)
    of_branches = np.nan_to_num(loading / limits.loading[:, branches]).max(axis=1, initial=0)
    nearness = np.nan_to_num(np.maximum.reduce([of_sources, of_buses, of_branches]), nan=np.inf)
    nearness[np.unique(breached)] += 1
    worst_scenario, worst_step = divmod(int(nearness.argmax()), grid.timeline.steps)

    unsolved = np.isnan(vm).any(axis=1)
    losses = np.where(unsolved, np.nan, -replayed.net_draw[:, buses].sum(axis=1))
    return AreaSummary(
        ok=not len(breached),
        violations=len(breached),
        source=", ".join(grid.units.label(unit) for unit in sources),
        n_buses=int(buses.sum()),
        vm_min_pu=vm.min(),
        vm_max_pu=vm.max(),
        max_error_pu=error.max(),
        mean_error_pu=error.mean(),
        max_loading_percent=np.nan if unsolved.any() else np.nan_to_num(loading).max(initial=0),
        losses_mwh=float(grid.timeline.hours @ losses),
        p_min_mw=power.real.min(),
        p_max_mw=power.real.max(),
        p_lower_limit_mw=low["p_mw"].min(),
        p_upper_limit_mw=high["p_mw"].max(),
        q_min_mvar=power.imag.min(),
        q_max_mvar=power.imag.max(),
        q_lower_limit_mvar=low["q_mvar"].min(),
        q_upper_limit_mvar=high["q_mvar"].max(),
        source_loading_percent=100 * of_sources.max(),
        worst_scenario=worst_scenario,
        worst_step=worst_step,
    )


def _off_centre(vm: Floats, low: Floats, high: Floats) -> Floats:
    """0 in the middle of the band, and 1 at either limit."""
    return np.where(high - low > _PINNED_PU, ratio(np.abs(2 * vm - low - high), high - low), 0)
