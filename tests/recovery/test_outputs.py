"""A recovery in files, pictures, sweeps and on the command line."""

import gzip
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pp_restoration as ppr
from pp_restoration.cli import main
from tests.support.nets import LOSSLESS, add_battery, add_tie, clone, feeder

OUTAGES = {"line": [0, 2]}
HOSTILE = "=1+<script>alert(1)</script>"


def storm_net():
    """1, 2 and 4 MW. The battery carries the first two for an hour, and the tie reaches the last."""
    net = feeder([1.0, 2.0, 4.0], **LOSSLESS)
    add_tie(net, 0, 3, **LOSSLESS)
    add_battery(net, 1, 4.0, 3.0, 100.0, grid_forming=True)
    net.load["priority"], net.load["customers"] = [2.0, 1.0, 1.0], [10, 20, 40]
    net.line["repair_h"] = [3.0, np.nan, 1.5, np.nan]
    net.load.loc[1, "name"] = net.line.loc[2, "name"] = HOSTILE
    return net


@pytest.fixture(scope="module")
def recovery():
    return ppr.recover(storm_net(), OUTAGES, crews=1, travel_h=0.5)


def axes():
    return Figure().subplots()


def test_the_printed_course_groups_like_acts_and_says_what_is_still_out():
    net = feeder([1.0, 2.0, 4.0], **LOSSLESS)
    add_tie(net, 0, 3, **LOSSLESS)
    net.load["customers"] = 1000
    printed = repr(ppr.recover(net, {"line": [1]}, repair_h=2, isolation="switches"))
    assert "0 h: isolate line 1; open switch 1, 2; close switch 3. Then 2 MW is unserved." in printed
    assert "4 MWh, and 2,000 customer hours" in printed
    assert "Then all load is served." in repr(ppr.recover(net, {"line": [1]}, repair_h=2))


def test_a_loaded_recovery_is_the_saved_one(recovery, tmp_path):
    recovery.save(tmp_path / "recovery.json")
    loaded = ppr.load(tmp_path / "recovery.json")
    assert isinstance(loaded, ppr.Recovery) and repr(loaded) == repr(recovery)
    for name in (field.name for field in fields(recovery) if field.name not in ("ac", "_origin")):
        ours, theirs = getattr(recovery, name), getattr(loaded, name)
        assert ours.equals(theirs) if isinstance(ours, pd.DataFrame) else ours == theirs, name


def test_format_2_of_a_recovery_opens_and_applies(tmp_path):
    frozen = Path(__file__).parent / "recovery_format_2.json.gz"
    (tmp_path / "recovery.json").write_bytes(gzip.decompress(frozen.read_bytes()))
    loaded, net = ppr.load(tmp_path / "recovery.json"), storm_net()
    assert loaded.unserved_mwh == pytest.approx(3 * 2 - 3, abs=1e-3)
    loaded.apply(net, 1)
    assert net.res_load.p_mw.tolist() == pytest.approx([1, 0.5, 4], abs=1e-3)


def test_the_tables_are_exported_with_names_as_text(recovery, tmp_path):
    recovery.to_csv(tmp_path)
    recovery.to_excel(tmp_path / "tables.xlsx")
    assert pd.read_csv(tmp_path / "repairs.csv").name[0] == f"'{HOSTILE}"
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None)
    assert sheets["stages"].damaged.tolist() == ["line:0, line:2", "line:0"]
    assert sheets["summary"].customer_hours[0] == pytest.approx(20 * 0.75 * 2, abs=0.01)


def test_the_report_has_every_part_and_names_as_text(recovery, tmp_path):
    recovery.to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    parts = ["Load supplied", "Customers supplied", "repairs alone", "Stage 2, 2 to 5.5 h", "At 2 h", "back by 2 h"]
    assert [part for part in parts if part not in page] == []
    assert "<script>alert" not in page + recovery._repr_html_()
    ppr.recover(storm_net(), {}).to_html(tmp_path / "empty.html")
    assert "Nothing is switched" in (tmp_path / "empty.html").read_text(encoding="utf-8")


