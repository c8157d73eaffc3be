"""Runs pandapower's power flow on what a plan writes. Frames go side by side into one net, to save overhead."""

from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.flow.circuit import Readings
from pp_restoration.flow.limits import blank_readings
from pp_restoration.network.branches import SWITCHED_TABLES
from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.currents import end_currents_ka
from pp_restoration.writeback.edits import Edits, at_frames
from pp_restoration.writeback.frames import Frames
from pp_restoration.writeback.runpp import needs_own_start, run_power_flow
from pp_restoration.writeback.writing import shallow_copy, write

# Beyond this, a run's fixed cost no longer counts.
_BUSES_PER_RUN = 30_000
OWN_START = (
    "From its default start, pandapower's power flow does not converge to this plan's solution. "
    'Use runpp(net, init="results") after writing the plan to reproduce the figures.'
)


class Replay(NamedTuple):
    readings: Readings
    net_draw: Floats  # frame by node; summed over a part, minus its losses
    notes: list[str]


def replay(net: pandapowerNet, problem: Problem, frames: Frames, edits: Edits) -> Replay:
    """`net` is the net without a plan."""
    count = len(frames.served)
    result = Replay(blank_readings(problem.grid, count), np.zeros((count, len(problem.grid.nodes))), [])
    first = shallow_copy(net)
    first.update({table: net[table].copy() for table in BUS_COLUMNS if len(net[table]) or table in edits.stand_ins})
    write(first, edits, 0)
    size = max(1, _BUSES_PER_RUN // len(net.bus))
    pending = [np.arange(count)[start : start + size] for start in range(0, count, size)]
    while pending:
        batch = pending.pop()
        stack = _stacked(first, edits, batch)
        if run_power_flow(stack):
            _read(stack, first, problem, frames, batch, np.ones(len(problem.fed), bool), result)
        elif len(batch) > 1:
            pending += np.array_split(batch, 2)
        else:
            # One part without a solution blanks all results, so run each part alone.
            part, in_service = frames.part, stack.bus.in_service.copy()
            for number in range(part.max() + 1):
                stack.bus["in_service"] = in_service & np.isin(part[: len(net.bus)], [number, -1])
                if run_power_flow(stack):
                    _read(stack, first, problem, frames, batch, part == number, result)
    return result


def _stacked(first: pandapowerNet, edits: Edits, batch: Ints) -> pandapowerNet:
    """One copy of every table per frame in `batch`, with rows numbered from 0."""
    stack, count = shallow_copy(first), len(batch)

    def renumbered(labels: Any, target: str) -> Ints:
        return np.asarray(first[target].index.get_indexer(labels) + len(first[target]) * np.arange(count)[:, None])

    for table, columns in BUS_COLUMNS.items():
        frame = first[table]
        if len(frame):
            stack[table] = frame.take(np.tile(np.arange(len(frame)), count)).reset_index(drop=True)
            for column in columns:
                stack[table][column] = renumbered(frame[column], "bus").ravel()
    element = np.zeros((count, len(first.switch)), int)
    for kind, target in {"b": "bus", **SWITCHED_TABLES}.items():
        rows = (first.switch.et == kind).to_numpy()
        element[:, rows] = renumbered(first.switch.element[rows], target)
    stack["switch"] = stack.switch.assign(element=element.ravel())
    updates = [
        (table, column, first[table].index.get_indexer(elements), values)
        for table, column, elements, values in edits.cells
        if column != "bus"  # The same in all frames, and renumbered above.
    ]
    for table, new in edits.stand_ins.items():
        last = np.arange(-new["bus"].shape[1], 0)
        updates += [(table, column, last, values) for column, values in new.items() if len(values) > 1]
    for table, column, rows, values in updates:
        cells = stack[table][column].to_numpy(copy=True).reshape(count, -1)
        cells[:, rows] = at_frames(values, batch)
        stack[table][column] = cells.ravel()
    return stack


def _read(
    stack: pandapowerNet,
    first: pandapowerNet,
    problem: Problem,
    frames: Frames,
    batch: Ints,
    nodes: Flags,
    into: Replay,
) -> None:
    grid, readings = problem.grid, into.readings
    buses = grid.nodes.table == "bus"
    for target, column in ((readings.vm, "vm_pu"), (readings.va, "va_degree"), (into.net_draw, "p_mw")):
        target[np.ix_(batch, buses & nodes)] = stack.res_bus[column].to_numpy().reshape(len(batch), -1)[:, nodes[buses]]
    touched = np.asarray(nodes[grid.branches.node].any(axis=1))
    # A star point or an xward's inner bus has no rating, so any voltage will do for it.
    vn_kv = np.pad(first.bus.vn_kv.to_numpy(float), (0, (~buses).sum()), constant_values=1)[grid.branches.node]
    loading = 100 * end_currents_ka(stack, grid.branches, len(batch)) * np.sqrt(3) * vn_kv / grid.branches.rating
    readings.loading[np.ix_(batch, touched)] = loading.max(axis=2)[:, touched]
    if needs_own_start(stack) and OWN_START not in into.notes:
        into.notes.append(OWN_START)

    units = grid.units
    is_source = (units.is_root | frames.masters | frames.holding) & nodes[units.node] & units.in_service
    stand_ins = {label: row for row, label in enumerate(first.gen.get("stands_in_for", ()))}
    for unit in np.flatnonzero(is_source & (units.table != "xward")):
        table = "ext_grid" if units.table[unit] == "ext_grid" else "gen"
        if units.table[unit] == table:
            row = first[table].index.get_loc(units.index[unit])
        else:
            row = stand_ins[units.label(unit)]
        p_mw, q_mvar = stack[f"res_{table}"][["p_mw", "q_mvar"]].to_numpy(float)[row :: len(first[table])].T
        readings.power[batch, unit] = p_mw + 1j * q_mvar
