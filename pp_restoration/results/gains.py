"""What one part of the grid could serve beyond the plan, in a linear model around the plan's AC flow.

Loads that can be shed in part, and units, are the variables of a small linear program. Whole loads, and whole dark
sections, are lumps: they are added one by one for as long as they fit.
"""

import heapq
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from pp_restoration.arrays import Flags, Floats, Ints, ratio
from pp_restoration.network.topology import roots, usable_units
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.results.headroom import EASING, Headroom, Limit, easing
from pp_restoration.results.reach import LIVE, Reach

# As in the plan, a customer who still has the grid comes before any who does not.
_ON_THE_GRID = 1e3
# Lumps get a power flow of their own up to this many values in all, the smallest first. The rest make do with slopes.
_EXACT_VALUES = 20_000
_ROUNDING = 1e-7


class Lump(NamedTuple):
    loads: Ints
    section: int  # the dark section that it is, or LIVE for a single load
    after: int | None  # the lump that must be served first


class Outcome(NamedTuple):
    mwh: float
    taken: set[int]  # lumps
    prices: Floats  # per row


class Gains:
    """Each row is a limit in one snapshot, or a storage's energy. `hours` is what each snapshot stands for."""

    def __init__(
        self, problem: Problem, schedule: Schedule, reach: Reach, headroom: Headroom, snapshots: Ints, hours: Floats
    ) -> None:
        self.problem, self.reach, self.headroom, self.hours = problem, reach, headroom, hours
        loads, units = problem.grid.loads, problem.grid.units
        part = np.isin(np.arange(len(problem.fed)), headroom.circuit.nodes)
        self.here = (part & ~problem.protected)[loads.node]
        demand, served = loads.demand[snapshots], headroom.served.real
        self.missing = np.maximum(demand.real - served, 0) * (problem.counted[snapshots] > 0) * self.here
        self.per_mw = ratio(demand, demand.real)
        self.dark = reach.section[loads.node] != LIVE
        mode = problem.options.shedding
        whole = problem.whole_loads | (self.dark & (mode != "continuous"))
        sheddable = problem.fed[loads.node] | (mode == "continuous")
        self.divisible = np.flatnonzero(
            self.here & ~whole & (loads.priority > 0) & (sheddable | self.missing.any(axis=0))
        )
        self.lumps = self._sections() if mode == "none" else self._single_loads(whole)
        follows = part[units.node] & usable_units(problem.grid) & ~roots(problem.grid) & ~reach.topology.masters
        self.units = np.flatnonzero(follows & (schedule.topology.units_on | (reach.section[units.node] != LIVE)))
        self._lay_out_variables(snapshots, (served * sheddable)[:, self.divisible])
        self._lay_out_rows(schedule, snapshots, part)

    def _single_loads(self, whole: Flags) -> list[Lump]:
        wanted = whole & self.missing.any(axis=0) & (self.problem.worth > 0)
        return [Lump(np.array([load]), LIVE, None) for load in np.flatnonzero(wanted)]

    def _sections(self) -> list[Lump]:
        members = defaultdict(list)
        for load in np.flatnonzero(self.dark & self.missing.any(axis=0)).tolist():
            members[self.reach.section[self.problem.grid.loads.node[load]]].append(load)
        lumps, last = list[Lump](), dict[int, int | None]({LIVE: None})
        for section, parent in self.reach.parent.items():
            last[section] = last[parent]
            if section in members:
                lumps.append(Lump(np.array(members[section]), section, last[parent]))
                last[section] = len(lumps) - 1
        return lumps

    def _lay_out_variables(self, snapshots: Ints, may_shed: Floats) -> None:
        """In each snapshot: more served at each divisible load, then more P, then more Q from each unit."""
        problem, loads, units = self.problem, self.divisible, self.units
        offers, output = problem.offers.at(snapshots), self.headroom.output
        ahead = offers.base - output
        lower = [-may_shed, (ahead.real - offers.p_less)[:, units], (ahead.imag - offers.q_less)[:, units]]
        upper = [self.missing[:, loads], (ahead.real + offers.p_more)[:, units], (ahead.imag + offers.q_more)[:, units]]
        free = np.concatenate([np.ones(len(loads) + len(units)), ~problem.grid.units.keeps_power_factor[units]])
        self.lower, self.upper = np.minimum(np.hstack(lower) * free, 0), np.maximum(np.hstack(upper) * free, 0)
        self.nodes = np.concatenate([problem.grid.loads.node[loads], np.tile(problem.grid.units.node[units], 2)])
        reactive = np.full((len(snapshots), len(units)), 1j)
        self.effect = np.hstack([-self.per_mw[:, loads], 1 + 1j * offers.q_per_p[:, units], reactive])
        self.is_load = np.arange(len(self.nodes)) < len(loads)
        self.energy = np.outer(self.hours, self.is_load).ravel()
        weight = problem.grid.loads.priority * np.where(problem.fed[problem.grid.loads.node], _ON_THE_GRID, 1)
        self.worth = np.outer(self.hours, np.pad(weight[loads], (0, 2 * len(units)))).ravel()
        self.lump_mwh = np.array([self.hours @ self.missing[:, lump.loads].sum(axis=1) for lump in self.lumps])
        self.lump_worth = [self.hours @ self.missing[:, lump.loads] @ weight[lump.loads] for lump in self.lumps]

    def _lump_use(self) -> Floats:
        """Snapshot by limit by lump."""
        headroom, more = self.headroom, self.missing * self.per_mw
        use = np.zeros((*headroom.value.shape, len(self.lumps)))
        for number, lump in enumerate(self.lumps):
            use[..., number] = headroom.use(self.problem.grid.loads.node[lump.loads], -more[:, lump.loads]).sum(axis=2)
        first = [number for number in np.argsort(self.lump_mwh) if self.lumps[number].after is None]
        if first := first[: _EXACT_VALUES // (headroom.circuit.size * len(more))]:
            exact = headroom.exact_use([more * np.isin(np.arange(more.shape[1]), self.lumps[i].loads) for i in first])
            use[..., first] = np.where(np.isnan(exact), use[..., first], exact)
        return use

    def _lay_out_rows(self, schedule: Schedule, snapshots: Ints, part: Flags) -> None:
        headroom, grid, count = self.headroom, self.problem.grid, len(snapshots)
        units, lump_use = grid.units, self._lump_use()
        use = block_diag(*headroom.use(self.nodes, self.effect))
        self.limits, self.value, self.limit = headroom.limits * count, headroom.value.ravel(), headroom.limit.ravel()
        self.ease = np.array([easing(limit.quantity, at) for limit, at in zip(self.limits, self.limit, strict=True)])
        self.use, self.lump_use = use, lump_use.reshape(len(use), len(self.lumps))
        self.unit_upper = self.upper.copy()
        energy = grid.stored_energy(np.arange(len(units)), np.nan_to_num(schedule.output.real))
        lowest = grid.timeline.probabilities @ grid.timeline.by_scenario(energy).min(axis=1)
        for unit in np.flatnonzero(part[units.node] & self.reach.topology.masters).tolist() + self.units.tolist():
            power = Limit(units.table[unit], int(units.index[unit]), "p_mw", 1)
            if unit in self.units and (units.p_max[:, unit] != units.set_point[:, unit].real).any():
                column = len(self.divisible) + int(np.searchsorted(self.units, unit))
                rows = np.zeros((count, *self.upper.shape))
                rows[np.arange(count), np.arange(count), column] = 1
                given = headroom.output[:, unit].real
                top = given + self.upper[:, column]
                self.upper[:, column] += EASING * np.abs(top)
                self._add(
                    power, rows.reshape(count, -1), np.zeros((count, len(self.lumps))), given, top, EASING * np.abs(top)
                )
            if units.stores[unit] and (rows := np.array([limit == power for limit in self.limits])).any():
                drain = self.hours[None] / units.efficiency[unit]
                ease = EASING * (units.e_start[unit] - units.e_min[unit])
                charge = power._replace(quantity="e_mwh", side=-1)
                self._add(
                    charge, drain @ self.use[rows], drain @ self.lump_use[rows], lowest[unit], units.e_min[unit], ease
                )
        self.side = np.array([limit.side for limit in self.limits])
        self.room = self.side * (self.limit - self.value)
        # A master that the plan does not run may be below its minimum output. What the plan does run is taken to hold.
        if (self.reach.section[part] == LIVE).any():
            self.room = np.maximum(self.room, 0)

    def _add(self, limit: Limit, use: Floats, lump_use: Floats, value: Any, bound: Any, ease: Any) -> None:
        self.limits = self.limits + [limit] * len(use)
        self.use, self.lump_use = np.vstack([self.use, use]), np.vstack([self.lump_use, lump_use])
        self.value, self.limit = np.append(self.value, value), np.append(self.limit, bound)
        self.ease = np.append(self.ease, ease)

    def outcome(self, eased: Flags) -> Outcome:
        """What can be served on top of the plan, with the rows in `eased` eased."""
        room, taken = self.room + np.where(eased, self.ease, 0), set[int]()
        followers = defaultdict(list)
        for number, lump in enumerate(self.lumps):
            followers[lump.after].append((-self.lump_worth[number], number))
        waiting = sorted(followers[None])
        while waiting:
            number = heapq.heappop(waiting)[1]
            if self._fits(room - self.lump_use[:, number], taken | {number}):
                room = room - self.lump_use[:, number]
                taken.add(number)
                for follower in followers[number]:
                    heapq.heappush(waiting, follower)
        mwh, prices = float(self.lump_mwh[list(taken)].sum()), np.zeros(len(room))
        if self.missing[:, self.divisible].any() and (found := self._solve(room, self._movable(taken), self.worth)):
            mwh, prices = mwh + float(self.energy @ found[0]), found[1]
        return Outcome(mwh, taken, prices)

    def help(self, taken: set[int]) -> Floats:
        """For each row, the most room that units could make if nothing else limited them."""
        movable = self._movable(taken) & (self.energy == 0)
        use = self.use[:, movable]
        return np.maximum(-use * self.lower.ravel()[movable], -use * self.unit_upper.ravel()[movable]).sum(axis=1)

    def _movable(self, taken: set[int]) -> Flags:
        """A unit in a section that is still dark cannot help."""
        unlit = [lump.section for number, lump in enumerate(self.lumps) if number not in taken and lump.section != LIVE]
        return np.tile(~np.isin(self.reach.section[self.nodes], unlit), len(self.hours))

    def _fits(self, room: Floats, taken: set[int]) -> bool:
        if (room > -_ROUNDING).all():
            return True
        if not len(self.units) or (room + self.help(taken) < -_ROUNDING).any():
            return False
        return self._solve(room, self._movable(taken) & (self.energy == 0), np.zeros(len(self.worth))) is not None

    def _solve(self, room: Floats, movable: Flags, worth: Floats) -> tuple[Floats, Floats] | None:
        """The best moves and each row's price, or None if the rows cannot be kept."""
        bounds = np.column_stack([self.lower.ravel(), self.upper.ravel()]) * movable[:, None]
        rows, prices = np.isfinite(room), np.zeros(len(room))
        result = linprog(-worth, self.use[rows], room[rows], bounds=bounds, options={"presolve": False})
        if not result.success:
            return None
        prices[rows] = -result.ineqlin.marginals
        return result.x, prices
