"""What could still change in one part of the grid: loads that could be served, and units that could help."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, ratio
from pp_restoration.network.topology import roots, usable_units
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.results.bottlenecks.reach import LIVE, Reach

# As in the plan, a customer who still has the grid comes before any who does not.
_ON_THE_GRID = 1e3


class Lump(NamedTuple):
    """Loads that are served in full or not at all: a whole load, or a dark section."""

    loads: Ints
    section: int  # LIVE for a single load
    after: int | None  # the lump that must be served first
    mwh: float
    worth: float


class Leeway:
    """The variables are, in each snapshot: more served at each `divisible` load, then more P, then more Q from each
    of the `units`. `hours` is what each snapshot stands for.
    """

    def __init__(
        self, problem: Problem, schedule: Schedule, reach: Reach, part: Flags, snapshots: Ints, hours: Floats
    ) -> None:
        self.hours, self.reach, self.node = hours, reach, problem.grid.loads.node
        loads, units, mode = problem.grid.loads, problem.grid.units, problem.options.shedding
        here, dark = (part & ~problem.protected)[loads.node], reach.section[loads.node] != LIVE
        demand, served = loads.demand[snapshots], schedule.served[snapshots].real
        self.per_mw: Complexes = ratio(demand, demand.real)
        self.missing: Floats = np.maximum(demand.real - served, 0) * (problem.counted[snapshots] > 0) * here
        self.weight: Floats = loads.priority * np.where(problem.fed[loads.node], _ON_THE_GRID, 1)
        short = np.asarray(self.missing.any(axis=0))

        whole = problem.whole_loads | (dark & (mode != "continuous"))
        if mode == "none":
            self.lumps = self._sections(dark & short)
        else:
            wanted = np.flatnonzero(whole & short & (self.weight > 0)).tolist()
            self.lumps = [self._lump([load], LIVE, None) for load in wanted]

        sheddable = problem.fed[loads.node] | (mode == "continuous")
        self.divisible = np.flatnonzero(here & ~whole & (self.weight > 0) & (sheddable | short))
        follows = part[units.node] & usable_units(problem.grid) & ~roots(problem.grid) & ~reach.topology.masters
        self.units = np.flatnonzero(follows & (schedule.topology.units_on | (reach.section[units.node] != LIVE)))
        self.nodes: Ints = np.concatenate([loads.node[self.divisible], np.tile(units.node[self.units], 2)])
        self.is_load: Flags = np.arange(len(self.nodes)) < len(self.divisible)

        offers = problem.offers.at(snapshots)
        to_base, free_q = offers.base - np.nan_to_num(schedule.output[snapshots]), ~units.keeps_power_factor
        lower = -served * sheddable, to_base.real - offers.p_less, (to_base.imag - offers.q_less) * free_q
        upper = self.missing, to_base.real + offers.p_more, (to_base.imag + offers.q_more) * free_q
        self.lower, self.upper = np.minimum(self._by_variable(*lower), 0), np.maximum(self._by_variable(*upper), 0)
        self.injection = self._by_variable(-self.per_mw, 1 + 1j * offers.q_per_p, np.full(to_base.shape, 1j))
        idle = np.zeros(to_base.shape)
        self.worth = self._by_variable(np.outer(hours, self.weight), idle, idle)

    def _by_variable(self, of_loads: Floats, of_p: Floats, of_q: Floats) -> Floats:
        return np.hstack([of_loads[:, self.divisible], of_p[:, self.units], of_q[:, self.units]])

    def _lump(self, loads: list[int], section: int, after: int | None) -> Lump:
        mwh = self.hours @ self.missing[:, loads]
        return Lump(np.array(loads), section, after, float(mwh.sum()), float(mwh @ self.weight[loads]))

    def _sections(self, wanted: Flags) -> list[Lump]:
        members = defaultdict(list)
        for load in np.flatnonzero(wanted).tolist():
            members[self.reach.section[self.node[load]]].append(load)
        lumps: list[Lump] = []
        last: dict[int, int | None] = {LIVE: None}  # on the way to each section
        for section, parent in self.reach.parent.items():
            last[section] = last[parent]
            if section in members:
                lumps.append(self._lump(members[section], section, last[parent]))
                last[section] = len(lumps) - 1
        return lumps

    def with_those_before(self, number: int) -> list[int]:
        chain = [number]
        while (after := self.lumps[chain[-1]].after) is not None:
            chain.append(after)
        return chain

    def movable(self, taken: set[int]) -> Flags:
        """The variables that may change once some lumps are `taken`. A unit in a dark section cannot help."""
        unlit = {lump.section for number, lump in enumerate(self.lumps) if number not in taken} - {LIVE}
        return ~np.isin(self.reach.section[self.nodes], list(unlit))
