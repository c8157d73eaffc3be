"""What one part of the grid could serve beyond the plan, in a linear model around the plan's AC flow.

Lumps are added one by one for as long as they fit. A small linear program then moves all that is divisible.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from pp_restoration.arrays import Flags, Floats
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.results.bottlenecks.headroom import EASING, Headroom, Limit, easing
from pp_restoration.results.bottlenecks.leeway import Leeway
from pp_restoration.results.bottlenecks.reach import LIVE

# Lumps get a power flow of their own up to this many values in all, the smallest first. The rest make do with slopes.
_EXACT_VALUES = 20_000
# A row that lacks less room than this is kept within the solver's tolerance.
_ROUNDING = 1e-7


class Row(NamedTuple):
    """A limit in one snapshot, or on a storage's energy."""

    what: Limit
    value: float
    limit: float
    ease: float
    use: Floats  # of its room, by each variable in each snapshot
    lump_use: Floats


class Outcome(NamedTuple):
    mwh: float
    taken: set[int]  # lumps
    prices: Floats  # per row


class Gains:
    def __init__(self, problem: Problem, schedule: Schedule, leeway: Leeway, headroom: Headroom) -> None:
        self.grid, self.leeway, self.headroom = problem.grid, leeway, headroom
        # A follower's P limit becomes a row, so that it can be eased like any other. Its variable may go beyond.
        self.upper = leeway.upper.copy()
        self.rows = [*self._network_rows(), *self._follower_rows()]
        self.rows += list(self._energy_rows(schedule))
        self.use = np.array([row.use for row in self.rows])
        self.lump_use = np.array([row.lump_use for row in self.rows])
        self.ease = np.nan_to_num([row.ease for row in self.rows], posinf=0)
        self.room = np.array([row.what.side * (row.limit - row.value) for row in self.rows])
        # A master that the plan does not run may be below its minimum output. What the plan does run is taken to hold.
        if (leeway.reach.section[headroom.circuit.nodes] == LIVE).any():
            self.room = np.maximum(self.room, 0)

    def _network_rows(self) -> Iterator[Row]:
        headroom, lump_use = self.headroom, self._lump_use()
        use = iter(block_diag(*headroom.use(self.leeway.nodes, self.leeway.injection)))
        for at in np.ndindex(headroom.value.shape):
            what, limit = headroom.limits[at[1]], headroom.limit[at]
            ease = float(easing(what.quantity, limit))
            yield Row(what, float(headroom.value[at]), float(limit), ease, next(use), lump_use[at])

    def _lump_use(self) -> Floats:
        """Snapshot by limit by lump."""
        headroom, lumps, more = self.headroom, self.leeway.lumps, self.leeway.missing * self.leeway.per_mw
        use = np.zeros((*headroom.value.shape, len(lumps)))
        for number, lump in enumerate(lumps):
            use[..., number] = headroom.use(self.grid.loads.node[lump.loads], -more[:, lump.loads]).sum(axis=2)
        first = [number for number in np.argsort([lump.mwh for lump in lumps]) if lumps[number].after is None]
        if first := first[: _EXACT_VALUES // (headroom.circuit.size * len(more))]:
            exact = headroom.exact_use([more * np.isin(np.arange(more.shape[1]), lumps[i].loads) for i in first])
            use[..., first] = np.where(np.isnan(exact), use[..., first], exact)
        return use

    def _follower_rows(self) -> Iterator[Row]:
        """Only for units that can be dispatched. What sun and wind give is no limit to ease."""
        units, leeway = self.grid.units, self.leeway
        for column, unit in enumerate(leeway.units, len(leeway.divisible)):
            if (units.p_max[:, unit] == units.set_point[:, unit].real).all() and not units.forming[unit]:
                continue
            for snapshot, given in enumerate(self.headroom.output[:, unit].real):
                use, limit = np.zeros(self.upper.shape), given + leeway.upper[snapshot, column]
                use[snapshot, column], ease = 1, EASING * abs(limit)
                self.upper[snapshot, column] += ease
                yield Row(self._p_limit(unit), given, limit, ease, use.ravel(), np.zeros(len(leeway.lumps)))

    def _energy_rows(self, schedule: Schedule) -> Iterator[Row]:
        """What a unit gives on top must fit into what is left of its fuel, or at its lowest charge."""
        units, time = self.grid.units, self.grid.timeline
        for unit in np.flatnonzero(units.stores | units.burns):
            if powers := [row for row in self.rows if row.what == self._p_limit(unit)]:
                energy = self.grid.stored_energy(np.array([unit]), np.nan_to_num(schedule.output[:, [unit]].real))
                lowest = time.probabilities @ time.by_scenario(energy).min(axis=(1, 2))
                drain = self.leeway.hours / units.efficiency[unit]
                use, lump_use = drain @ [row.use for row in powers], drain @ [row.lump_use for row in powers]
                ease = EASING * (units.e_start[unit] - units.e_min[unit])
                what = self._p_limit(unit)._replace(quantity="fuel_mwh" if units.burns[unit] else "e_mwh", side=-1)
                yield Row(what, float(lowest), units.e_min[unit], ease, use, lump_use)

    def _p_limit(self, unit: int | np.integer) -> Limit:
        return Limit(self.grid.units.table[unit], int(self.grid.units.index[unit]), "p_mw", 1)

    def outcome(self, eased: Flags) -> Outcome:
        """What can be served on top of the plan, with the rows in `eased` eased."""
        leeway = self.leeway
        taken, room = self._add_lumps(self.room + self.ease * eased)
        mwh, prices = sum(leeway.lumps[number].mwh for number in taken), np.zeros(len(room))
        divisible_short = leeway.missing[:, leeway.divisible].any()
        if divisible_short and (found := self._solve(room, leeway.movable(taken), leeway.worth)):
            moves, prices = found
            mwh += float(leeway.hours @ moves @ leeway.is_load)
        return Outcome(mwh, taken, prices)

    def _add_lumps(self, room: Floats) -> tuple[set[int], Floats]:
        """The lumps that fit, the most valuable first, and the room that they leave."""
        taken, behind = set[int](), defaultdict(list)
        for number, lump in enumerate(self.leeway.lumps):
            behind[lump.after].append((-lump.worth, number))
        waiting = sorted(behind[None])
        while waiting:
            number = heapq.heappop(waiting)[1]
            if self._fits(room - self.lump_use[:, number], taken, number):
                room = room - self.lump_use[:, number]
                taken.add(number)
                for entry in behind[number]:
                    heapq.heappush(waiting, entry)
        return taken, room

    def _fits(self, room: Floats, taken: set[int], lump: int) -> bool:
        if (room > -_ROUNDING).all():
            return True
        if not len(self.leeway.units) or (room + self.help(taken | {lump}) < -_ROUNDING).any():
            return False
        helpers = self.leeway.movable(taken | {lump}) & ~self.leeway.is_load
        return self._solve(room, helpers, np.zeros(self.upper.shape)) is not None

    def help(self, taken: set[int]) -> Floats:
        """For each row, the most room that units could make if nothing else limited them."""
        leeway = self.leeway
        if not len(leeway.units):
            return np.zeros(len(self.rows))
        helpers = leeway.movable(taken) & ~leeway.is_load
        use = self.use.reshape(-1, *self.upper.shape)[..., helpers]
        return np.asarray(np.maximum(-use * leeway.lower[:, helpers], -use * leeway.upper[:, helpers]).sum(axis=(1, 2)))

    def _solve(self, room: Floats, movable: Flags, worth: Floats) -> tuple[Floats, Floats] | None:
        """The best moves and each row's price, or None if the rows cannot be kept."""
        bounds = np.column_stack([(self.leeway.lower * movable).ravel(), (self.upper * movable).ravel()])
        rows, prices = np.isfinite(room), np.zeros(len(room))
        result = linprog(-worth.ravel(), self.use[rows], room[rows], bounds=bounds, options={"presolve": False})
        if not result.success:
            return None
        prices[rows] = -result.ineqlin.marginals
        return result.x.reshape(worth.shape), prices
