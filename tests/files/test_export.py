import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.files import export
from tests.support.small_plans import HOSTILE, OUTAGES, storm_front, storm_plan

NAMES = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "#N/A", "bell\x07\ud800", "Straße"]
TABLE = pd.DataFrame({"name": NAMES, "p_mw": [-1.5, np.nan, np.inf, 0, 0, 0, 0, 0], "buses": [[1, 2]] * 8})


def test_csv_marks_what_a_spreadsheet_would_take_for_a_formula(tmp_path):
    export.write_csv({"table": TABLE}, tmp_path)
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[:2] == [["name", "p_mw", "buses"], ["'=1+1", "-1.5", "1, 2"]]
    assert [row[0] for row in rows[2:]] == ["'+1", "'-1", "'@SUM(A1)", "' =1", "#N/A", "bell\ufffd\ufffd", "Straße"]


def test_excel_keeps_names_as_text_and_numbers_as_numbers(tmp_path):
    export.write_excel({"table": TABLE}, tmp_path / "book.xlsx")
    names, powers, _ = openpyxl.load_workbook(tmp_path / "book.xlsx")["table"].iter_cols(min_row=2)
    assert [cell.value for cell in names] == [*NAMES[:6], "bell\ufffd\ufffd", "Straße"]
    assert {cell.data_type for cell in names} == {"s"}
    assert [cell.value for cell in powers[:3]] == [-1.5, None, "inf"]


def test_a_table_beyond_excels_row_limit_goes_on_in_further_sheets(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "EXCEL_ROWS", 3)
    export.write_excel({"long": pd.DataFrame({"n": range(5)})}, tmp_path / "book.xlsx")
    sheets = {name: sheet.n.tolist() for name, sheet in pd.read_excel(tmp_path / "book.xlsx", None).items()}
    assert sheets == {"long": [0, 1], "long (2)": [2, 3], "long (3)": [4]}


def test_a_plan_exports_the_same_tables_both_ways(tmp_path):
    storm_plan().to_csv(tmp_path / "tables")
    storm_plan().to_excel(tmp_path / "plan.xlsx")
    sheets = pd.read_excel(tmp_path / "plan.xlsx", None)
    assert set(sheets) == {path.stem for path in (tmp_path / "tables").iterdir()}
    assert sheets["summary"].unserved_mwh[0] == pytest.approx(0.8, abs=1e-3)
    assert HOSTILE in sheets["switching"]["name"].tolist()
    assert ppr.read_outages(tmp_path / "tables" / "outages.csv") == OUTAGES


def test_a_front_exports_its_points(tmp_path):
    storm_front().to_csv(tmp_path)
    storm_front().to_excel(tmp_path / "front.xlsx")
    for table in (pd.read_csv(tmp_path / "front.csv"), pd.read_excel(tmp_path / "front.xlsx", "front")):
        assert table.set_index("point").cost.to_dict() == pytest.approx({1: 0, 2: 17.5, 3: 35}, abs=0.1)


def test_a_workbook_needs_its_suffix(tmp_path):
    with pytest.raises(ppr.InputError, match=r"must end in \.xlsx"):
        storm_plan().to_excel(tmp_path / "plan.xls")
