import copy
import json
import pickle

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.io_utils import to_dict_of_dfs

from pp_restoration import InputError, RestorationWarning
from pp_restoration.files.net import read_net


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_bus(net, 20, name="Mühle", index=4, geodata=(1, 2))
    pp.create_load(net, 4, 1.5, priority=3.0)
    return net


def assert_is_the_net(found):
    assert found.bus.name.to_dict() == {4: "Mühle"}
    assert json.loads(found.bus.geo[4])["coordinates"] == [1, 2]
    assert found.load[["bus", "p_mw", "priority"]].to_numpy().tolist() == [[4, 1.5, 3]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_saved_again_by_an_editor(net, saved, encoding):
    assert_is_the_net(read_net(saved(pp.to_json(net).encode(encoding), "net.json")))


def test_excel(net, tmp_path):
    # What pp.to_excel does, without its need for xlsxwriter.
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as writer:
        for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=name)
    assert_is_the_net(read_net(tmp_path / "net.xlsx"))


def test_a_pandapower_2_net_is_converted(net, saved):
    old = pp.from_json_string(pp.to_json(net))
    old.version = old.format_version = "2.14.0"
    old.bus = old.bus.drop(columns="geo")
    old["bus_geodata"] = pd.DataFrame({"x": [1.0], "y": [2.0]}, index=[4])
    old.load = old.load.drop(columns=old.load.filter(like="const_")).assign(const_z_percent=30.0, const_i_percent=0.0)
    found = read_net(saved(pp.to_json(old), "old.json"))
    assert_is_the_net(found)
    assert found.load.const_z_p_percent.tolist() == [30]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"bus": ', "not valid JSON"),
        ('{"line": [3]}', "holds no pandapower net"),
        ("[1]", "holds no pandapower net"),
        (b"PK\x03\x04 cut short", "cannot be read as a pandapower net"),
        (pickle.dumps({}), "is a pickle"),
    ],
)
def test_other_files_are_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_net(saved(content, "net.json"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load": 7}, "'load' is damaged"),
        ({"f_hz": None}, "f_hz must be"),
        ({"version": "99", "format_version": "99"}, "newer"),
    ],
)
def test_a_damaged_or_too_new_net_is_refused(net, saved, change, message):
    content = json.loads(pp.to_json(net))
    content["_object"] |= change
    with pytest.raises(InputError, match=message):
        read_net(saved(json.dumps(content), "net.json"))


def test_a_workbook_that_is_no_net_is_refused(tmp_path):
    pd.DataFrame({"table": ["line"], "index": [3]}).to_excel(tmp_path / "outages.xlsx")
    with pytest.raises(InputError, match="no pandapower net"):
        read_net(tmp_path / "outages.xlsx")


@pytest.mark.parametrize("name", ["net.json", "net.xlsx"])
def test_a_controller_whose_class_is_not_installed_is_left_out(net, tmp_path, name):
    net, path = copy.deepcopy(net), tmp_path / name
    type("Foreign", (ConstControl,), {"__module__": "colleagues_package"})(net, "load", "p_mw", [0])
    ConstControl(net, "load", "q_mvar", [0])
    if name == "net.json":
        pp.to_json(net, str(path))
    else:
        with pd.ExcelWriter(path, engine="openpyxl") as writer:
            for sheet, table in to_dict_of_dfs(net, include_empty_tables=False).items():
                table.to_excel(writer, sheet_name=sheet)
    with pytest.warns(RestorationWarning, match="left out controller 0,"):
        found = read_net(path)
    assert_is_the_net(found)
    assert [controller.variable for controller in found.controller.object] == ["q_mvar"]


def test_a_controller_that_did_not_fit_into_its_cell_is_left_out(net, tmp_path):
    net, path = copy.deepcopy(net), tmp_path / "net.xlsx"
    ConstControl(net, "load", "p_mw", [0])
    sheets = to_dict_of_dfs(net, include_empty_tables=False)
    sheets["controller"]["object"] = sheets["controller"]["object"].str[:100]
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        for sheet, table in sheets.items():
            table.to_excel(writer, sheet_name=sheet)
    with pytest.warns(RestorationWarning, match="left out controller 0, .* cut short"):
        assert_is_the_net(read_net(path))
