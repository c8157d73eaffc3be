"""Writes edits into a net, and takes them back.

The undo record is the table `net.pp_restoration`. Each row holds the format's version and one change as JSON text,
which survives every way that pandapower stores a net.
"""

import copy
import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.errors import InputError, Problem
from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.network.tables import Tables
from pp_restoration.plan.edits import Edits, at_frames

RECORD, RECORD_FORMAT = "pp_restoration", 1
# Earlier results are kept under this prefix. pandapower clears every table whose name starts with "res".
_KEPT = "ppr_"
RESULT_TABLES = tuple(f"res_{table}" for table in BUS_COLUMNS)
Change = dict[str, Any]


def working_copy(net: pandapowerNet) -> pandapowerNet:
    """A copy, without any earlier plan, that is safe to edit and to run power flows on. Much faster than deepcopy."""
    if not isinstance(net, pandapowerNet):
        raise InputError(f"expected a pandapower net, not {type(net).__name__}")
    work = shallow_copy(net)
    for name in (*BUS_COLUMNS, *RESULT_TABLES):
        if isinstance(work.get(name), pd.DataFrame):
            work[name] = work[name].copy()
    _undo(work)
    return work


def shallow_copy(net: pandapowerNet) -> pandapowerNet:
    twin = copy.copy(net)
    for name, value in net.items():
        if isinstance(value, dict):
            twin[name] = copy.copy(value)
    return twin


def reset(net: pandapowerNet) -> None:
    """Undo the plan that was written into `net`, if any. Cells that you have edited since keep your values."""
    if not isinstance(net, pandapowerNet) or RECORD in net:
        commit(net, working_copy(net))


def commit(net: pandapowerNet, work: pandapowerNet) -> None:
    """Move the tables of a working copy into the user's net, in one step that Ctrl-C cannot split."""
    ours = [name for name in (*net, *work) if name == RECORD or name.startswith(f"{_KEPT}res_")]
    new = {name: work[name] for name in (*BUS_COLUMNS, *RESULT_TABLES, "converged", *ours) if name in work}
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
    changes += make_flags_boolean(work)
    for table, column, elements, values in edits.cells:
        changes += _write_cells(work[table], table, column, elements, at_frames(values, np.array([frame]))[0])
    for table, columns in edits.stand_ins.items():
        changes += _add_rows(
            work, table, {name: at_frames(values, np.array([frame]))[0] for name, values in columns.items()}
        )
    for name in RESULT_TABLES:
        if len(work.get(name, ())):
            work[_KEPT + name], work[name] = work[name], work[name].iloc[:0].copy()
    work["converged"] = False
    work[RECORD] = pd.DataFrame({"format": RECORD_FORMAT, "change": [json.dumps(change) for change in changes]})


def _check_fit(net: pandapowerNet, edits: Edits) -> None:
    needed = [(cells.table, cells.elements) for cells in edits.cells]
    needed += [("bus", columns["bus"][0]) for columns in edits.stand_ins.values()]
    message = "the plan needs this element, so it was made for another net"
    missing = [
        Problem(message, table, index) for table, wanted in needed for index in np.setdiff1d(wanted, net[table].index)
    ]
    if missing:
        raise InputError(missing)


def make_flags_boolean(work: pandapowerNet) -> list[Change]:
    """pandapower's power flow crashes on flags that are stored as numbers."""
    tables, changes = Tables(work), []
    for table, column in [*((name, "in_service") for name in BUS_COLUMNS), ("switch", "closed"), ("gen", "slack")]:
        frame = work[table]
        if len(frame) and column in frame and frame[column].dtype != bool:
            flags = tables.flag(table, column, False)
            changes.append({"table": table, "column": column, "dtype": str(frame[column].dtype)})
            odd = [not isinstance(cell, bool) for cell in map(_plain, frame[column])]
            changes += _cell_changes(table, column, frame.index[odd], frame[column][odd], flags[odd])
            frame[column] = flags
    return changes


def _cell_changes(table: str, column: str, elements: Any, old: Any, new: Any) -> list[Change]:
    cells = zip(elements, old, new, strict=True)
    return [
        {"table": table, "column": column, "index": int(i), "old": _plain(a), "new": _plain(b)} for i, a, b in cells
    ]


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


def _plain(cell: Any) -> Any:
    return None if pd.isna(cell) else cell.item() if isinstance(cell, np.generic) else cell


def _read_record(record: pd.DataFrame) -> list[Change]:
    try:
        newest = max(int(version) for version in record["format"])
        changes = [dict(json.loads(text)) for text in record.sort_index()["change"]]
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            [Problem("the undo record is damaged; delete this table to keep the net as it is", RECORD)]
        ) from error
    if newest > RECORD_FORMAT:
        raise InputError([Problem(f"format {newest} needs a newer pp_restoration", RECORD, None, "format")])
    return changes


def _undo(work: pandapowerNet) -> None:
    if RECORD not in work:
        return
    cells: dict[tuple[str, str], list[Change]] = defaultdict(list)
    changes = _read_record(work.pop(RECORD))[::-1]
    for change in changes:
        if "index" in change:
            cells[change["table"], change["column"]].append(change)
        elif "stand_in" in change and "stands_in_for" in (frame := work[change["table"]]):
            work[change["table"]] = frame[frame["stands_in_for"] != change["stand_in"]].copy()
    for (table, column), some in cells.items():
        if column in work[table]:
            _undo_cells(work[table], column, some)
    for change in changes:
        if "converged" in change:
            work["converged"] = change["converged"]
        elif "dtype" in change:
            _undo_dtype(work[change["table"]], change["column"], change["dtype"])
        elif (added := change.get("added_column")) in (frame := work[change["table"]]) and frame[added].isna().all():
            del frame[added]
    for name in RESULT_TABLES:
        if name in work:
            work[name] = work.pop(_KEPT + name) if _KEPT + name in work else work[name].iloc[:0]


def _undo_cells(frame: pd.DataFrame, column: str, changes: list[Change]) -> None:
    cells = frame[column].tolist()
    for row, change in zip(frame.index.get_indexer([change["index"] for change in changes]), changes, strict=True):
        if row >= 0 and _same(_plain(cells[row]), change["new"]):
            cells[row] = np.nan if change["old"] is None else change["old"]
    frame[column] = pd.Series(cells, frame.index, object).infer_objects()


def _same(cell: Any, written: Any) -> bool:
    """Equal up to the digits that a file keeps."""
    if isinstance(cell, int | float) and isinstance(written, int | float):
        return bool(abs(cell - written) <= 1e-12 * max(abs(written), 1e-2))
    return bool(cell == written)


def _undo_dtype(frame: pd.DataFrame, column: str, dtype: str) -> None:
    """Go back to the old type, unless it cannot hold a value that the user has entered since."""
    if column in frame:
        try:
            old = frame[column].astype(dtype)
        except (TypeError, ValueError):
            return
        if all(_same(_plain(a), _plain(b)) for a, b in zip(old, frame[column], strict=True)):
            frame[column] = old
