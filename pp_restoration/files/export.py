"""Write tables as CSV files or as a workbook, such that a spreadsheet never takes a name for a formula."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from pp_restoration.files.atomic import atomic_write
from pp_restoration.files.text import FilePath, refusal
from pp_restoration.results.front import FrontData
from pp_restoration.results.plan import PlanData
from pp_restoration.results.recovery import RecoveryData

EXCEL_ROWS, _EXCEL_CHARACTERS = 1_048_576, 32_767
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def plan_tables(plan: PlanData | RecoveryData) -> dict[str, pd.DataFrame]:
    values = {field.name: getattr(plan, field.name) for field in fields(plan)}
    figures = {name: value for name, value in values.items() if isinstance(value, str | int | float)}
    damaged = [(table, index) for table, indices in plan.outages.items() for index in indices]
    return {
        "summary": pd.DataFrame([{"ac_ok": plan.ac.ok, **figures}]),
        "outages": pd.DataFrame(damaged, columns=["table", "index"]),
        **{name: value for name, value in values.items() if isinstance(value, pd.DataFrame)},
        **{f"ac_{name}": getattr(plan.ac, name) for name in ("microgrids", "buses", "violations")},
        **({"ac_phases": plan.ac.phases} if len(plan.ac.phases) else {}),
        "notes": pd.DataFrame({"note": plan.notes}),
    }


def front_tables(front: FrontData) -> dict[str, pd.DataFrame]:
    return {"front": front.table, "payoff": front.payoff, "budgets": front.budgets, **plan_tables(front.compromise)}


def write_csv(tables: Mapping[str, pd.DataFrame], folder: FilePath) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        flat = _flat(table)
        for column in flat.select_dtypes(object):
            flat[column] = flat[column].map(_defused)
        with atomic_write(Path(folder, f"{name}.csv")) as temporary:
            # Without the byte-order mark, Excel reads the file in the local code page.
            flat.to_csv(temporary, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def write_excel(tables: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    if Path(path).suffix.lower() != ".xlsx":
        raise refusal(path, "must end in .xlsx, or Excel will not open it")
    with atomic_write(path) as temporary:
        book = Workbook(write_only=True)
        for title, part in _sheets(tables):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            sheet.append(list(part.columns))
            for row in part.itertuples(index=False, name=None):
                sheet.append([_cell(sheet, value) for value in row])
        book.save(temporary)


def _sheets(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, pd.DataFrame]]:
    """A table that is too long for one sheet goes on in the next."""
    for name, table in tables.items():
        flat, size = _flat(table), EXCEL_ROWS - 1
        for number, start in enumerate(range(0, max(len(flat), 1), size), 1):
            yield name if number == 1 else f"{name} ({number})", flat.iloc[start : start + size]


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with any named index as a column, and with text in place of lists."""
    flat = table.reset_index(drop=table.index.name is None)
    for column in flat.select_dtypes([object, "string", "category"]):
        flat[column] = flat[column].astype(object).map(_text)
    return flat


def _text(cell: Any) -> Any:
    if isinstance(cell, list | tuple | dict):
        cell = str(cell) if isinstance(cell, dict) else ", ".join(map(str, cell))
    return _NOT_IN_XML.sub("\ufffd", cell) if isinstance(cell, str) else cell


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if not isinstance(value, str):
        return None if value is pd.NA else value
    if len(value) > _EXCEL_CHARACTERS:
        value = value[: _EXCEL_CHARACTERS - 1] + "…"
    if not (value.startswith("#") or _FORMULA.match(value)):
        return value
    # openpyxl takes "=" for a formula and "#N/A" for an error. The prefix keeps it text when the cell is edited.
    cell = WriteOnlyCell(sheet, value)
    cell.data_type, cell.quotePrefix = "s", True
    return cell
