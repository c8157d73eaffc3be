"""Dispatch at full resolution under a fixed topology, corrected until it holds in AC.

Each round runs the power flow on the latest dispatch and adds the tangent of every limit that it breaks. Losses and
voltage drops are convex in the injections, so their tangents close in on the best dispatch from outside. The few limits
that bend the other way give tangents that are too strict; these are redrawn once the flow shows room.
"""

from dataclasses import dataclass

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints
from pp_restoration.clock import Clock
from pp_restoration.dispatch.cell import Cell
from pp_restoration.dispatch.monitor import Cuts, Monitor, Reading
from pp_restoration.flow.ac import AcFlow
from pp_restoration.flow.circuit import Circuit
from pp_restoration.network.topology import Topology, roots
from pp_restoration.problem.accounts import Schedule, expected_cost
from pp_restoration.problem.problem import Problem

_ROUNDS = 40
# In tolerances: what counts as keeping a limit, what passes when nothing better exists, and the usual safety margin.
_KEPT, _PASSES, _MARGIN = 2e-3, 0.1, 0.25
_NO_SOLUTION = 1e6
_SPARE_CHANGE = 1e-7
# For each group of scenarios, the cuts that it is yet to be solved with: their part, and their margins.
Queue = dict[int, list[tuple[int, Cuts, Floats]]]


@dataclass(frozen=True)
class Failure:
    nodes: Flags
    excess: float  # in tolerances
    blame: Floats  # a weight per snapshot
    proven: bool
    overspent: float


@dataclass(frozen=True)
class Dispatch:
    """The schedule is zero outside the parts that were dispatched."""

    schedule: Schedule
    failures: list[Failure]
    binding: Flags  # nodes at which a limit mattered
    prices: Floats  # snapshot by part: how scarce power is, times the size of the part

    @property
    def failing(self) -> Flags:
        """The nodes of all parts that fail."""
        return np.asarray(np.logical_or.reduce([failure.nodes for failure in self.failures]))


