"""With the switching fixed, sheds on the phases that break a limit, and no more than they need.

A linear program on `PhaseSlopes` sets a ceiling on each load. The balanced dispatch then runs below those ceilings, the
three-phase check judges it, and the next program starts from what the check has measured.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from pp_restoration.arrays import Flags, Floats, ratio
from pp_restoration.checks.phase_slopes import PhaseSlopes, along
from pp_restoration.checks.phases import Measured, PhaseCheck, Verdict
from pp_restoration.clock import Clock
from pp_restoration.dispatch.evaluate import Evaluator
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.missing_phases import may_turn_off, without_starved_loads
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.tightening import balanced_readings, tighten_network, tighten_sources, with_ratings

# So many rounds may also give load back. Later ones only shed, and aim further inside the limits, so that they end.
_FREE_ROUNDS, _MOST_ROUNDS = 5, 10
# After so many, a current that is still too high is also put to the units.
_ROUNDS_BY_LOADS_ALONE = 2
# Of each kind of limit and each phase, a round adds the rows of the elements with these ranks in nearness to their
# limit. The very nearest are neighbours and say the same, so the ranks spread out.
_RANKS = np.unique(np.geomspace(1, 600, 30).astype(int)) - 1
# A plan that holds is kept unless the program promises this share more of what is at stake.
_WORTH_A_ROUND = 1e-3
# Customers who still have the grid are shed last, and a limit gives way only where shedding cannot keep it.
FED_WEIGHT, _BREACH_WEIGHT = 100.0, 1e4
# Of two loads that are alike, the one that is already shed stays so, or the rounds would swap them for ever.
_LOYALTY = 1e-3
# Without a solution there is nothing to steer by, so all loads go down to this share.
_BACK_OFF = 0.7
# An overvoltage of which a round leaves this share is for taps and units to mend.
_STUBBORN = 0.5
# The dispatch aims so many tolerances inside a limit that shedding has not kept.
_CLEARANCE = 2
_SECONDS_PER_PROGRAM, _SAME_SHARE = 2.0, 1e-4

Key = tuple[str, int, int, int]  # kind, snapshot, element, phase


class Shedder:
    def __init__(self, check: PhaseCheck, problem: Problem, schedule: Schedule, budget: float | None) -> None:
        problem = problem.under(schedule.topology)
        self.check, self.problem, self.budget = check, problem, budget
        self.topology = topology = schedule.topology
        grid = problem.grid
        self.slopes = PhaseSlopes(check.net, grid, check.flow.wires, topology)
        connected = without_starved_loads(problem, replace(topology, loads_on=np.ones_like(topology.loads_on)))
        self.free = may_turn_off(problem) & problem.energised(topology)[grid.loads.node] & connected.loads_on
        self.whole = problem.options.shedding == "whole_loads"
        self.worth = grid.timeline.hours[:, None] * np.maximum(problem.counted, 0) * grid.loads.priority * self.free
        self.watched: dict[Key, None] = {}

    def rounds(self, schedule: Schedule, verdict: Verdict | None, clock: Clock) -> Iterator[tuple[Schedule, Verdict]]:
        """Yield each dispatch with its verdict. Without a `verdict`, the first gives back all that it can."""
        demand, problem = self.problem.grid.loads.demand.real, self.problem
        ceiling, most_mw, overvoltage = np.ones(demand.shape), {}, 0.0
        for number in range(_MOST_ROUNDS):
            if verdict is None:
                if (found := self._dispatch(problem, ceiling, clock)) is None:
                    return
                schedule, verdict = found, self.check(found)
                yield schedule, verdict
            share, part = ratio(schedule.served.real, demand), verdict.part[problem.grid.loads.node]
            before, overvoltage = overvoltage, verdict.measured["vm_pu"].excess.max()
            if clock.expired or verdict.without_earth.any() or overvoltage > _STUBBORN * before > 0:
                return
            if verdict.unsolved.any():
                relieved = verdict.unsolved[:, problem.grid.loads.node] & self.free
                if self.whole or not relieved.any() or number >= _FREE_ROUNDS:
                    return
                ceiling, verdict = np.where(relieved, share * _BACK_OFF, ceiling), None
                continue
            # Where the balanced dispatch has cut below the ceilings, its part can take no more in all.
            for snapshot, load in np.argwhere((share < ceiling - _SAME_SHARE) & (self.worth > 0)).tolist():
                most_mw[snapshot, int(part[load])] = schedule.served.real[snapshot, part == part[load]].sum()
            ceiling = self._ceilings(share, verdict, most_mw, max(number + 1 - _FREE_ROUNDS, 0))
            tighter = tighten_sources(problem, schedule, *verdict.power_excess)
            if number >= _ROUNDS_BY_LOADS_ALONE and self._has_followers(verdict):
                tighter = _with_room_for_units(tighter, schedule, verdict)
            gain = ((ceiling - share) * self.worth).sum()
            if verdict.holds and gain <= _WORTH_A_ROUND * self.worth.sum():
                return
            if tighter is problem and (np.abs(ceiling - share) * self.free < _SAME_SHARE).all():
                return
            problem, verdict = tighter, None

    def _has_followers(self, verdict: Verdict) -> bool:
        """Whether a part that fails has a unit which the dispatch can move."""
        units, offers = self.problem.grid.units, self.problem.offers
        movable = (offers.p_more + offers.p_less > 0).any(axis=0) & ~units.is_root & ~self.topology.masters
        return bool((movable & verdict.failing[units.node]).any())

    def _dispatch(self, problem: Problem, ceiling: Floats, clock: Clock) -> Schedule | None:
        topology, loads = self.topology, problem.grid.loads
        if self.whole:
            topology = replace(topology, loads_on=np.where(self.free, ceiling[0] > 0.5, topology.loads_on))
            if (ceiling == 1).all():
                topology = self.topology
        else:
            problem = replace(problem, grid=replace(problem.grid, loads=replace(loads, demand=loads.demand * ceiling)))
        found = Evaluator(problem).evaluate(topology, np.ones_like(problem.fed), self.budget, clock)
        return None if found.failures else found.schedule

    def _ceilings(self, share: Floats, verdict: Verdict, most_mw: dict[tuple[int, int], float], late: int) -> Floats:
        """`late` counts the rounds that only shed."""
        for name in ("vm_pu", "loading_percent", "s_mva"):
            self.watched |= dict.fromkeys(_nearest(name, verdict.measured[name]))
        ceiling, snapshots = np.ones(share.shape), list(range(len(share)))
        for group in [snapshots] if self.whole else [[snapshot] for snapshot in snapshots]:
            rows = [row for snapshot in group for row in self._rows(snapshot, share[snapshot], verdict, most_mw, late)]
            worth, now = self.worth[group].sum(axis=0), share[group].max(axis=0)
            free = worth > 0
            if free.any():
                weight = np.where(self.problem.fed[self.problem.grid.loads.node], FED_WEIGHT, 1) * (1 + _LOYALTY * now)
                top = now if late else np.ones(len(now))
                ceiling[np.ix_(group, free)] = self._most_worth(worth * weight, rows, now, top, free)
        return ceiling

    def _rows(
        self, snapshot: int, share: Floats, verdict: Verdict, most_mw: dict[tuple[int, int], float], late: int
    ) -> Iterator[tuple[Floats, float, float]]:
        """Slopes per load, with the least and the most that they may add up to as the shares change."""
        grid, readings, part = self.problem.grid, verdict.readings, verdict.part
        demand = grid.loads.demand[snapshot]
        currents = self.slopes.currents(demand, np.abs(readings.voltage[snapshot]))
        for name, _, row, phase in (key for key in self.watched if key[1] == snapshot):
            value, low, high, tolerance = (side[snapshot, row, phase] for side in verdict.measured[name])
            if name == "vm_pu":
                slopes = self.slopes.voltage(row, phase, currents)
            elif name == "loading_percent":
                slopes = self.slopes.loading(row, phase, readings.flow[snapshot, row, phase], currents)
            else:
                fed_by_it = part[grid.loads.node] == part[grid.units.node[row]]
                slopes = fed_by_it * along(readings.power[snapshot, row, phase], phase, currents)
            # What is within its tolerance may stay where it is.
            inside = late * tolerance
            least = low - value + inside if value < low - tolerance else min(low - value, 0)
            most = high - value - inside if value > high + tolerance else max(high - value, 0)
            if np.isfinite(value) and np.isfinite(slopes).all():
                yield slopes, least, most
        for number in (number for when, number in most_mw if when == snapshot):
            slopes = demand.real * (part[grid.loads.node] == number)
            yield slopes, -np.inf, most_mw[snapshot, number] - slopes @ share

    def _most_worth(
        self, worth: Floats, rows: list[tuple[Floats, float, float]], now: Floats, top: Floats, free: Flags
    ) -> Floats:
        """The shares of the `free` loads. Each row has a breach on either side, so there is always a solution."""
        rows = [row for row in rows if row[0][free].any()]
        if not rows:
            return top[free]
        slopes, least, most = (np.array(column) for column in zip(*rows, strict=True))
        size = np.abs(slopes[:, free]).sum(axis=1)
        slopes, breaches = slopes[:, free] / size[:, None], np.eye(len(rows))
        start, count = slopes @ now[free], int(free.sum())
        result = milp(
            np.append(-worth[free] / worth.sum(), np.full(2 * len(rows), _BREACH_WEIGHT)),
            constraints=LinearConstraint(
                np.hstack([slopes, breaches, -breaches]), start + least / size, start + most / size
            ),
            integrality=np.append(np.full(count, self.whole), np.zeros(2 * len(rows))),
            bounds=Bounds(0, np.append(top[free], np.full(2 * len(rows), np.inf))),
            options={"time_limit": _SECONDS_PER_PROGRAM, "mip_rel_gap": self.problem.options.mip_gap},
        )
        return now[free] if result.x is None else np.clip(result.x[:count], 0, 1).round(9)


def _with_room_for_units(problem: Problem, schedule: Schedule, verdict: Verdict) -> Problem:
    """What shedding has not relieved is loaded by a unit, or filled up again by one. The dispatch must hold it back."""
    loading, rating = verdict.measured["loading_percent"], verdict.measured["s_mva"]
    if not loading.excess.any() and not rating.excess.any():
        return problem
    now, nowhere = balanced_readings(problem, schedule), np.full(verdict.unsolved.shape, np.nan)
    overload, excess = (
        np.where(m.excess > 0, m.excess + _CLEARANCE * m.tolerance, 0).max(axis=2) for m in (loading, rating)
    )
    problem = tighten_network(problem, now, nowhere, nowhere, overload)
    return with_ratings(problem, np.where(excess > 0, np.abs(now.power) - excess, np.inf).min(axis=0))


def _nearest(name: str, measured: Measured) -> Iterator[Key]:
    for room in (measured.values - measured.low, measured.high - measured.values):
        order = np.argsort(np.nan_to_num(room, nan=np.inf), axis=1, kind="stable")
        order = order[:, _RANKS[order.shape[1] > _RANKS]]
        for snapshot, rank, phase in np.ndindex(order.shape):
            row = int(order[snapshot, rank, phase])
            if np.isfinite(room[snapshot, row, phase]):
                yield name, snapshot, row, phase
