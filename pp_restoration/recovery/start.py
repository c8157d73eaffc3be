"""The state that a stage starts from: as the last one left the net, with what has been repaired since."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.grid import Grid
from pp_restoration.network.mobile import parked, placed
from pp_restoration.network.outages import Damage
from pp_restoration.network.topology import Gates, Operation, Topology, components, reached, read_gates, roots
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.positions import Positions, held_back, looping_ties
from pp_restoration.recovery.stage import PlannedStage, Situation, isolating_steps


class Start(NamedTuple):
    grid: Grid  # over the whole horizon
    gates: Gates
    damage: Damage
    positions: Positions
    late_units: list[Operation]
    fed: Flags  # the nodes that have had the grid since time 0
    picked_up: Flags
    surge: Floats  # per load
    hints: list[Topology]


def start_of(baseline: Baseline, situation: Situation) -> Start:
    """A tie that a repaired branch would put in a loop is open already, since the search would keep the loop."""
    before, normal = situation.before, Positions.of(baseline.intact.grid)
    isolated, damage = baseline.isolated(baseline.intact.grid, situation.damaged, situation.start_h)
    isolation = isolating_steps(damage)
    positions = normal if before is None else _meshed_again(baseline, before, isolation)
    positions = positions.after(isolated, isolation)
    grid = positions.set_in(isolated, damage.operations)
    gates = as_left = read_gates(grid)
    if (looping := looping_ties(grid, gates.closed, baseline.normal)).any():
        positions = positions.but(grid, looping, normal).after(isolated, isolation)
        grid = positions.set_in(isolated, damage.operations)
        gates = read_gates(grid)
        # Closing it again only leaves it as it is.
        gates = replace(gates, effort=np.where(as_left.closed & ~gates.closed, 0, gates.effort))

    lit = reached(grid, gates.conducting, roots(grid))
    if before is None:
        fed, picked_up, cold, hints = lit, np.zeros_like(lit), ~lit[grid.loads.node], []
    else:
        fed, cold = before.problem.fed & before.on_grid & lit, situation.cold
        picked_up = before.on_grid & lit & situation.keeps_picked_up
        hints = _as_before(grid, gates, [as_left.closed, gates.closed], before, baseline.normal)
    grid = parked(grid)
    if before is not None:
        grid = placed(grid.at_taps(before.schedule.topology.taps), before.schedule.topology.sites)
    grid, late_units = baseline.without_late_units(grid, fed, situation.start_h)
    grid = _posted(grid, situation)
    surge = np.where(cold, baseline.cold.factor, 1.0)
    return Start(grid, gates, damage, positions, late_units, fed, picked_up, surge, hints)


def _posted(grid: Grid, situation: Situation) -> Grid:
    posting, units = situation.posting, grid.units
    if situation.start_h < posting.held_until_h:
        return replace(grid, units=replace(units, waiting=np.zeros_like(units.waiting)))
    return placed(grid, np.where(units.waiting, posting.sites, -1)) if posting.sites else grid


def _meshed_again(baseline: Baseline, before: PlannedStage, isolation: list[Operation]) -> Positions:
    """The search closes no loop, so a switch on an old one is closed as soon as it isolates no damage."""
    grid = baseline.intact.grid
    released = [step._replace(on=True) for step in isolating_steps(before.problem.damage) if step not in isolation]
    if not released:
        return before.positions
    return before.positions.but(grid, baseline.meshed, before.positions.after(grid, released))


def _as_before(grid: Grid, gates: Gates, states: list[Flags], before: PlannedStage, normal: Flags) -> list[Topology]:
    """A plan that goes on as the last stage did, from the first of `states` that allows it without a new loop."""
    topology = before.schedule.topology
    was_open = np.asarray(~topology.closed.all(axis=1))
    for state in states:
        closed = held_back(grid, gates, state, was_open, before.on_grid)
        if not looping_ties(grid, closed, normal).any():
            part = components(grid, np.asarray(closed.all(axis=1)))[grid.units.node]
            islanded = np.flatnonzero(topology.masters & ~np.isin(part, part[roots(grid)]))
            one_each = islanded[np.unique(part[islanded], return_index=True)[1]]
            return [replace(topology, closed=closed, masters=np.isin(np.arange(len(part)), one_each))]
    return []
