"""Runs pandapower's power flow on what a plan writes. Frames go side by side into one net, to save overhead."""

import threading
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.errors import InputError
from pp_restoration.flow.circuit import Readings
from pp_restoration.flow.limits import blank_readings
from pp_restoration.network.branches import SWITCHED_TABLES
from pp_restoration.network.convert import BUS_COLUMNS, UNMODELLED, physical_options
from pp_restoration.network.transformers import SIDES
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.edits import Edits, at_frames
from pp_restoration.writeback.frames import Frames
from pp_restoration.writeback.undo import RESULT_TABLES
from pp_restoration.writeback.writing import shallow_copy, write

_BUSES_PER_RUN = 8000
_COARSEST_TOLERANCE = 1e-5
_SERIES_IMPEDANCES = (
    ("line", "r_ohm_per_km", "x_ohm_per_km"),
    ("impedance", "rft_pu", "xft_pu"),
    ("xward", "r_ohm", "x_ohm"),
)
# catch_warnings swaps a global, so two threads must not be inside it at once.
_WARNINGS_LOCK = threading.Lock()


class Replay(NamedTuple):
    readings: Readings
    net_draw: Floats  # frame by node; summed over a part, minus its losses


def run_power_flow(net: pandapowerNet) -> bool:
    """Fill the result tables of a working copy, with loads at constant power. Returns whether there is a solution."""
    run, solved = _runnable(net), True
    slack_buses = [*net.ext_grid.bus[net.ext_grid.in_service.astype(bool)]]
    slack_buses += [*net.gen.bus[net.gen.slack.astype(bool) & net.gen.in_service.astype(bool)]]
    energised = bool(net.bus.index[net.bus.in_service].isin(slack_buses).any())
    with _WARNINGS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if energised:
                pp.runpp(run, voltage_depend_loads=False, numba=False, max_iteration=30)
        except (pp.LoadflowNotConverged, FloatingPointError):
            solved = False
        # These are pandapower's ways of rejecting a table, say for a missing column or for numbers stored as text.
        except (UserWarning, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"pandapower's runpp fails on this net with {type(error).__name__}: {error}") from error
    for name in RESULT_TABLES:
        index = net[name.removeprefix("res_")].index
        if len(index):
            net[name] = run[name] if solved and energised else run[name].iloc[:0].reindex(index)
            if not energised:
                net[name] = net[name].fillna({"p_mw": 0.0, "q_mvar": 0.0})
    net["converged"] = solved and energised
    return solved


def _runnable(net: pandapowerNet) -> pandapowerNet:
    """A copy for runpp, which writes into some of its input tables."""
    run = shallow_copy(net)
    run.update({table: net[table].copy() for table in ("shunt", "gen", "line", "impedance", "xward")})
    # These are all out of service, but runpp would still look up their buses.
    run.update({table: net[table].iloc[:0] for table in UNMODELLED if len(net.get(table, ()))})
    run["user_pf_options"] = physical_options(net)
    if "tolerance_mva" in net.get("user_pf_options", {}):
        run.user_pf_options["tolerance_mva"] = min(net.user_pf_options["tolerance_mva"], _COARSEST_TOLERANCE)
    # The DC start divides by the reactance. One this small changes no result.
    for table, r, x in _SERIES_IMPEDANCES:
        if len(run[table]) and (zero := run[table][x] == 0).any():
            run[table][x] = run[table][x].mask(zero, 1e-8 * run[table][r])
    return run


def replay(net: pandapowerNet, problem: Problem, frames: Frames, edits: Edits) -> Replay:
    """`net` is the net without a plan."""
    count = len(frames.served)
    result = Replay(blank_readings(problem.grid, count), np.zeros((count, len(problem.grid.nodes))))
    first = shallow_copy(net)
    first.update({table: net[table].copy() for table in BUS_COLUMNS})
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
            part, in_service = at_frames(frames.part, batch)[0], stack.bus.in_service.copy()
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

    def copy_over(target: Any, rows: Flags, wanted: Flags, values: Any) -> None:
        block = values.to_numpy().reshape(len(batch), -1)[:, : rows.sum()]
        target[np.ix_(batch, rows & wanted)] = block[:, wanted[rows]]

    buses = grid.nodes.table == "bus"
    for target, column in ((readings.vm, "vm_pu"), (readings.va, "va_degree"), (into.net_draw, "p_mw")):
        copy_over(target, buses, nodes, stack.res_bus[column])
    touched = np.asarray(nodes[grid.branches.node].any(axis=1))
    for table in ("line", "trafo"):
        copy_over(readings.loading, grid.branches.table == table, touched, stack[f"res_{table}"].loading_percent)
    for side, rows in zip(SIDES, np.flatnonzero(grid.branches.table == "trafo3w").reshape(3, -1), strict=True):
        if len(rows):
            mva = stack.res_trafo3w[f"i_{side}_ka"] * np.sqrt(3) * stack.trafo3w[f"vn_{side}_kv"]
            copy_over(
                readings.loading,
                np.isin(np.arange(len(touched)), rows),
                touched,
                100 * mva / stack.trafo3w[f"sn_{side}_mva"],
            )

    units = grid.units
    is_source = (
        (units.is_root | at_frames(frames.masters | frames.holding, batch)) & nodes[units.node] & units.in_service
    )
    stand_ins = {label: row for row, label in enumerate(first.gen.get("stands_in_for", ()))}
    for unit in np.flatnonzero(is_source.any(axis=0) & (units.table != "xward")):
        table = "ext_grid" if units.table[unit] == "ext_grid" else "gen"
        row = (
            first[table].index.get_loc(units.index[unit])
            if units.table[unit] == table
            else stand_ins[units.label(unit)]
        )
        p_mw, q_mvar = stack[f"res_{table}"][["p_mw", "q_mvar"]].to_numpy(float)[row :: len(first[table])].T
        readings.power[batch, unit] = np.where(is_source[:, unit], p_mw + 1j * q_mvar, complex(np.nan, np.nan))
