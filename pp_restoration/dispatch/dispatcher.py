"""Dispatch at full resolution under fixed topologies, corrected until it holds in AC.

Each round runs the power flow on the latest dispatch and adds the tangent of every limit that it breaks. Losses and
voltage drops are convex in the injections, so their tangents close in on the best dispatch from outside. The few limits
that bend the other way give tangents that are too strict; these are redrawn once the flow shows room.
Where that does not come to an end, a trust region takes over.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.clock import Clock
from pp_restoration.dispatch import tuning
from pp_restoration.dispatch.collapse import COLLAPSE, collapse_cuts
from pp_restoration.dispatch.group import Group
from pp_restoration.dispatch.monitor import Cuts, Monitor, Reading
from pp_restoration.dispatch.parts import Part
from pp_restoration.dispatch.powers import Powers
from pp_restoration.dispatch.program import DispatchProgram, OutOfTimeError
from pp_restoration.dispatch.result import Dispatch, Failure
from pp_restoration.dispatch.tuning import KEPT, NO_SOLUTION, PASSES, SPARE_CHANGE
from pp_restoration.problem.accounts import Schedule, expected_cost
from pp_restoration.problem.stages import Stage, stored_energy

# A smaller debt of fuel is the solver's rounding.
_NO_FUEL_MWH = 1e-5


class Dispatcher:
    """Dispatches energised `parts`. Scenarios are solved one by one, unless a `budget` ties them together."""

    def __init__(self, stages: Sequence[Stage], parts: Sequence[Part], budget: float | None, clock: Clock) -> None:
        self.stages, self.budget, self.clock = stages, budget, clock
        self.monitors = [Monitor(stages[part.stage], part, budget is not None) for part in parts]
        self.powers = [Powers(stage, [p for p in parts if p.stage == number]) for number, stage in enumerate(stages)]
        self.excess = [np.zeros(monitor.grid.timeline.size) for monitor in self.monitors]
        self.binding = [np.zeros_like(powers.nodes) for powers in self.powers]
        self.pace = tuning.pace_for(max(stage.problem.grid.timeline.size for stage in stages))
        # The heaviest scenario comes first, since it is the likeliest to show that the topology fails.
        scenarios = stages[0].problem.grid.timeline.scenarios
        peaks = np.max([p.served.real.sum(axis=1).reshape(scenarios, -1).max(axis=1) for p in self.powers], axis=0)
        order = np.argsort(-peaks, kind="stable").tolist()
        self.groups = [Group([scenario]) for scenario in order] if budget is None else [Group(sorted(order))]
        self.timed_out = False
        self.burns = any(_burning(powers).any() for powers in self.powers)

    def begin(self, give_up_early: bool) -> None:
        """Dispatch the first group. Unless `give_up_early`, one that fails still breaks its limits least."""
        self._converge(self.groups[:1], give_up_early)

    def finish(self, give_up_early: bool) -> None:
        """Dispatch the other groups, which start with the cuts of the first."""
        first, *others = self.groups
        if others and not self.timed_out and not (give_up_early and self.fails):
            for group in others if first.program else []:
                self._inherit(group, first)
            self._converge(sorted(others, key=lambda group: group.scenarios), give_up_early)

    @property
    def fails(self) -> bool:
        return self.timed_out or not all(map(self._holds, self.groups))

    def _converge(self, groups: list[Group], give_up_early: bool) -> None:
        """Check and solve in turns, until no program changes."""
        if unchecked := [group for group in groups if group.program is None]:
            self._review(unchecked, 0)
        must_solve = self.budget is not None or self.burns or any(map(_releases_storage, self.powers))
        for group in groups:
            if must_solve or self._excess(group) == NO_SOLUTION:
                self._program(group)
        try:
            for number in range(1, tuning.ROUNDS):
                pending = [group for group in groups if group.changed]
                if not pending:
                    break
                for group in pending:
                    self._solve(group, untangle=number > 1)
                self._review(pending, number)
                stuck = [group for group in pending if not self._decide(group, number, give_up_early)]
                if stuck and give_up_early:
                    break
        except OutOfTimeError:
            self.timed_out = True
            return
        for group in groups:
            if group.program and group.held is not None and not self._holds(group):
                group.program.x = group.held.x
                self._take_solution(group.program)
                self._review([group], tuning.ROUNDS)

    def _program(self, group: Group) -> DispatchProgram:
        if group.program is None:
            group.program = DispatchProgram(self.stages, self.monitors, group.scenarios, self.budget, self.clock)
            group.changed = True
        return group.program

    def _solve(self, group: Group, untangle: bool) -> None:
        program = self._program(group)
        program.solve(untangle)
        group.changed = group.redrawn = False
        self._take_solution(program)

    def _take_solution(self, program: DispatchProgram) -> None:
        for powers, moves in zip(self.powers, program.moves, strict=True):
            powers.move(moves, program.x)

    def _decide(self, group: Group, number: int, give_up_early: bool) -> bool:
        """Settle whether the group is solved again. Returns False if it has failed for good."""
        program, overdue = self._program(group), number >= self.pace.free_rounds
        if not group.judge(self._excesses(group), self._holds(group), overdue, give_up_early):
            return False
        if group.needs_calm:
            self._calm_down(group)
        if not group.changed and not program.strained and (over := self._overspent()) > SPARE_CHANGE:
            # Losses within the tolerance still cost a little. Take that off the budget, and more with each round.
            assert self.budget is not None
            program.set_budget(min(program.cost.at(program.x), self.budget) - over * (2 + number))
            group.changed = True
        return True

    def _calm_down(self, group: Group) -> None:
        """Start again from the smallest flows that keep the linear flow's limits. There AC is likeliest to converge."""
        program = self._program(group)
        program.drop_all_cuts()
        program.confine(program.x, 1.0)
        for _ in range(tuning.CALM_ROUNDS):
            before = program.x
            program.solve(True, program.calm())
            self._take_solution(program)
            if program.strained:
                if np.array_equal(before, program.x):
                    break
                program.drop_all_cuts()
            group.changed = False
            for part, monitor in enumerate(self.monitors):
                linear = monitor.linearised()
                reading = self._read(linear, self._snapshots(part, [group]))
                self._add(part, [group], linear.cuts(reading, linear.worst(reading, PASSES)), 0)
            if not group.changed:
                break
        group.restart(program.x)

    def _read(self, monitor: Monitor, snapshots: Ints) -> Reading:
        powers = self.powers[monitor.part.stage]
        return monitor.read(snapshots, *monitor.point(powers.served[snapshots], powers.output[snapshots]))

    def _review(self, groups: list[Group], number: int) -> None:
        """Run the flow on the snapshots of `groups`, and cut where they break a limit."""
        for part, monitor in enumerate(self.monitors):
            powers = self.powers[monitor.part.stage]
            snapshots = self._snapshots(part, groups)
            if number == 0 and _must_be_planned(monitor, snapshots):
                self.excess[part][snapshots] = NO_SOLUTION
                self._add(part, groups, monitor.balance_cuts(snapshots), number)
                continue
            reading = self._read(monitor, snapshots)
            powers.given[np.ix_(snapshots, monitor.circuit.sources)] = monitor.flow.source_power(reading.state)
            if monitor.stores:
                monitor.mind_capacity(reading, self._highest_energy(monitor))
            self.excess[part][snapshots] = np.nan_to_num(reading.alarm.max(axis=1), nan=NO_SOLUTION)
            wanted = monitor.worst(reading, KEPT if number == 0 else self.pace.kept)
            for group in groups:
                self._redraw(part, group, reading, wanted)
            if wanted.any():
                self._add(part, groups, monitor.cuts(reading, wanted), number)
            for cuts in collapse_cuts(monitor, reading):
                self._add(part, groups, cuts, number)

    def _inherit(self, group: Group, first: Group) -> None:
        """Take over the cuts of the first group, if they show that the base dispatch will not do here either."""
        inherited = {
            part: self.monitors[part].carried_over(cuts, group.scenarios[0])
            for part, cuts in self._program(first).cuts.items()
        }
        if not any((cuts.offset > PASSES).any() for cuts in inherited.values()):
            return
        for part, cuts in inherited.items():
            self.excess[part][self._snapshots(part, [group])] = NO_SOLUTION
            self._add(part, [group], cuts, 0)

    def _add(self, part: int, groups: list[Group], cuts: Cuts, number: int) -> None:
        monitor = self.monitors[part]
        self.binding[monitor.part.stage][monitor.places(cuts.limit)] = True
        scenario = cuts.snapshot // monitor.grid.timeline.steps
        for group in groups:
            if (ours := np.isin(scenario, group.scenarios)).any():
                margins = self.pace.margins(number, cuts.excess[ours])
                group.changed |= self._program(group).add_cuts(part, cuts.take(ours), margins)

    def _redraw(self, part: int, group: Group, reading: Reading, wanted: Flags) -> None:
        """Drop the binding cuts that prove too strict, and ask in `wanted` for fresh ones."""
        if group.program is None or part not in group.program.rows:
            return
        position, snapshot, limit, predicted = group.program.binding_cuts(part)
        row = np.searchsorted(reading.snapshots, snapshot)
        pace = tuning.EXACT if group.program.strained else self.pace
        stale = (predicted - reading.excess[row, limit] > pace.too_strict) & (limit != COLLAPSE)
        if stale.any():
            wanted[row[stale], limit[stale]] = True
            group.program.drop_cuts(part, position[stale])
            group.changed = group.redrawn = True

    def _snapshots(self, part: int, groups: Sequence[Group]) -> Ints:
        scenarios = [scenario for group in groups for scenario in group.scenarios]
        return self.powers[self.monitors[part].part.stage].snapshots(scenarios)

    def _highest_energy(self, monitor: Monitor) -> Floats:
        """By scenario, the most that a master really stores during its stage."""
        energy = stored_energy(self.stages, self._schedules())[monitor.part.stage]
        return np.asarray(monitor.grid.timeline.by_scenario(energy)[:, :, monitor.master].max(axis=1))

    def _excesses(self, group: Group) -> Floats:
        return np.concatenate([excess[self._snapshots(part, [group])] for part, excess in enumerate(self.excess)])

    def _excess(self, group: Group) -> float:
        return float(self._excesses(group).max())

    def _schedules(self) -> list[Schedule]:
        return [powers.schedule() for powers in self.powers]

    def _overspent(self) -> float:
        if self.budget is None:
            return 0.0
        cost = sum(expected_cost(powers.stage.problem, powers.schedule(), powers.nodes) for powers in self.powers)
        return max(cost - self.budget, 0.0)

    def _holds(self, group: Group) -> bool:
        tangled = group.program is not None and group.program.tangled
        if tangled or (self.burns and self._runs_dry(group)):
            return False
        return self._excess(group) <= PASSES and self._overspent() <= tuning.OVERSPENDING_PASSES

    def _runs_dry(self, group: Group) -> bool:
        """Whether a unit's planned output takes more than its fuel, as its minimum output can force it to."""
        planned = [replace(powers.schedule(), output=powers.output) for powers in self.powers]
        last = self.stages[-1].problem.grid.timeline.by_scenario(stored_energy(self.stages, planned)[-1])[:, -1]
        return bool((last[group.scenarios][:, self.stages[0].problem.grid.units.burns] < -_NO_FUEL_MWH).any())

    def _failures(self) -> list[list[Failure]]:
        """By stage. They describe the group that fares worst."""
        if not self.fails:
            return [[] for _ in self.stages]
        failing = [group for group in self.groups if not self._holds(group)] or self.groups
        group = max(failing, key=lambda group: (bool(group.program and group.program.strained), self._excess(group)))
        program, blame = group.program, [np.zeros(len(powers.served)) for powers in self.powers]
        for part, monitor in enumerate(self.monitors):
            if program and program.strained:
                blame[monitor.part.stage][self._snapshots(part, [group])] += program.blame(part)
        if not any(own.any() for own in blame):
            part = int(np.argmax([excess.max() for excess in self.excess]))
            blame[self.monitors[part].part.stage][self.excess[part].argmax()] = 1
        excess = NO_SOLUTION if self.timed_out else self._excess(group)
        overspent = program.overspent if program else 0.0
        return [
            [Failure(powers.nodes, excess, own, overspent, self.timed_out)] if own.any() else []
            for powers, own in zip(self.powers, blame, strict=True)
        ]

    def result(self) -> list[Dispatch]:
        """One for each stage."""
        prices = [[np.zeros((len(powers.served), 0))] for powers in self.powers]
        for part, monitor in enumerate(self.monitors):
            served = self.powers[monitor.part.stage].served
            size = np.sqrt(np.abs(served).mean(axis=0) @ monitor.part.nodes[monitor.grid.loads.node])
            own = np.zeros((len(served), 1))
            for group in self.groups:
                if group.program:
                    own[self._snapshots(part, [group]), 0] = group.program.prices(part) * size
            prices[monitor.part.stage].append(own)
        return list(map(Dispatch, self._schedules(), self._failures(), self.binding, map(np.hstack, prices)))


def _must_be_planned(monitor: Monitor, snapshots: Ints) -> bool:
    """An island's base dispatch is often far from what it can carry, and says nothing of its master's price."""
    if monitor.master is None:
        return False
    overloaded = (monitor.lossless_power(snapshots) > monitor.p_max[snapshots]).any()
    return bool(overloaded or monitor.stores or monitor.burns or monitor.keeps_reserve or monitor.priced)


def _burning(powers: Powers) -> Flags:
    problem, topology = powers.stage
    units = problem.grid.units
    return np.asarray(units.burns & units.in_service & topology.units_on & powers.nodes[units.node])


def _releases_storage(powers: Powers) -> bool:
    """Storage that is freed from its own schedule has no base dispatch to keep."""
    problem, topology = powers.stage
    units = problem.grid.units
    return bool((units.stores & problem.offers.optional & topology.units_on & powers.nodes[units.node]).any())
