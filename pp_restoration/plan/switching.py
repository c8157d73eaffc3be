"""The switching order as a table, with pandapower's check of the state after each step."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import usable_units
from pp_restoration.plan.edits import make_edits
from pp_restoration.plan.explain import listing
from pp_restoration.plan.replay import replay
from pp_restoration.plan.validation import find_violations
from pp_restoration.problem.frames import Frames
from pp_restoration.problem.problem import Problem

if TYPE_CHECKING:
    from pp_restoration.solve.sequence import Sequence

_NOTICEABLE_MW = 1e-5
_COLUMNS = {
    **{"action": object, "table": object, "element": int, "name": object, "restored_mw": float, "served_mw": float},
    **{"ac_ok": bool, "vm_min_pu": float, "vm_max_pu": float, "max_loading_percent": float, "note": object},
}


def switching_table(net: pandapowerNet, sequence: "Sequence") -> pd.DataFrame:
    """The isolating steps share one state: protection has tripped, so nothing changes until all are done."""
    problem, tables, rows = sequence.problem, Tables(net), []
    if sequence.steps:
        frames = Frames.of(problem, sequence.states)
        readings = replay(net, problem, frames, make_edits(net, problem, frames)).readings
        failed = set(find_violations(problem, frames, readings).frame)
        cut_off = ~problem.fed[problem.grid.loads.node]
        served = frames.served.real * (problem.counted > 0)
        names = {table: tables.text(table, "name") for table in {step.table for step in sequence.steps}}
        for number, (action, table, element, state) in enumerate(sequence.steps):
            vm, loading = pd.Series(readings.vm[state]), pd.Series(readings.loading[state], dtype=float)
            note = _note(problem, frames, state) if state or not number else ""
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


def _note(problem: Problem, frames: Frames, state: int) -> str:
    """What must be set before the step, and what may be taken up after it."""
    grid = problem.grid
    loads, units = grid.loads, grid.units
    live, was_live = frames.part[state] >= 0, frames.part[state - 1] >= 0 if state else problem.fed
    load_before = np.where(was_live[loads.node] & bool(state), frames.served[state - 1], loads.demand[0]).real
    change = (frames.served[state].real - load_before) * live[loads.node] * (loads.demand[0].real > 0)
    unit_before = np.where(was_live[units.node] & bool(state), frames.output[state - 1], units.set_point[0])
    output = frames.output[state]
    follows = live[units.node] & usable_units(grid) & ~(units.is_root | frames.masters[state])
    moved = follows & (
        np.abs(np.where(frames.holding[state], (output - unit_before).real, output - unit_before)) > _NOTICEABLE_MW
    )
    before, after = [], []
    if (cut := np.flatnonzero(change < -_NOTICEABLE_MW)).size:
        before.append(
            f"shed {-change[cut].sum():.4g} MW at {listing((f'{loads.table[i]} {loads.index[i]}' for i in cut), 50)}"
        )
    if settings := [
        f"{units.table[i]} {units.index[i]} to {output[i].real:.4g} MW, {output[i].imag:.4g} Mvar"
        for i in np.flatnonzero(moved)
    ]:
        before.append(f"re-dispatch {'; '.join(settings)}")
    if (more := np.flatnonzero(change > _NOTICEABLE_MW)).size:
        after.append(
            f"take up {change[more].sum():.4g} MW at {listing((f'{loads.table[i]} {loads.index[i]}' for i in more), 50)}"
        )
    return " ".join(f"{when}: {'; '.join(parts)}." for when, parts in (("First", before), ("Then", after)) if parts)
