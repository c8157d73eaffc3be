"""Repair times in outage files, and tables of travel times."""

import pytest

import pp_restoration as ppr
from pp_restoration.cli import main
from pp_restoration.files.travel import read_travel


@pytest.mark.parametrize("second", ["repair_h", "Repair (h)"])
def test_two_columns_of_repair_times_are_refused(saved, second):
    with pytest.raises(ppr.InputError, match="appears twice in the header"):
        ppr.read_repair_times(saved(f"table,index,repair_h,{second}\nline,0,1,2\n"))


def test_two_files_that_disagree_on_a_repair_time_are_refused(saved, tmp_path, capsys):
    paths = [saved(f"table,index,repair_h\nline,1,{hours}\n", f"{hours}.csv") for hours in (1, 2)]
    files = [f"--outages={path}" for path in paths]
    assert main(["recover", "gilani37", *files, "--out", str(tmp_path / "out")]) == 2
    assert "2.csv: line 1 has another repair time in an earlier file" in capsys.readouterr().err


def test_travel_times_may_have_a_title_and_decimal_commas(saved):
    table = read_travel(saved("Exported: Monday\n\nFrom;line:3;line:7\ndepot;0,5;1\nline:3;;0,25\n"))
    assert table.fillna(-1).to_dict("index") == {
        "depot": {"line:3": 0.5, "line:7": 1},
        "line:3": {"line:3": -1, "line:7": 0.25},
    }


def test_two_columns_for_one_repair_are_refused(saved):
    with pytest.raises(ppr.InputError, match="column line:3: appears twice in the header"):
        read_travel(saved("from,line:3,line:3\ndepot,1,2\n"))


def test_a_near_miss_of_the_heading_gets_a_warning(saved):
    with pytest.warns(ppr.RestorationWarning, match="the column 'Repair time' is not read; name it 'repair_h'"):
        assert ppr.read_repair_times(saved("table,index,Repair time\nline,0,90\n")) == {}
