import unicodedata
import zipfile

import openpyxl
import pytest
from openpyxl.worksheet.cell_range import CellRange

from pp_restoration import InputError, RestorationWarning
from pp_restoration.files.outages import read_outages
from pp_restoration.network.outages import find_outages
from pp_restoration.network.tables import Tables
from tests.support.nets import feeder

pytestmark = pytest.mark.filterwarnings("error::pp_restoration.RestorationWarning")

CLEAN = "table,index,name\nline,3,\next_grid,0,\nbus,,007\nbus,,Mühle\n"
OUTAGES = {"line": [3], "ext_grid": [0], "bus": ["007", "Mühle"]}


def resolved(net, outages):
    tables = Tables(net)
    found = find_outages(tables, outages)
    tables.raise_problems()
    return found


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


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "Łódź"), ("cp1251", "Мельница"), ("gbk", "磨坊路")])
def test_a_name_in_another_code_page_is_read_with_encoding_and_the_error_tells_which(saved, encoding, name):
    net, path = feeder([1.0, 1.0]), saved(f"table,name\nline,{name}\n".encode(encoding))
    net.line.loc[1, "name"] = name
    assert resolved(net, read_outages(path, encoding=encoding)) == {"line": [1]}
    with pytest.warns(RestorationWarning, match="encoding="), pytest.raises(InputError, match=f"encoding='{encoding}'"):
        resolved(net, read_outages(path))


def test_a_wrong_encoding_is_named(saved):
    with pytest.raises(InputError, match="encoding: 'klingon' is not known"):
        read_outages(saved(CLEAN), encoding="klingon")
    with pytest.raises(InputError, match="not valid UTF-8 text at byte"):
        read_outages(saved(CLEAN.encode("cp1252")), encoding="utf-8")


@pytest.mark.parametrize("name", ["Mill Road ", "Mill\xa0Road", "Mill  Road", "Su\u0308d", "\u200bMill"])
def test_a_name_copied_from_the_net_is_found(saved, name):
    net = feeder([1.0, 1.0])
    net.line.loc[1, "name"] = name
    assert resolved(net, read_outages(saved(f'table,name\nline,"{name}"\n'))) == {"line": [1]}


def test_names_that_differ_only_unseen_or_in_case_are_pointed_out():
    net = feeder([1.0, 1.0])
    net.line["name"] = ["Mill Road ", "Mill Road"]
    with pytest.warns(RestorationWarning, match="taken to be line 1, though the name of 0 looks the same"):
        assert resolved(net, {"line": ["Mill Road"]}) == {"line": [1]}
    with pytest.raises(InputError, match="did you mean 'Mill Road'"):
        resolved(net, {"line": ["MILL ROAD"]})


def test_an_index_and_a_name_in_one_row_are_checked_against_each_other(saved):
    net = feeder([1.0, 1.0])
    net.line["name"] = ["North", "South"]
    assert resolved(net, read_outages(saved("table,index,name\nline,1,South\n"))) == {"line": [1]}
    with pytest.raises(InputError, match="index 1: is given with the name 'North', but that is line 0"):
        resolved(net, read_outages(saved("table,index,name\nline,1,South\nline,1,North\n")))
    with pytest.warns(RestorationWarning, match="is named 'South', not 'By the mill'"):
        assert resolved(net, read_outages(saved("table,index,name\nline,1,By the mill\n"))) == {"line": [1]}


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        ("ticket,table,index\n# 17,line,3\n# unchecked, as yet\n# 18,line,7\n", [3, 7]),
        ("name,table\n# 2 East,line\nMill,line\n", ["# 2 East", "Mill"]),
        ("table,index\nline,3\n# line,7\n", [3]),
        ("table,index,Date,Time,Date,Time\nline,3,1.2.2024,9:00,1.2.2024,11:00\n", [3]),
        ('table,index,cause\nline,3,"tree, oak\nand ice"\nline,7,5" pipe\nline,9,2" pipe\n', [3, 7, 9]),
    ],
)
def test_no_row_is_dropped(saved, content, lines):
    assert read_outages(saved(content)) == {"line": lines}


def test_a_quote_that_may_have_swallowed_rows_is_announced(saved):
    with pytest.warns(RestorationWarning, match="one cell of rows 2 to 3"):
        read_outages(saved('table,index,cause\nline,3,"tree\nline,7,ice"\n'))


def test_a_stray_format_costs_nothing_and_a_vast_merge_is_refused(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "storm.xlsx"
    for row in (["table", "index"], ["line", 3]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path)
    assert read_outages(path) == {"line": [3]}
    book.active.merged_cells.ranges.add(CellRange("D1:Z1000000"))
    book.save(path)
    with pytest.raises(InputError, match="unmerge D1:Z1000000"):
        read_outages(path)


def test_a_file_above_the_limit_is_refused_before_it_is_parsed(saved, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 3_000_000)
    for module in ("table", "workbook"):
        monkeypatch.setattr(f"pp_restoration.files.{module}.LARGEST_BYTES", 1_000_000)
    for path in (saved(CLEAN + "\n" * 1_000_000), tmp_path / "packed.xlsx"):
        with pytest.raises(InputError, match="above the limit of 1 MB"):
            read_outages(path)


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
    rows = [(3, "table"), (5, "index"), (7, None), (8, "index")]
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
        ('table,index,cause\nline,3,ice\nline,7,"\nline,9,"\n', "row 3 opens a quote; if it is a ditto mark"),
        ('table,index\nline,3\n",7\n",9\n', "row 3 opens a quote"),
        ("ticket,table,index\n# 17,cable,3\n", "'cable' cannot be in the outages"),
        ("table,index\nline,3\ntable,index,name\nbus,,Mill\n", "row 2: holds data, but the header is below it"),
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
