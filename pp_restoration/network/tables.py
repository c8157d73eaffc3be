"""Checked access to the columns of a pandapower net."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats, Ints, Objects
from pp_restoration.errors import Flaw, InputError, suggestion

# Beyond this a value is a typing error, and would swamp the solver's tolerances.
LARGEST = 1e9
_NAMED = 6
_EXACT_INTEGERS = 2**53
# runpp does not look at the values of these tables' rows that are out of service.
_SKIPPED_WHEN_OUT = ("line", "impedance", "ext_grid", "gen", "xward")
# The plain types come first, since the test for Real is slow.
_NUMBERS = (bool, float, int, np.bool_, Real)
_WORDS = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0, "": np.nan, "nan": np.nan}


class Tables:
    """Reads columns as arrays. Faults are collected, so that one error can list them all."""

    def __init__(self, net: pandapowerNet) -> None:
        self.net = net
        self.problems: list[Flaw] = []
        self.remarks: list[str] = []
        self.incomplete: dict[str, Flags] = {}  # rows out of service that lack a value which they would need in it

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)

    def refuse(self, table: str, rows: Flags | np.bool_, column: str | None, message: str) -> None:
        """Note a fault in each of `rows`. The message may quote the cell as {value}."""
        if not rows.any():
            return
        frame = self.net[table]
        for row in np.flatnonzero(rows):
            value = frame[column].iloc[row] if column in frame else None
            text = message.replace("{value}", repr(value) if isinstance(value, str) else str(value))
            self.problems.append(Flaw(text, table, frame.index[row], column))

    def refuse_in_service(self, table: str, rows: Flags, column: str, message: str) -> None:
        """Refuse a value that is missing or 0, except in rows that the power flow skips."""
        if table in _SKIPPED_WHEN_OUT and rows.any():
            skipped = rows & ~self.flag(table, "in_service", True)
            self.incomplete[table] = skipped | self.incomplete.get(table, False)
            rows = rows & ~skipped
        self.refuse(table, rows, column, message)

    def remark(self, table: str, rows: Flags, message: str) -> None:
        """Tell the user how `rows` were read, if there are any."""
        if rows.any():
            names = [f"{table} {index}" for index in self.net[table].index[rows]]
            more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
            self.remarks.append(f"{message}: {', '.join(names[:_NAMED])}{more}.")

    def number(
        self,
        table: str,
        column: str,
        default: float | Floats | None = None,
        *,
        at_least: float = -np.inf,
        at_most: float = np.inf,
        positive: bool = False,
        is_limit: bool = False,
    ) -> Floats:
        """Return a column as floats. Without `default` every cell must be filled; a limit may be infinite."""
        values, unreadable = self._floats(table, column)
        empty = np.isnan(values) & ~unreadable
        missing, zero = empty & (default is None), (values == 0) & positive
        self.refuse_in_service(table, missing, column, "must be a number, not {value}")
        self.refuse_in_service(table, zero, column, "must be above 0, not {value}")
        faults = {
            "must be a number, not {value}": unreadable,
            f"must be finite and below {LARGEST:g}, not {{value}}": (np.abs(values) > LARGEST) & (not is_limit),
            f"must be at least {at_least:g}, not {{value}}": values < at_least,
            f"must be at most {at_most:g}, not {{value}}": values > at_most,
            "must be above 0, not {value}": (values < 0) & positive,
        }
        bad = zero
        for message, rows in faults.items():
            self.refuse(table, rows & ~bad, column, message)
            bad |= rows
        # Reading goes on after a fault, with a value that causes no second one.
        return np.where(bad | empty, 1.0 if default is None else default, values)

    def all_or_none(self, table: str, column: str, default: float) -> Floats:
        """Return a column that pandapower can do without, but in which it cannot stand a gap."""
        return self.number(table, column, None if column in self.net[table] else default)

    def flag(self, table: str, column: str, default: bool | None = None) -> Flags:
        """Return a column of booleans, which may be stored as 0 and 1 or as words."""
        frame = self.net[table]
        if column not in frame:
            values = np.full(len(frame), np.nan)
        elif frame[column].dtype == bool:
            return frame[column].to_numpy(copy=True)
        else:
            values = np.array([_truth(cell) for cell in frame[column].tolist()], float)
        empty = np.isnan(values)
        bad = np.where(empty, default is None, (values != 0) & (values != 1))
        self.refuse(table, bad, column, "must be true or false, not {value}")
        return np.where(empty, bool(default), values == 1)

    def text(self, table: str, column: str) -> Objects:
        """Return a column as strings, empty where nothing is given."""
        frame = self.net[table]
        if column not in frame:
            return np.full(len(frame), "", object)
        cells = frame[column].tolist()
        words = [cell if isinstance(cell, str) else "" if _blank(cell) else str(cell) for cell in cells]
        return np.array(words, object)

    def choice(self, table: str, column: str, choices: Iterable[str]) -> Objects:
        """Return a column of keywords in lower case, empty where none is given."""
        if column not in self.net[table]:
            return self.text(table, column)
        words = np.array([word.strip().lower() for word in self.text(table, column)], object)
        words[np.isin(words, ["none", "nan"])] = ""
        for word in sorted(set(words) - {"", *choices}):
            self.refuse(table, words == word, column, f"{{value}} is not known; {suggestion(word, choices)}")
        return words

    def position(self, table: str, column: str, target: str = "bus", rows: Flags | None = None) -> Ints:
        """Return the row of `target` that each cell refers to."""
        labels, stored_as = self._floats(table, column)[0], getattr(self.net[table].get(column), "dtype", None)
        # pandas looks up integers far faster.
        is_whole = (np.abs(labels) < _EXACT_INTEGERS).all() and not (labels % 1).any()
        found = self.net[target].index.get_indexer(labels.astype(np.int64) if is_whole else labels)
        missing = (found < 0) if rows is None else (found < 0) & rows
        self.refuse(table, missing, column, f"there is no {target} {{value}}")
        # pandapower indexes arrays with these columns, except for those of lines.
        if len(found) and not missing.any() and table != "line" and stored_as == np.float64:
            self.problems.append(Flaw("must be stored as integers, not as floats", table, None, column))
        return np.maximum(found, 0)

    def ordered(self, table: str, low: str, high: str, lows: Floats, highs: Floats) -> None:
        """Note each row whose limits are the wrong way round, in any snapshot."""
        self.refuse(table, np.atleast_2d(lows > highs).any(axis=0), low, f"the lower limit is above {high}")

    def _floats(self, table: str, column: str) -> tuple[Floats, Flags]:
        frame = self.net[table]
        unreadable = np.zeros(len(frame), bool)
        if not len(frame) or column not in frame:
            return np.full(len(frame), np.nan), unreadable
        cells = frame[column]
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(float, na_value=np.nan), unreadable
        plain = cells.astype(object).map(lambda cell: cell if isinstance(cell, str | Real | np.bool_) else None)
        values = pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)
        return values, np.isnan(values) & ~np.array([_blank(cell) for cell in cells])


def _blank(cell: object) -> bool:
    return not cell.strip() if isinstance(cell, str) else cell is None or pd.isna(cell) is True


def _truth(cell: object) -> float:
    if isinstance(cell, str):
        return _WORDS.get(cell.strip().lower(), -1.0)
    if isinstance(cell, _NUMBERS):
        return float(cell)
    return np.nan if _blank(cell) else -1.0