def test_the_resilience_curve_stands_beside_repairs_alone(recovery):
    curves = {patch.get_label(): patch.get_data() for patch in ppr.plot.resilience(recovery, axes()).patches}
    assert curves["supplied"].edges.tolist() == [0, 2, 5.5]
    assert curves["supplied"].values.tolist() == pytest.approx([5.5, 7], abs=1e-3)
    assert curves["repairs alone"].values.tolist() == [0, 0]
    curves = {patch.get_label(): patch for patch in ppr.plot.resilience(recovery, axes(), of="customers").patches}
    assert curves["supplied"].get_data().values.tolist() == pytest.approx([55, 70], abs=0.01)


def test_the_bars_are_the_times_of_crews_and_loads(recovery):
    spans = [(bar.get_x(), bar.get_width()) for bar in ppr.plot.crews(recovery, axes()).patches]
    assert spans == [(0, 0.5), (2, 0.5), (0.5, 1.5), (2.5, 3)]
    assert [bar.get_width() for bar in ppr.plot.restoration_times(recovery, axes()).patches] == [2]


def test_the_map_shows_one_stage(recovery):
    def legend(stage):
        return {text.get_text() for text in ppr.plot.network(recovery, axes(), stage=stage).get_legend().get_texts()}

    assert legend(1) - legend(2) >= {"microgrid 1", "master", "partly served"}
    with pytest.raises(ppr.InputError, match="stage: must be 1 to 2"):
        legend(3)


def test_a_sweep_of_recoveries_resumes_only_with_the_same_repairs(tmp_path):
    net, cases = feeder([1.0, 2.0], **LOSSLESS), [{"line": [0, 1]}, {"line": [1]}]
    for repair_h in (1, 3):
        table = ppr.sweep(net, cases, repair_h=repair_h, crews=1, results_dir=tmp_path)
        assert table.unserved_mwh.tolist() == pytest.approx([5 * repair_h, 2 * repair_h])
        assert table.repaired_h.tolist() == [2 * repair_h, repair_h]
    assert ppr.sweep(net, cases, repair_h=3, crews=1, results_dir=tmp_path).time_s.equals(table.time_s)
    with pytest.raises(ppr.InputError, match="crews"):
        ppr.sweep(net, cases, repair_h=1, crews=0)


def test_an_outage_file_carries_repair_times(tmp_path):
    (path := tmp_path / "storm.csv").write_text("table;index;name;Repair_h\nline;0;;1,5\nline;;b;inf\nbus;2;;\n")
    assert ppr.read_repair_times(path) == {"line": {0: 1.5, "b": np.inf}}
    path.write_text("table,index,repair_h\nline,0,-1\nline,1,soon\nline,2,1\nline,2,3\n")
    with pytest.raises(ppr.InputError) as error:
        ppr.read_repair_times(path)
    assert sorted(flaw.table[-5:] for flaw in error.value.problems) == ["row 2", "row 3", "row 5"]


def test_the_command_takes_times_from_the_file_the_flag_and_a_travel_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pp.to_json(clone(storm_net()), "net.json")
    Path("storm.csv").write_text("table,index,repair_h\nline,0,1\nline,2,\n")
    Path("travel.csv").write_text("from,line:0,line:2\ndepot,1,0.5\nline:0,,0.25\nline:2,4,\n")
    command = "recover net.json --outages storm.csv --repair-h 2 --crews 1 --travel-h travel.csv --out out"
    assert main(command.split()) == 0
    assert ppr.load("out/recovery.json").repairs[["element", "end_h"]].to_numpy().tolist() == [[0, 2], [2, 4.25]]
    assert Path("out/report.html").exists() and Path("out/tables/curve.csv").exists()
    assert main([*command.split(), "--order", "line:5"]) == 2
    assert "'line:5' is not among the outages" in capsys.readouterr().err
