"""Writes a plan's edits into a working copy of a net, and moves the result into the user's net."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Objects
from pp_restoration.errors import Flaw, InputError
from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.network.tables import Tables
from pp_restoration.writeback.edits import Edits, at_frames
from pp_restoration.writeback.undo import KEPT, RECORD, RESULT_TABLES, Change, as_record, plain, undo

_FLAGS = (
    *((table, "in_service") for table in BUS_COLUMNS),
    *((table, "tap_dependency_table") for table in ("trafo", "trafo3w")),
    *(("switch", "closed"), ("gen", "slack"), ("trafo3w", "tap_at_star_point"), ("shunt", "step_dependency_table")),
)


def working_copy(net: pandapowerNet) -> pandapowerNet:
    """A copy, without any earlier plan, that is safe to edit and to run power flows on. Much faster than deepcopy."""
    if not isinstance(net, pandapowerNet):
        raise InputError(f"expected a pandapower net, not {type(net).__name__}")
    work = shallow_copy(net)
    for name in (*BUS_COLUMNS, *RESULT_TABLES):
        if isinstance(work.get(name), pd.DataFrame):
            work[name] = work[name].copy()
    if RECORD in work:
        undo(work)
        work["_ppc"] = None
    return work


def internals(net: pandapowerNet) -> dict[str, Any]:
    """What the last power flow left in a net for recycling, logging and the toolbox."""
    return {name: value for name, value in net.items() if name.startswith("_") and not name.startswith("_empty")}


def shallow_copy(net: pandapowerNet) -> pandapowerNet:
    twin = copy.copy(net)
    for name, value in net.items():
        if isinstance(value, dict):
            twin[name] = copy.copy(value)
    return twin


def reset(net: pandapowerNet) -> None:
    """Undo the plan that was written into a net, and bring back the earlier results.

    Cells that you have edited since keep your values. This also works on a net that was saved and loaded with the plan
    in it; see docs/reference/written-net.md.

    Args:
        net: The net. Without a plan in it, nothing happens.
    """
    if not isinstance(net, pandapowerNet) or RECORD in net:
        commit(net, working_copy(net))


def commit(net: pandapowerNet, work: pandapowerNet) -> None:
    """Move the tables of a working copy into the user's net, in one step that Ctrl-C cannot split."""
    ours = [name for name in (*net, *work) if name == RECORD or name.startswith(f"{KEPT}res_")]
    new = {name: work[name] for name in (*BUS_COLUMNS, *RESULT_TABLES, "converged", *ours) if name in work}
    new |= internals(work)
    # A table that has not changed stays the same object, since the user may hold a reference to it.
    dict.update(net, {name: value for name, value in new.items() if not _identical(net.get(name), value)})
    for name in set(ours) - set(work):
        del net[name]


def _identical(old: object, new: object) -> bool:
    return isinstance(old, pd.DataFrame) and old.equals(new)


def write(work: pandapowerNet, edits: Edits, frame: int) -> None:
    """Write one frame into a working copy, with its undo record. Results are set aside, since they no longer apply."""
    _check_fit(work, edits)
    changes: list[Change] = [{"converged": bool(work.get("converged", False))}]
    changes += _make_flags_boolean(work)

    def now(values: Objects) -> Objects:
        return np.asarray(at_frames(values, np.array([frame]))[0])

    for table, column, elements, values in edits.cells:
        changes += _write_cells(work[table], table, column, elements, now(values))
    for table, columns in edits.stand_ins.items():
        changes += _add_rows(work, table, {name: now(values) for name, values in columns.items()})
    for name in RESULT_TABLES:
        if len(work.get(name, ())):
            work[KEPT + name], work[name] = work[name], work[name].iloc[:0].copy()
    work["converged"], work["_ppc"] = False, None
    work[RECORD] = as_record(changes)


