"""The undo record of a written plan, and how it is played back.

The record is the table `net.pp_restoration`. Each row holds the format's version and one change as JSON text, which
survives every way that pandapower stores a net. docs/reference/formats.md describes the format.
"""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.errors import Flaw, InputError
from pp_restoration.network.convert import BUS_COLUMNS

RECORD, RECORD_FORMAT = "pp_restoration", 1
# Earlier results are kept under this prefix. pandapower clears every table whose name starts with "res".
KEPT = "ppr_"
RESULT_TABLES = tuple(f"res_{table}" for table in BUS_COLUMNS)
Change = dict[str, Any]
_KINDS_OF_CHANGE = (
    {"converged"},
    {"table", "column", "index", "old", "new"},
    {"table", "column", "dtype"},
    {"table", "added_column"},
    {"table", "stand_in"},
)
# A file keeps a number to this share of its size. It has a fixed count of decimals, so smaller ones count as `_SMALL`.
_KEPT_SHARE, _SMALL = 1e-12, 1e-2


def as_record(changes: list[Change]) -> pd.DataFrame:
    return pd.DataFrame({"format": RECORD_FORMAT, "change": [json.dumps(change) for change in changes]})


def plain(cell: Any) -> Any:
    """A cell as JSON can hold it."""
    if cell is pd.NA:
        return None
    return cell.item() if isinstance(cell, np.generic) else cell


def undo(work: pandapowerNet) -> None:
    """Take the plan out of a working copy, if it holds one."""
    if RECORD not in work:
        return
    cells: dict[tuple[str, str], list[Change]] = defaultdict(list)
    changes = _read_record(work.pop(RECORD))[::-1]
    for change in changes:
        if "index" in change:
            cells[change["table"], change["column"]].append(change)
        elif "stand_in" in change and "stands_in_for" in (frame := work[change["table"]]):
            work[change["table"]] = frame[~frame["stands_in_for"].isin([change["stand_in"]])].copy()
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
            work[name] = work.pop(KEPT + name, work[name].iloc[:0]).copy()


def _read_record(record: pd.DataFrame) -> list[Change]:
    damaged = InputError([Flaw("the undo record is damaged; delete this table to keep the net as it is", RECORD)])
    try:
        newest = max(int(version) for version in record["format"])
        changes = [] if newest > RECORD_FORMAT else [dict(json.loads(text)) for text in record.sort_index()["change"]]
        sound = all(set(change) in _KINDS_OF_CHANGE and change.get("table", "bus") in BUS_COLUMNS for change in changes)
    except (KeyError, TypeError, ValueError) as error:
        raise damaged from error
    if newest > RECORD_FORMAT:
        raise InputError([Flaw(f"format {newest} needs a newer pp_restoration", RECORD, None, "format")])
    if not sound:
        raise damaged
    return changes


def _undo_cells(frame: pd.DataFrame, column: str, changes: list[Change]) -> None:
    cells = frame[column].tolist()
    for row, change in zip(frame.index.get_indexer([change["index"] for change in changes]), changes, strict=True):
        if row >= 0 and _same(cells[row], change["new"]):
            cells[row] = change["old"]
    frame[column] = pd.Series(cells, frame.index, object).infer_objects()


def _same(cell: Any, written: Any) -> bool:
    """Equal up to the digits that a file keeps."""
    if pd.isna(cell) or pd.isna(written):
        return bool(pd.isna(cell) and pd.isna(written))
    if isinstance(cell, float) and isinstance(written, float) and np.isfinite(written):
        return abs(cell - written) <= _KEPT_SHARE * max(abs(written), _SMALL)
    return bool(cell == written)


def _undo_dtype(frame: pd.DataFrame, column: str, dtype: str) -> None:
    """Go back to the old type, unless it cannot hold a value that the user has entered since."""
    if column in frame:
        try:
            old = frame[column].astype(dtype)
        except (TypeError, ValueError):
            return
        if all(_same(a, b) for a, b in zip(old, frame[column], strict=True)):
            frame[column] = old
