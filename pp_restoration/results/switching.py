"""The switching order as a table, with pandapower's check of the state after each step."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Complexes, Flags, Floats
from pp_restoration.checks.ac import find_violations
from pp_restoration.network.grid import Loads, Units
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import usable_units
from pp_restoration.problem.problem import Problem
from pp_restoration.results.order import Sequence
from pp_restoration.writeback.edits import make_edits
from pp_restoration.writeback.frames import Frames
from pp_restoration.writeback.replay import replay

_NOTICEABLE_MW = 1e-5
_COLUMNS = {
    **{"action": object, "table": object, "element": int, "name": object, "restored_mw": float, "served_mw": float},
    **{"ac_ok": bool, "vm_min_pu": float, "vm_max_pu": float, "max_loading_percent": float, "note": object},
}


def switching_table(net: pandapowerNet, sequence: Sequence) -> pd.DataFrame:
    """The isolating steps share one state: protection has tripped, so nothing changes until all are done."""
    problem, tables, rows = sequence.problem, Tables(net), []
    if sequence.steps:
        frames = Frames.of(problem, sequence.states)
        readings = replay(net, problem, frames, make_edits(net, problem, frames)).readings
        failed = set(find_violations(problem, frames, readings).frame)
        cut_off = ~problem.fed[problem.grid.loads.node]
        served = frames.served.real * (problem.counted > 0)
        names = {table: tables.text(table, "name") for table in {step.table for step in sequence.steps}}
        notes = list(_notes(problem, frames))
        for number, (action, table, element, state) in enumerate(sequence.steps):
            vm, loading = pd.Series(readings.vm[state]), pd.Series(readings.loading[state], dtype=float)
            note = notes[state] if state or not number else ""
            name = names[table][net[table].index.get_loc(element)]
            figures = (
                served[state] @ cut_off,
                served[state].sum(),
                state not in failed,
                vm.min(),
                vm.max(),
                loading.max(),
            )
            rows.append((action, table, element, name, *figures, note))
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="order"), list(_COLUMNS)).astype(_COLUMNS)


def _notes(problem: Problem, frames: Frames) -> Iterator[str]:
    """For each state, what must be set before the step and what may be taken up after it.

    A setting stays until a later note changes it, also while its bus is dark.
    """
    grid = problem.grid
    loads, units = grid.loads, grid.units
    load_set, unit_set = loads.demand[0].real, units.set_point[0]
    for state, live in enumerate(frames.part >= 0):
        served, output = frames.served[state].real, frames.output[state]
        # A load that feeds in is curtailed, not shed, but it too comes down before the step.
        change = (np.abs(served) - np.abs(load_set)) * live[loads.node]
        cut, raised = change < -_NOTICEABLE_MW, change > _NOTICEABLE_MW
        follows = live[units.node] & usable_units(grid) & ~(units.is_root | frames.masters[state])
        distance = np.abs(np.where(frames.holding[state], (output - unit_set).real, output - unit_set))
        moved = follows & (distance > _NOTICEABLE_MW)
        before = [_load_note("shed", loads, change, served, cut), _unit_note(units, output, moved)]
        clauses = {
            "First": "; ".join(filter(None, before)),
            "Then": _load_note("take up", loads, change, served, raised),
        }
        yield " ".join(f"{when}: {text}." for when, text in clauses.items() if text)
        load_set, unit_set = np.where(cut | raised, served, load_set), np.where(moved, output, unit_set)


def _load_note(verb: str, loads: Loads, change: Floats, served: Floats, rows: Flags) -> str:
    settings = [f"{loads.table[i]} {loads.index[i]} to {_figure(served[i])} MW" for i in np.flatnonzero(rows)]
    return f"{verb} {_figure(abs(change[rows].sum()))} MW ({', '.join(settings)})" if settings else ""


def _unit_note(units: Units, output: Complexes, rows: Flags) -> str:
    """Storage is given as in `net.storage`, where charging is positive."""
    power = np.where(units.table == "storage", -output, output)
    settings = [
        f"{units.table[i]} {units.index[i]} to {_figure(power[i].real)} MW and {_figure(power[i].imag)} Mvar"
        + " (discharging)" * bool(units.table[i] == "storage" and output[i].real > _NOTICEABLE_MW)
        for i in np.flatnonzero(rows)
    ]
    return f"re-dispatch {', '.join(settings)}" if settings else ""


def _figure(value: float) -> str:
    """Five digits, without the solver's noise around zero."""
    return np.format_float_positional(round(value, 6) + 0.0, precision=5, fractional=False, trim="-")