def check_same_wiring(net: pandapowerNet, original: pandapowerNet) -> None:
    """Raise unless the buses, branches and switches of `original` are all in `net`, connected in the same way."""
    problems = []
    for table in ("bus", "line", "trafo", "trafo3w", "impedance", "switch"):
        columns = [*BUS_COLUMNS[table], *(("et", "element") if table == "switch" else ())]
        then = original[table][columns]
        now = net[table][~net[table].index.duplicated()].reindex(then.index, columns=columns)
        differs = ~then.index.isin(net[table].index) | (now.to_numpy(object) != then.to_numpy(object)).any(axis=1)
        message = "is missing or connected differently, so the plan was made for another net"
        problems += [Flaw(message, table, index) for index in then.index[differs]]
    if problems:
        raise InputError(problems)


def _check_fit(net: pandapowerNet, edits: Edits) -> None:
    needed = [(cells.table, cells.elements) for cells in edits.cells]
    needed += [("bus", columns["bus"][0]) for columns in edits.stand_ins.values()]
    message = "the plan needs this element, so it was made for another net"
    missing = [
        Flaw(message, table, index) for table, wanted in needed for index in np.setdiff1d(wanted, net[table].index)
    ]
    if missing:
        raise InputError(missing)


def _make_flags_boolean(work: pandapowerNet) -> list[Change]:
    """pandapower's power flow crashes on flags that are stored as numbers."""
    tables, changes = Tables(work), []
    for table, column in _FLAGS:
        frame = work[table]
        if len(frame) and column in frame and frame[column].dtype != bool:
            flags = tables.flag(table, column, False)
            changes.append({"table": table, "column": column, "dtype": str(frame[column].dtype)})
            odd = [not isinstance(cell, bool) for cell in map(plain, frame[column])]
            changes += _cell_changes(table, column, frame.index[odd], frame[column][odd], flags[odd])
            frame[column] = flags
    return changes


def _cell_changes(table: str, column: str, elements: Any, old: Any, new: Any) -> list[Change]:
    cells = zip(elements, old, new, strict=True)
    return [{"table": table, "column": column, "index": int(i), "old": plain(a), "new": plain(b)} for i, a, b in cells]


def _write_cells(frame: pd.DataFrame, table: str, column: str, elements: Any, values: Any) -> list[Change]:
    changes: list[Change] = []
    if column not in frame:
        changes.append({"table": table, "added_column": column})
        frame[column] = np.nan if values.dtype != bool else False
    if frame[column].dtype != values.dtype:
        changes.append({"table": table, "column": column, "dtype": str(frame[column].dtype)})
        frame[column] = pd.to_numeric(frame[column], errors="coerce").astype(values.dtype)
    cells, rows = frame[column].to_numpy(copy=True), frame.index.get_indexer(elements)
    differs = cells[rows] != values
    changes += _cell_changes(table, column, elements[differs], cells[rows][differs], values[differs])
    cells[rows] = values
    frame[column] = cells
    return changes


def _add_rows(work: pandapowerNet, table: str, columns: dict[str, Any]) -> list[Change]:
    frame, count = work[table], len(columns["bus"])
    changes: list[Change] = [{"table": table, "added_column": name} for name in columns if name not in frame]
    index = pd.Index(np.arange(count) + (frame.index.max() + 1 if len(frame) else 0), name=frame.index.name)
    grown = frame.reindex(frame.index.append(index))
    for name in dict.fromkeys([*frame.columns, *columns]):
        kind = frame[name].dtype if name in frame else np.dtype(object)
        if name in columns or kind == np.dtype(bool):
            old = frame[name].tolist() if name in frame else [None] * len(frame)
            new = columns[name].tolist() if name in columns else [False] * count
            grown[name] = pd.Series([*old, *new], grown.index, object if kind == np.dtype(object) else None)
            if grown[name].dtype.kind == "i" and kind.kind in "iu":
                grown[name] = grown[name].astype(kind)
        if name in frame and grown[name].dtype != kind:
            changes.append({"table": table, "column": name, "dtype": str(kind)})
    work[table] = grown
    return changes + [{"table": table, "stand_in": label} for label in columns["stands_in_for"]]
