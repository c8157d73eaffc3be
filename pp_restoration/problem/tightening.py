"""Narrows the limits that a plan is made for, to leave room for what the balanced flow does not see."""

from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.flow.circuit import Readings
from pp_restoration.flow.limits import Limits, measure
from pp_restoration.network.topology import roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.reading import only_at


def balanced_readings(problem: Problem, schedule: Schedule) -> Readings:
    grid, topology = problem.under(schedule.topology).grid, schedule.topology
    powers = schedule.served, np.nan_to_num(schedule.output)
    return measure(grid, topology.closed, roots(grid) | topology.masters, schedule.holding, *powers)[0]


def tighten_network(problem: Problem, now: Readings, too_low: Floats, too_high: Floats, overload: Floats) -> Problem:
    """Demand that voltages and loadings move from `now` by these amounts. A negative `too_high` is room to rise."""

    def tightened(limits: Limits) -> Limits:
        vm_min = np.where(too_low > 0, np.fmax(limits.vm_min, now.vm + too_low), limits.vm_min)
        vm_max = np.fmin(limits.vm_max, now.vm - too_high)
        loading = np.where(overload > 0, np.fmin(limits.loading, now.loading - overload), limits.loading)
        return replace(limits, vm_min=np.minimum(vm_min, vm_max), vm_max=vm_max, loading=loading)

    return replace(problem, ac_limits=tightened(problem.ac_limits), linear_limits=tightened(problem.linear_limits))


def tighten_sources(problem: Problem, schedule: Schedule, p_excess: Floats, q_excess: Floats) -> Problem:
    """Demand that slacks give so much less than under `schedule`, or more where an excess is negative."""
    if not p_excess.any() and not q_excess.any():
        return problem
    given = np.nan_to_num(balanced_readings(problem, schedule).power)
    problem = _tighten_power(_tighten_power(problem, "p", given.real, p_excess), "q", given.imag, q_excess)
    # The dispatch takes a master's range of P from its offer.
    offers, units = problem.offers, problem.grid.units
    moved, base = (p_excess != 0) & ~units.is_root, offers.base.real
    bottom, middle, top = (
        np.where(moved, np.clip(p_mw, units.p_min, units.p_max), p_mw)
        for p_mw in (base - offers.p_less, base, base + offers.p_more)
    )
    offers = replace(offers, base=middle + 1j * offers.base.imag, p_more=top - middle, p_less=middle - bottom)
    return replace(problem, offers=offers)


def _tighten_power(problem: Problem, power: str, given: Floats, excess: Floats) -> Problem:
    units, target = problem.grid.units, given - excess

    def narrowed(owner: object, prefix: str, rows: Flags) -> dict[str, Floats]:
        low, high = getattr(owner, f"{prefix}_min"), getattr(owner, f"{prefix}_max")
        inside = np.clip(target, low, high)
        return {
            f"{prefix}_min": np.where(rows & (excess < 0), inside, low),
            f"{prefix}_max": np.where(rows & (excess > 0), inside, high),
        }

    masters = replace(units, **narrowed(units, "p" if power == "p" else "master_q", ~units.is_root))
    return replace(
        problem,
        grid=replace(problem.grid, units=masters),
        ac_limits=replace(problem.ac_limits, **narrowed(problem.ac_limits, power, units.is_root)),
        linear_limits=replace(problem.linear_limits, **narrowed(problem.linear_limits, power, units.is_root)),
    )


def with_ratings(problem: Problem, s_max: Floats) -> Problem:
    """The same problem, where no master gives more than `s_max`."""
    units = problem.grid.units
    return replace(problem, grid=replace(problem.grid, units=replace(units, s_max=np.fmin(units.s_max, s_max))))


def without_masters(problem: Problem, banned: Flags) -> Problem:
    units = problem.grid.units
    return replace(problem, grid=replace(problem.grid, units=replace(units, forming=units.forming & ~banned)))


def admitting(problem: Problem, readings: Readings, nodes: Flags) -> Problem:
    """Widen the limits again as far as the `readings` at `nodes` need it."""
    grid = problem.grid
    readings = only_at(grid, readings, nodes)
    return replace(
        problem,
        ac_limits=problem.ac_limits.admitting(grid, readings),
        linear_limits=problem.linear_limits.admitting(grid, readings),
    )
