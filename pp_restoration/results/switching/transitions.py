"""The switching order of a recovery: the steps from each stage's switch state to that of the next."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pp_restoration.arrays import ratio
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Operation, operations, read_gates
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.recovery.course import Course
from pp_restoration.recovery.positions import Positions
from pp_restoration.recovery.stage import PlannedStage
from pp_restoration.results.places import Places
from pp_restoration.results.switching.order import Sequence, switching_sequence
from pp_restoration.results.switching.sheet import switching_sheet
from pp_restoration.results.switching.states import adopt, as_found, nearest_dispatch
from pp_restoration.results.switching.table import switching_table
from pp_restoration.results.words import joined

RECONNECT = "reconnect"


def switching_of(course: Course, places: Places) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of operations and the sheet, checked in the likeliest scenario at the time of each step."""
    tables, sheets, steps, acts = list[pd.DataFrame](), list[pd.DataFrame](), 0, 0
    for before, stage in zip([None, *course.stages], course.stages, strict=False):
        for sequence in _sequences(before, stage):
            table, sheet = switching_table(sequence, places), switching_sheet(sequence, places, acts + 1)
            table.index += steps
            sheet["order"] += steps
            if before is not None:
                _name_repairs(table, sheet, before.problem.damage.elements.get("line", []))
                _close_again(sheet, sheets[0], stage)
            for frame in (table, sheet):
                frame.insert(0, "time_h", stage.start_h)
            tables.append(table)
            sheets.append(sheet)
            steps, acts = steps + len(table), acts + len(sheet)
    return pd.concat(tables), pd.concat(sheets)


def count_operations(course: Course) -> int:
    """Every change of a switch or switchable line after the first isolation. Reconnecting a branch is none."""
    first = course.stages[0].problem
    damaged, count, before = first.damage.elements, 0, Positions.of(first.grid)
    for stage in course.stages:
        moves = before.operations_to(first.grid, stage.state)
        count += sum(move.table == "switch" or move.element not in damaged.get(move.table, ()) for move in moves)
        damaged, before = stage.problem.damage.elements, stage.state
    return count


def _name_repairs(table: pd.DataFrame, sheet: pd.DataFrame, damaged_lines: list[int]) -> None:
    """A repaired line was ordered like a closing, so that it follows the opening that makes room for it."""
    for frame in (table, sheet):
        repaired = (frame.table == "line") & frame.element.isin(damaged_lines)
        frame.loc[repaired & (frame.action == "close"), "action"] = RECONNECT
    back = sheet.action == RECONNECT
    # In a mesh it never will energise a bus.
    texts = [text.partition(" ")[2].removesuffix(" It energises no bus yet.") for text in sheet.text[back]]
    sheet.loc[back, "text"] = [f"Reconnect {text}" for text in texts]


def _close_again(sheet: pd.DataFrame, first_sheet: pd.DataFrame, stage: PlannedStage) -> None:
    """Where an element alone is isolated, the sheet has had its switches opened, although the net shows them closed."""
    if stage.problem.options.isolation != "element":
        return
    switches, isolating = stage.problem.grid.switches, first_sheet[first_sheet.action == "isolate"]
    opened = {(act.table, act.element): act.switches for act in isolating.itertuples() if act.table != "switch"}
    closed = set(switches.index[stage.state.closed].tolist())
    closed -= {switch for step in stage.out for switch in opened.get((step.table, step.element), [])}
    for act in sheet[sheet.action == RECONNECT].itertuples():
        if ours := [switch for switch in opened.get((act.table, act.element), []) if switch in closed]:
            sheet.at[act.Index, "switches"] = ours
            sheet.at[act.Index, "text"] += f" For that, close {joined([f'switch {index}' for index in ours])} again."


