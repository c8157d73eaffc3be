"""Puts a plan's operations into an order that an operator can follow, such that every state on the way holds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.network.mobile import placed
from pp_restoration.network.topology import Operation, Topology, read_gates
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.recovery.positions import Positions
from pp_restoration.results.switching.load_steps import (
    openings,
    sections_for_masters,
    sections_for_taps,
    with_loads_held,
)
from pp_restoration.results.switching.route import TAP_ACTIONS, Act, Move, Pickup, Route
from pp_restoration.results.switching.states import Judge, State, adopt, as_found, nearest_dispatch, parts
from pp_restoration.results.words import NOTICEABLE_MW

# A tap may be too high without the dark load, and too low with all of it. Then the load is picked up in sections of at
# most these shares of it, with tap changes in between. Smaller sections would make too long a sheet.
_SECTION_SHARES = (0.75, 0.5, 0.25, 0.125)


class Step(NamedTuple):
    """An act, with the states just before it, just after it, and once what waited for it is taken up."""

    act: Act
    prepared: State
    operated: State
    finished: State
    at_once: bool = False  # units must change at the moment of the act, since neither before nor after it holds
    turn: tuple[int, int] | None = None  # a tap's position before and after the act


class Sequence(NamedTuple):
    """`problem` is that of the one snapshot in which the order is checked, and `start` how all was set at first."""

    problem: Problem
    start: Schedule
    steps: list[Step]


# Given the switch state after a move and the nodes of the parts that it changes, yields settings to try there.
Targets = Callable[[Topology, Flags], Iterator[Schedule]]


def switching_sequence(
    problem: Problem,
    schedule: Schedule,
    snapshot: int,
    running: Flags | None = None,
    first: list[tuple[str, str, int]] | None = None,
    settings: Schedule | None = None,
) -> Sequence:
    """The steps from the switch state of `problem.gates`, with the masters that are `running`, to `schedule`.

    `first` are the acts that led to that state, by default those that isolate the damage. They share one check:
    protection has tripped, so nothing changes until all are done. `settings` says how loads and units stand in that
    state, if not as in the net.
    """
    problem, final = problem.at(np.array([snapshot])), schedule.at(np.array([snapshot]))
    if first is None:
        first = [("isolate", table, element) for table, element, _ in problem.damage.operations]
    running = np.zeros_like(final.topology.masters) if running is None else running
    left = problem.untouched if settings is None else settings.topology
    problem, final, arriving, leaving = _with_mobile_units(problem, final, left)
    taps = problem.grid.taps.normal if settings is None else left.taps
    dark = ~problem.energised(replace(problem.untouched, masters=running))

    def in_sections(splits: list[Operation]) -> tuple[Sequence, bool]:
        """The sequence that opens `splits` in the dark and closes them again in turn, and whether it is sound."""
        split = _with_opened(problem, splits)
        route = Route(split, final, running, taps)
        found = as_found(split, route.start) if settings is None else replace(settings, topology=route.start)
        walk = _Walk(split, final, route, found)
        opening = [Act("open", table, element) for table, element, _ in splits]
        steps = [Step(Act(*act), walk.now, walk.now, walk.now) for act in (*first, *opening, *arriving)]
        while route.left_after(Move([])):
            steps += walk.advance()
        steps += [Step(act, walk.now, walk.now, walk.now) for act in leaving]
        return Sequence(split, found, steps), walk.is_sound

    for_masters = sections_for_masters(problem, final.topology)
    tried = [openings(problem, final, dark, for_masters)]
    plainest, is_sound = in_sections(tried[0])
    if is_sound:
        return plainest
    for share in _SECTION_SHARES:
        splits = openings(problem, final, dark, for_masters + sections_for_taps(problem, final, dark, taps, share))
        if splits not in tried:
            tried.append(splits)
            sequence, is_sound = in_sections(splits)
            if is_sound:
                return sequence
    return plainest


def _with_mobile_units(
    problem: Problem, final: Schedule, left: Topology
) -> tuple[Problem, Schedule, list[Act], list[Act]]:
    """Also returns the acts that connect units, and those that take back what the stage before has `left`."""
    units = problem.grid.units
    before, after = (sites if len(sites) else np.full(len(units), -1) for sites in (left.sites, final.topology.sites))
    if units.mobile.any():
        idle = units.mobile & (after < 0)
        problem = replace(problem, grid=placed(problem.grid, before))
        final = replace(final, output=final.output * ~idle, holding=final.holding & ~idle)
    arriving, leaving = (
        [Act(action, units.table[unit], int(units.index[unit])) for unit in np.flatnonzero(rows)]
        for action, rows in (("connect", (before < 0) & (after >= 0)), ("disconnect", (before >= 0) & (after < 0)))
    )
    return problem, final, arriving, leaving


def _with_opened(problem: Problem, splits: list[Operation]) -> Problem:
    if not splits:
        return problem
    grid = Positions.of(problem.grid).set_in(problem.grid, splits)
    return replace(problem, grid=grid, gates=read_gates(grid))


class _Walk:
    """Takes the most urgent move that holds. Loads and units change only when a move needs it."""

    def __init__(self, problem: Problem, final: Schedule, route: Route, found: Schedule) -> None:
        self.problem, self.final, self.judge = problem, final, Judge(problem)
        self.route, self.found = route, found
        # Where the plan itself fails, no order can help.
        self.hopeless = self.judge.state(self._adopt(self.found, final, self.route.lit_at_end, final.topology)).failing
        self.now = self._first_state()
        self.too_early: set[Pickup] = set()
        self.is_sound = True  # no move has had to break a limit

    def _adopt(self, settings: Schedule, other: Schedule, nodes: Flags, topology: Topology) -> Schedule:
        grid = self.problem.grid
        return replace(adopt(settings, other, nodes[grid.loads.node], nodes[grid.units.node]), topology=topology)

    def _first_state(self) -> State:
        """As found, unless what is left of the grid cannot carry that."""
        start = self.route.start
        if not self.route.left_after(Move([])):
            return self.judge.state(self._adopt(self.found, self.final, self.route.lit_at_end, start))
        state = self.judge.state(self.found)
        if state.failing.any() and (start.taps != self.route.final_taps).any():
            turned = self.judge.state(replace(self.found, topology=replace(start, taps=self.route.final_taps)))
            if turned.failing.sum() < state.failing.sum():
                return state  # Nobody is shed for what a tap mends with the next act.
        if state.failing.any():
            state = self.judge.state(self._adopt(self.found, self.final, state.failing, start))
        if state.failing.any():
            nearest = nearest_dispatch(self.problem, self.final, start, state.failing, state.live)
            state = self.judge.state(self._adopt(state.schedule, nearest, state.failing, start))
        return state

    def advance(self) -> list[Step]:
        move, steps = self._choose()
        if (self.now.live & ~np.logical_and.reduce([step.operated.live for step in steps])).any():
            self.too_early.clear()  # Load has moved, which may have made room.
        self.route.take(move)
        self.now = steps[-1].finished
        return steps

    def _choose(self) -> tuple[Move, list[Step]]:
        in_full, in_part = (((move, self._planned) for move in self.route.tap_moves(full)) for full in (True, False))
        for move, targets in chain(in_full, self._attempts(), in_part):
            if steps := self._try(move, targets):
                return move, steps
            self.too_early.update(move.pickups[:1])
        move = self.route.rest()
        target = self._adopt(self.now.schedule, self.final, self.route.lit_at_end, self.final.topology)
        steps = self._steps(move, target)
        self.is_sound = self._all_hold(steps)
        return move, steps

    def _attempts(self) -> Iterator[tuple[Move, Targets]]:
        """From the plainest way to go on to the most laborious."""
        route, live = self.route, self.now.live
        due, others = route.next_pickups(live)
        for pickup in sorted(due, key=self.too_early.__contains__):
            yield route.single(pickup, live), self._planned
        for move in route.side_moves(live):
            yield move, self._planned
        if not due:
            # In a mesh, each repaired branch shifts the flows, and neither the old nor the new dispatch may suit them.
            yield from ((move, self._interim) for move in route.side_moves(live))
            return
        # A transfer that has dark load of its own beyond it may make room as well.
        for pickup in others:
            if route.is_live(pickup, live):
                yield route.single(pickup, live), self._planned
        yield route.single(due[0], live), self._interim
        # A master with a minimum output needs load to start on, and a section may need a unit beyond it.
        for move in route.growing(due[0]):
            yield move, self._planned
            yield move, self._interim
        for pickup in others:
            yield route.single(pickup, live), self._planned
        # Two full feeders can only swap sections if both are cut off first.
        for pickup in due[1:] + others:
            yield route.joint([due[0], pickup]), self._planned

    def _planned(self, topology: Topology, area: Flags) -> Iterator[Schedule]:
        """Settings that need no optimising: each load and unit stays as it is, or goes to its final power."""
        now, grid = self.now.schedule, self.problem.grid
        final = self._adopt(now, self.final, area, topology)
        loads, units = self.now.live[grid.loads.node], self.now.live[grid.units.node]
        untouched = (now.served == self.found.served)[0] & loads, (now.output == self.found.output)[0] & units
        yield adopt(final, now, *untouched)
        yield final
        yield adopt(final, now, loads, units)

    def _interim(self, topology: Topology, area: Flags) -> Iterator[Schedule]:
        """A dispatch for this state alone. It must serve more than before, and take nothing from those with supply."""
        grid, now = self.problem.grid, self.now
        nearest = nearest_dispatch(self.problem, self.final, topology, area, now.live)
        here, supplied = area[grid.loads.node], now.live[grid.loads.node]
        served, final, before = (np.abs(s.served[0].real) * here for s in (nearest, self.final, now.schedule))
        due = np.minimum(before * supplied, final)
        in_full = (served > final - NOTICEABLE_MW).all()
        gains = (served > due - NOTICEABLE_MW).all() and served.sum() > due.sum() + NOTICEABLE_MW
        if in_full or (gains and self.problem.options.shedding == "continuous"):
            yield self._adopt(now.schedule, nearest, area, topology)

    def _try(self, move: Move, targets: Targets) -> list[Step]:
        """The steps of `move` under the first settings with which all its states hold, or none."""
        topology = self.route.topology(move.acts, move.taps)
        if self.route.left_after(move):
            options = targets(topology, self._changed(topology))
        else:
            options = iter([self._adopt(self.now.schedule, self.final, self.route.lit_at_end, topology)])
        for target in options:
            if self._holds(self.judge.state(target)):
                steps = self._steps(move, target)
                if self._all_hold(steps):
                    return steps
        return []

    def _all_hold(self, steps: list[Step]) -> bool:
        return all(self._holds(step.prepared) and self._holds(step.operated) for step in steps)

    def _holds(self, state: State) -> bool:
        return not (state.failing & ~self.hopeless & ~self.now.failing).any()

    def _changed(self, topology: Topology) -> Flags:
        """The nodes of the energised parts that differ from how they are now."""
        grid, now, part = self.problem.grid, self.now.schedule.topology, parts(self.problem.grid, topology)
        ends = grid.branches.node[(topology.closed != now.closed).any(axis=1)]
        touched = np.append(ends, grid.units.node[topology.masters != now.masters])
        return np.isin(part, part[touched]) & (part >= 0)

    def _steps(self, move: Move, target: Schedule) -> list[Step]:
        """Shed before the move and take up after it. Units change before it if that holds, or else after it."""
        grid, now = self.problem.grid, self.now
        topologies = [self.route.topology(move.acts[:count], move.taps) for count in range(1, len(move.acts) + 1)]
        waits = now.live[grid.loads.node] & (np.abs(target.served) > np.abs(now.schedule.served))[0]
        units = now.live[grid.units.node]
        early, late = (adopt(target, now.schedule, waits, stay) for stay in (np.zeros_like(units), units))
        held = with_loads_held(self.problem, early, now.live)
        for settings in (early, late) if held is None else (held, early, late):
            steps = self._lay_out(move, topologies, settings, target)
            if self._all_hold(steps):
                return steps
        # The units change with the last act, so the state between the two does not arise.
        *steps, last = steps
        prepared = last.prepared._replace(schedule=replace(target, topology=last.prepared.schedule.topology))
        return [*steps, last._replace(prepared=prepared, operated=last.finished, at_once=True)]

    def _lay_out(self, move: Move, topologies: list[Topology], settings: Schedule, target: Schedule) -> list[Step]:
        """`settings` are made before the first act that lights or darkens anything, so that a break stays short."""
        steps, state, is_set = list[Step](), self.now, False
        for act, topology in zip(move.acts, topologies, strict=True):
            is_due = act == move.acts[-1] or act.action in TAP_ACTIONS
            if not is_set and (is_due or (self.problem.energised(topology) != state.live).any()):
                state, is_set = self.judge.state(replace(settings, topology=state.schedule.topology)), True
            operated = self.judge.state(replace(state.schedule, topology=topology))
            steps.append(Step(act, state, operated, operated, turn=self._turn(act, topology)))
            state = operated
        return [*steps[:-1], steps[-1]._replace(finished=self.judge.state(target))]

    def _turn(self, act: Act, topology: Topology) -> tuple[int, int] | None:
        if act.action not in TAP_ACTIONS:
            return None
        tap = self.problem.grid.taps.among(act.table, [act.element]).argmax()
        return int(self.route.taps[tap]), int(topology.taps[tap])
