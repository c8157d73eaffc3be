import unicodedata

import openpyxl
import pytest

from pp_restoration import InputError, RestorationWarning
from pp_restoration.files.outages import read_outages

CLEAN = "table,index,name\nline,3,\next_grid,0,\nbus,,007\nbus,,Mühle\n"
OUTAGES = {"line": [3], "ext_grid": [0], "bus": ["007", "Mühle"]}


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        "Storm of 3 May; first list, unchecked\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN + "# more to come, perhaps\n" + CLEAN,
        CLEAN.replace("007", '="007"'),
        unicodedata.normalize("NFD", CLEAN),
        ",Name,Cause,TABLE,Index\n0,,tree,Line,3.0\n1,,,Ext Grid,0.0\n2,007,,BUS,\n3,Mühle,,bus,\n",
    ],
)
def test_every_way_of_saving_gives_the_same_outages(saved, content):
    assert read_outages(saved(content)) == OUTAGES


def test_a_guessed_code_page_is_announced_where_it_matters(saved):
    with pytest.warns(RestorationWarning, match="'Mühle' was read as Windows-1252"):
        assert read_outages(saved(CLEAN.encode("cp1252"))) == OUTAGES


def test_a_workbook_is_searched_for_its_one_table(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "storm.xlsx"
    book.active.append(["Name", "Storm of 3 May"])
    sheet = book.create_sheet("Damage")
    for row in (["Damage"], [], [None, "table", "index", "name"], [None, "line", 3], [None, None, None, 702]):
        sheet.append(row)
    sheet.merge_cells("B4:B5")
    book.save(path)
    assert read_outages(path) == {"line": [3, "702"]}
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="'Damage', 'Damage Copy' each hold"):
        read_outages(path)


def test_a_header_alone_means_no_outage(saved):
    assert read_outages(saved("table,index\n")) == {}


def test_problems_are_listed_with_the_files_row_numbers(saved):
    path = saved("Title\ntable,index,name\nlines,1,\n\nline,L7,\nline,1,L1\nline,,\nline,1.000,\n")
    with pytest.raises(InputError, match="did you mean 'line'") as error:
        read_outages(path)
    rows = [(3, "table"), (5, "index"), (6, None), (7, None), (8, "index")]
    assert [(p.table, p.column) for p in error.value.problems] == [(f"{path}, row {n}", c) for n, c in rows]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("line,3\n", "found no header row"),
        ("table,element\nline,3\n", "needs the column 'table', and 'index' or 'name'"),
        ("table,index,Index\nline,3,4\n", "appears twice"),
        ("table,index\nline,3,7\n", "'7' is in column 3, which has no heading"),
        ('table,index,cause\nline,3,"tree\nline,4,ice\n', "quote is still open"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "save it as a plain .xlsx"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (CLEAN.encode("utf-16")[:-1], "not valid UTF-16"),
    ],
)
def test_unusable_files_say_why(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_outages(saved(content))


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv: cannot be read"):
        read_outages(tmp_path / "nowhere.csv")
