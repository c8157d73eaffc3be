"""The switching order as a table: a row for each operation, with the check of the state after it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_restoration.arrays import Floats
from pp_restoration.problem.problem import Problem
from pp_restoration.results.places import Places
from pp_restoration.results.switching.changes import Change, changes
from pp_restoration.results.switching.load_steps import too_large_step
from pp_restoration.results.switching.order import Sequence, Step
from pp_restoration.results.switching.states import State, adopt
from pp_restoration.results.words import NOTICEABLE_MW

_COLUMNS = {
    **{"action": object, "table": object, "element": int, "name": object, "restored_mw": float, "served_mw": float},
    **{"ac_ok": bool, "vm_min_pu": float, "vm_max_pu": float, "max_loading_percent": float, "note": object},
}


def switching_table(sequence: Sequence, places: Places) -> pd.DataFrame:
    problem, rows = sequence.problem, []
    for step, before, after in with_changes(sequence):
        served = served_mw(problem, step.finished)
        restored = served @ ~problem.fed[problem.grid.loads.node]
        note = " ".join(f"{when}: {_note(some)}." for when, some in (("First", before), ("Then", after)) if some)
        note = " ".join([*_remarks(problem, step, places), note]).strip()
        name = places.name(step.act.table, step.act.element)
        rows.append((*step.act, name, restored, served.sum(), *step.finished.verdict, note))
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="order"), list(_COLUMNS)).astype(_COLUMNS)


def _remarks(problem: Problem, step: Step, places: Places) -> Iterator[str]:
    units = problem.grid.units
    if step.turn:
        yield "From position {} to {}.".format(*step.turn)
    if step.act.action == "connect":
        yield f"At bus {places.on(problem.grid).buses(step.act.table, step.act.element)[0]}."
    if too_large := too_large_step(problem, step.prepared, step.operated):
        unit, added = too_large
        limit = f"max_step_mw of {_figure(units.max_step[unit])}"
        yield f"It adds {_figure(added)} MW to {units.mention(unit)}, more than its {limit}."


def with_changes(sequence: Sequence) -> Iterator[tuple[Step, list[Change], list[Change]]]:
    """Each step with what is set before it and after it. A setting stays until it is changed, also in the dark."""
    grid, settings = sequence.problem.grid, sequence.start
    for step in sequence.steps:
        # A unit takes a setting only while it follows another source.
        starts_later = sequence.steps[-1].finished.schedule.topology.masters & ~step.operated.live[grid.units.node]
        masters = step.prepared.schedule.topology.masters | step.operated.schedule.topology.masters | starts_later
        before = changes(grid, settings, step.prepared.schedule, masters)
        yield step, before, changes(grid, step.operated.schedule, step.finished.schedule, masters)
        settings = adopt(step.finished.schedule, settings, np.zeros(len(grid.loads), bool), masters)


def served_mw(problem: Problem, state: State) -> Floats:
    """What each load gets of the demand that counts, without the extra that a cold load draws."""
    counts = state.live[problem.grid.loads.node] & (problem.counted[0] > 0)
    return np.where(counts, (state.schedule.served.real / problem.surge)[0], 0)


def _note(some: list[Change]) -> str:
    clauses = []
    for action in dict.fromkeys(change.action for change in some):
        ours = [change for change in some if change.action == action]
        settings = ", ".join(map(_setting, ours))
        total = abs(sum(abs(change.new.real) - abs(change.old.real) for change in ours))
        if action == "dispatch":
            clauses.append(f"re-dispatch {settings}")
        else:
            clauses.append(f"{action} {_figure(total)} MW ({settings})")
    return "; ".join(clauses)


def _setting(change: Change) -> str:
    text = f"{change.table} {change.element} to {_figure(change.new.real)} MW"
    if change.action == "dispatch":
        text += f" and {_figure(change.new.imag)} Mvar"
    if change.table == "storage" and change.new.real < -NOTICEABLE_MW:
        text += " (discharging)"
    return text


def _figure(value: float) -> str:
    """Five digits, without the solver's noise around zero."""
    return np.format_float_positional(round(value, 6) + 0.0, precision=5, fractional=False, trim="-")
