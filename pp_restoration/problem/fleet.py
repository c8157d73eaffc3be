"""The search sees a waiting mobile unit as one optional copy at each connection point, of which at most one runs."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.topology import Topology, components
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem

_UNIT_LIMITS = ("p_min", "p_max", "q_min", "q_max", "s_max", "curve_play")


class Fleet:
    """`problem` has the copies after its own units. Without waiting units it is the problem as it was given."""

    def __init__(self, problem: Problem) -> None:
        self._units = units = problem.grid.units
        unit, node = np.nonzero(_useful_sites(problem)) if units.waiting.any() else np.zeros((2, 0), int)
        self._original, self._node = np.append(np.arange(len(units)), unit), np.append(units.node, node)
        self._is_copy = np.arange(len(self._node)) >= len(units)
        self.problem = self._with_copies(problem) if self._is_copy.any() else problem

    def _with_copies(self, problem: Problem) -> Problem:
        def widened(record: Any, names: Iterable[str]) -> Any:
            return replace(record, **{name: getattr(record, name)[..., self._original] for name in names})

        grid = problem.grid
        units = widened(grid.units, (field.name for field in fields(grid.units)))
        units = replace(units, node=self._node, in_service=units.in_service | self._is_copy)
        curves = {row: grid.curves[unit] for row, unit in enumerate(self._original.tolist()) if unit in grid.curves}
        phases = grid.phases and grid.phases._replace(units=grid.phases.units[self._original])
        return replace(
            problem,
            grid=replace(grid, units=units, curves=curves, phases=phases),
            offers=widened(problem.offers, (*problem.offers.VARYING, "optional")),
            healthy=problem.healthy._replace(power=problem.healthy.power[:, self._original]),
            limits=widened(problem.limits, _UNIT_LIMITS),
            ac_limits=widened(problem.ac_limits, _UNIT_LIMITS),
            linear_limits=widened(problem.linear_limits, _UNIT_LIMITS),
        )

    def spread(self, topology: Topology) -> Topology:
        """A topology of the given problem, for the one with copies."""
        if not self._units.mobile.any():
            return topology
        sites = topology.sites if len(topology.sites) else np.full(len(self._units), -1)
        there = np.where(self._is_copy, sites[self._original] == self._node, ~self._units.waiting[self._original])
        masters, units_on = (flags[self._original] & there for flags in (topology.masters, topology.units_on))
        return replace(topology, masters=masters, units_on=units_on, sites=np.zeros(0, int))

    def gather(self, schedule: Schedule) -> Schedule:
        """A schedule of the problem with copies, for the given one. Its `sites` say where the units stand."""
        units, topology = self._units, schedule.topology
        if not units.mobile.any():
            return schedule
        running = np.flatnonzero(self._is_copy & topology.units_on & self.problem.energised(topology)[self._node])
        row: Ints = np.arange(len(units))
        row[self._original[running]] = running
        sites = np.where(units.mobile & self.problem.grid.units.in_service[row], self._node[row], -1)
        units_on = topology.units_on[row] & (~units.mobile | (sites >= 0))
        topology = replace(topology, masters=topology.masters[row], units_on=units_on, sites=sites)
        return Schedule(topology, schedule.served, schedule.output[:, row], schedule.holding[row])


def _useful_sites(problem: Problem) -> Flags:
    """Unit by node: the connection points that have its phases, and from which switching can reach a load at stake."""
    grid = problem.grid
    part, at_loads = components(grid, problem.gates.possible), grid.loads.node
    at_stake = np.isin(part, part[at_loads[~problem.protected[at_loads]]])
    sites = np.outer(grid.units.waiting, grid.connections & grid.nodes.alive & at_stake)
    if grid.phases is not None:
        wired = np.zeros(len(grid.nodes), int)
        np.bitwise_or.at(wired, grid.branches.node, grid.phases.branches[:, None])
        sites &= grid.phases.units[:, None] & ~wired == 0
    return sites