def _sequences(before: PlannedStage | None, stage: PlannedStage) -> Iterator[Sequence]:
    grid, snapshot = stage.problem.grid, int(stage.problem.grid.timeline.likeliest[0])
    if before is None:
        yield switching_sequence(stage.problem, stage.schedule, snapshot)
        return
    state, running = before.state, before.schedule.topology.masters
    last = int(before.problem.grid.timeline.likeliest[-1])
    done = before.problem.damage.operations
    isolation = [step for step in stage.problem.damage.operations if step not in done]
    back = [step._replace(on=True) for step in before.out if step not in stage.out]
    back = [step for step in back if step.table not in ("line", "switch") and _was_on(grid, step)]
    start = state.after(grid, isolation + back)
    if any(step.table not in ("gen", "sgen", "storage") or _is_root(grid, step) for step in back):
        # This cannot be ordered like a closing, and takes effect at once. So all openings come before it.
        running = running & stage.schedule.topology.masters
        sequence, state = _openings(before, stage, last)
        yield sequence
        start = start.shared_with(stage.state)
    back += (dead_lines := _still_dead(before, stage))
    start = start.after(grid, dead_lines)
    # What changes no branch end, as on a line that is still out of service, can be done first.
    seen = operations(start.set_in(grid), read_gates(start.set_in(grid)).closed, stage.schedule.topology.closed)
    unseen = set(start.operations_to(grid, stage.state)) - {move for _, move in seen}
    start = start.after(grid, unseen)
    moves = list(dict.fromkeys([*state.operations_to(grid, start), *back]))
    first = [(_action(move, isolation, back), move.table, move.element) for move in sorted(moves, key=lambda m: m.on)]
    problem = _standing(stage.problem, start.set_in(grid))
    settings = _as_set(problem.at(np.array([snapshot])), before, last)
    yield switching_sequence(problem, stage.schedule, snapshot, running, first, settings)


def _still_dead(before: PlannedStage, stage: PlannedStage) -> list[Operation]:
    """The repaired lines that open switches keep dead. They are handed back before any switch closes onto them."""
    grid, lit = stage.problem.grid, before.problem.energised(before.schedule.topology)
    repaired = grid.branches.among("line", before.problem.damage.elements.get("line", [])) & stage.state.in_service
    attached = read_gates(before.state._replace(in_service=stage.state.in_service).set_in(grid)).closed
    dead = ~(attached & lit[grid.branches.node]).any(axis=1) & ~grid.branches.switchable
    is_zoned = stage.problem.options.isolation == "switches"
    return [Operation("line", int(index), True) for index in grid.branches.index[repaired & dead & is_zoned]]


def _openings(before: PlannedStage, stage: PlannedStage, last: int) -> tuple[Sequence, Positions]:
    """The openings and stops that lead to `stage`, as far as they can be made before its repairs take effect."""
    old, usable = before.problem.grid, stage.problem.grid.switches.operable
    grid = before.state.set_in(replace(old, switches=replace(old.switches, operable=usable)))
    problem, now = _standing(before.problem, grid).at(np.array([last])), before.schedule.at(np.array([last]))
    closed = read_gates(before.state.shared_with(stage.state).set_in(grid)).closed
    topology = replace(now.topology, closed=closed, masters=now.topology.masters & stage.schedule.topology.masters)
    lit = problem.energised(topology)
    served = now.served * lit[grid.loads.node]
    final = nearest_dispatch(problem, replace(now, served=served), topology, np.ones_like(lit), lit)
    sequence = switching_sequence(problem, final, 0, now.topology.masters, [], _as_set(problem, before, last))
    return sequence, before.state.after(grid, (move for _, move in operations(grid, problem.gates.closed, closed)))


def _standing(problem: Problem, grid: Grid) -> Problem:
    return replace(problem, grid=grid, gates=read_gates(grid))


def _as_set(problem: Problem, before: PlannedStage, last: int) -> Schedule:
    """What had supply starts as the stage before left it, with each load shed by the same share."""
    grid, left = problem.grid, before.schedule.at(np.array([last]))
    found, lit = as_found(problem, left.topology), before.problem.energised(left.topology)
    share = ratio(left.served.real, before.problem.grid.loads.demand[last].real, 1.0)
    moved = ~np.isclose(left.output, before.problem.grid.units.set_point[last])[0] | ~left.holding & found.holding
    follows = lit[grid.units.node] & moved & ~grid.units.is_root & ~left.topology.masters
    return adopt(found, replace(left, served=found.served * share), lit[grid.loads.node], follows)


def _was_on(grid: Grid, step: Operation) -> bool:
    """Whether the element is in service once it is repaired."""
    found = (
        elements.in_service[elements.among(step.table, [step.element])] for elements in (grid.branches, grid.units)
    )
    return step.table == "bus" or any(on.any() for on in found)


def _is_root(grid: Grid, step: Operation) -> bool:
    return bool(grid.units.is_root[grid.units.among(step.table, [step.element])].any())


def _action(move: Operation, isolation: list[Operation], back: list[Operation]) -> str:
    if move in isolation:
        return "isolate"
    if move in back:
        return RECONNECT
    return "close" if move.on else "open"