class Dispatcher:
    """Dispatches energised `parts`. Scenarios are solved one by one, unless a `budget` ties them together."""

    def __init__(
        self,
        problem: Problem,
        topology: Topology,
        parts: list[Flags],
        holding: Flags,
        budget: float | None,
        clock: Clock,
    ) -> None:
        self.problem, self.topology, self.budget, self.clock = problem, topology, budget, clock
        self.nodes, self.holding = np.logical_or.reduce(parts), holding
        self.slacks, time = roots(problem.grid) | topology.masters, problem.grid.timeline
        self.parts, self.monitors = parts, [self._monitors(part) for part in parts]
        self.served, self.output = problem.base_dispatch(topology, self.nodes)
        self.given = np.zeros_like(self.output)
        self.excess = np.zeros((len(parts), time.size))
        self.binding = np.zeros(len(self.nodes), bool)
        # The heaviest scenario comes first, since it is the likeliest to show that the topology fails.
        order = np.argsort(-time.by_scenario(self.served.real).sum(axis=2).max(axis=1), kind="stable").tolist()
        self.groups = [[scenario] for scenario in order] if budget is None else [sorted(order)]
        self.cells: dict[int, Cell] = {}
        # Few snapshots are cheap enough to converge exactly; many get a margin, to finish in a few rounds.
        self.patience = 8 if time.size <= 8 else 1

    def _monitors(self, part: Flags) -> tuple[Monitor, Monitor]:
        """The monitor that decides, and a linear one for snapshots that are too far out for an AC flow."""
        problem, pays = self.problem, self.budget is not None
        flow = AcFlow(Circuit(problem.grid, self.topology.closed, part, self.slacks, self.holding))
        linear = Monitor(problem, self.topology, flow.linear, problem.linear_limits, pays)
        if not problem.options.ac_correction:
            return linear, linear
        return Monitor(problem, self.topology, flow, problem.ac_limits, pays), linear

    def _snapshots(self, group: int) -> Ints:
        return np.concatenate([self.problem.grid.timeline.snapshots(scenario) for scenario in self.groups[group]])

    def _cell(self, group: int) -> Cell:
        if group not in self.cells:
            sources = self.slacks | self.holding
            self.cells[group] = Cell(
                self.problem, self.topology, self.nodes, sources, self.groups[group], self.budget, self.clock
            )
        return self.cells[group]

    def run(self, give_up_early: bool = True) -> Dispatch:
        """Unless `give_up_early`, a topology that fails still gets the dispatch that breaks its limits least."""
        units, offers = self.problem.grid.units, self.problem.offers
        released = units.stores & offers.optional & self.topology.units_on & self.nodes[units.node]
        must_solve, groups = self.budget is not None or bool(released.any()), list(range(len(self.groups)))
        for batch in (groups[:1], groups[1:]):
            if batch:
                worst = self._converge(batch, {group: [] for group in batch if must_solve}, give_up_early)
                if give_up_early and (failures := self._failures(worst)):
                    return self._result(failures)
        return self._result(self._failures(max(groups, key=self._excess)))

    def _converge(self, groups: list[int], waiting: Queue, give_up_early: bool) -> int:
        """Check and solve in turns until no cut is `waiting`. Returns the group that fares worst."""
        unchecked = groups
        for number in range(_ROUNDS):
            redrawn = self._review(unchecked, number, waiting)
            for group in (g for g in unchecked if g in self.cells):
                cell = self.cells[group]
                if cell.strained and group not in redrawn and not cell.tangled and self._excess(group) <= _PASSES:
                    waiting.pop(group, None)
                elif cell.strained and group not in redrawn and give_up_early:
                    return group
                if cell.tangled or (group not in waiting and self._trim_budget(cell, number)):
                    waiting.setdefault(group, [])
            if not waiting or number == _ROUNDS - 1:
                break
            unchecked = self._solve(waiting, number, give_up_early)
        return max(groups, key=self._excess)

    def _excess(self, group: int) -> float:
        return float(self.excess[:, self._snapshots(group)].max())

    def _solve(self, waiting: Queue, number: int, give_up_early: bool) -> list[int]:
        solved = []
        for group in sorted(waiting):
            cell, was_strained = self._cell(group), self._cell(group).strained
            for part, cuts, margin in waiting.pop(group):
                cell.add_cuts(part, self.monitors[part][0], cuts, margin)
            cell.solve(untangle=number > 0)
            self.served[cell.snapshots], self.output[cell.snapshots] = cell.powers()
            solved.append(group)
            if cell.strained and not was_strained and give_up_early and number < _ROUNDS // 2:
                break
        return solved

    def _review(self, groups: list[int], number: int, waiting: Queue) -> set[int]:
        """Check the snapshots of `groups`, and queue new cuts. Returns the groups that had a cut redrawn."""
        snapshots, redrawn = np.sort(np.concatenate([self._snapshots(group) for group in groups])), set()
        for part in range(len(self.monitors)):
            for monitor, reading, wanted in self._read(part, snapshots, number):
                if monitor is self.monitors[part][0] and number < self.patience + 8:
                    redrawn |= self._redraw(part, groups, reading, wanted)
                if not wanted.any():
                    continue
                cuts = monitor.cuts(reading, wanted)
                self.binding[monitor.places(cuts.limit)] = True
                most = _MARGIN * 1.5 ** max(number - self.patience - 10, 0) * (number >= self.patience)
                margin = np.clip(4 * cuts.excess, 0, most)
                for group in groups:
                    if (ours := np.isin(cuts.snapshot, self._snapshots(group))).any():
                        waiting.setdefault(group, []).append(
                            (part, Cuts(*(values[ours] for values in cuts)), margin[ours])
                        )
        return redrawn

    def _read(self, part: int, snapshots: Ints, number: int) -> list[tuple[Monitor, Reading, Flags]]:
        """Readings, each with the limits to cut at."""
        exact, linear = self.monitors[part]
        if number == 0 and exact.master is not None:
            # An island's base dispatch is usually far from what it can carry, and says nothing of its master's price.
            reading = linear.read(snapshots, self.served, self.output)
            wanted = linear.worst(reading, _KEPT)
            if wanted.any() or exact.stores or self.problem.grid.units.price[exact.master] > 0:
                wanted[:, linear.surplus] = True
                self.excess[part, snapshots] = _NO_SOLUTION
                return [(linear, reading, wanted)]
        reading = exact.read(snapshots, self.served, self.output)
        self.excess[part, snapshots] = np.nan_to_num(reading.alarm.max(axis=1), nan=_NO_SOLUTION)
        self.given[np.ix_(snapshots, exact.circuit.sources)] = exact.flow.source_power(reading.state)
        found = [(exact, reading, exact.worst(reading, _KEPT))]
        if len(lost := snapshots[~reading.state.converged]):
            reading = linear.read(lost, self.served, self.output)
            # The voltage collapses although the linear flow sees no breach, so ask that for a better voltage.
            calm, voltages = reading.alarm.max(axis=1) <= _KEPT, slice(linear.flow.starts[1])
            lowest = linear.flow.quantities(reading.state)[calm, voltages].min(axis=1, keepdims=True)
            linear.low[lost[calm], voltages] = np.maximum(linear.low[lost[calm], voltages], lowest + 0.02)
            reading = linear.read(lost, self.served, self.output)
            found.append((linear, reading, linear.worst(reading, _KEPT)))
        return found

    def _redraw(self, part: int, groups: list[int], reading: Reading, wanted: Flags) -> set[int]:
        """Drop the binding cuts that prove too strict, and ask in `wanted` for fresh ones."""
        redrawn = set()
        for group in (g for g in groups if g in self.cells):
            cell = self.cells[group]
            binding, predicted = cell.binding()
            ours = np.flatnonzero(binding & (cell.rows.part == part))
            row = np.searchsorted(reading.snapshots, cell.snapshots[cell.rows.period[ours]])
            limit, room = cell.rows.limit[ours], 0.02 if self.patience > 1 or cell.strained else _MARGIN
            stale = predicted[ours] - reading.excess[row, limit] > room
            if stale.any():
                wanted[row[stale], limit[stale]] = True
                cell.drop_cuts(np.isin(np.arange(len(binding)), ours[stale]))
                redrawn.add(group)
        return redrawn

    def _schedule(self) -> Schedule:
        given = np.where(self.slacks, self.given, self.output.real + 1j * self.given.imag)
        output: Complexes = np.where((self.slacks | self.holding) & ~np.isnan(given), given, self.output)
        return Schedule(self.topology, self.served, output, self.holding)

    def _overspent(self) -> float:
        if self.budget is None:
            return 0.0
        return max(expected_cost(self.problem, self._schedule(), self.nodes) - self.budget, 0.0)

    def _trim_budget(self, cell: Cell, number: int) -> bool:
        """Losses within the tolerance still cost a little, so take that off the budget."""
        if self.budget is None or cell.strained or (over := self._overspent()) <= _SPARE_CHANGE:
            return False
        cell.set_budget(min(cell.cost.at(cell.x), self.budget) - over * (2 + number))
        return True

    def _failures(self, group: int) -> list[Failure]:
        cell, excess, snapshots = self.cells.get(group), self._excess(group), self._snapshots(group)
        if excess <= _PASSES and self._overspent() <= 10 * _SPARE_CHANGE and not (cell and cell.tangled):
            return []
        blame = np.zeros(self.problem.grid.timeline.size)
        if cell and cell.strained:
            blame[snapshots] = cell.blame
        if not blame.any():
            blame[snapshots[self.excess[:, snapshots].max(axis=0).argmax()]] = 1
        return [Failure(self.nodes, excess, blame, bool(cell and cell.hopeless), cell.overspent if cell else 0.0)]

    def _result(self, failures: list[Failure]) -> Dispatch:
        prices, demand = np.zeros((len(self.served), len(self.parts))), np.abs(self.served).mean(axis=0)
        sizes = np.sqrt([demand @ part[self.problem.grid.loads.node] for part in self.parts])
        for cell in self.cells.values():
            prices[cell.snapshots] = cell.prices(len(self.parts)) * sizes
        return Dispatch(self._schedule(), failures, self.binding, prices)
