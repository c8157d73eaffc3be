"""Reading OpenDSS feeders."""

import gzip
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.dss import HEAD, KV, TAIL, drawn_kw, line, load, replayed, switch, two_ways, voltages, write

REGULATORS = [
    f"New Transformer.Reg{node} phases=1 buses=[s.{node} r.{node}] kvs=[10 10] kva=2000 xhl=0.01 %loadloss=0.01\n"
    f"New RegControl.c{node} transformer=Reg{node} winding=2 ptratio=100 vreg={volts} band=0.7"
    for node, volts in ((1, 105), (2, 102.5), (3, 103.75))
]


def by_name(table):
    return table.set_index("name")


def test_a_line_gets_its_sequence_impedances_and_a_lateral_three_times_its_own(tmp_path):
    matrices = "rmatrix=[3|1 3|1 1 3] xmatrix=[5|2 5|2 2 5] cmatrix=[0|0 0|0 0 0] length=2 units=km normamps=300"
    path = write(tmp_path, f"New Line.Main bus1=s bus2=t {matrices}", line("b", "t.2", "u.2", 4, 90, phases=1))
    lines = by_name(ppr.read_opendss(path).line)
    columns = ["length_km", "r_ohm_per_km", "x_ohm_per_km", "r0_ohm_per_km", "x0_ohm_per_km", "max_i_ka"]
    assert lines.loc["main", columns].tolist() == pytest.approx([2, 2, 3, 5, 9, 0.3], abs=1e-6)
    assert lines.loc["b", ["r_ohm_per_km", "max_i_ka"]].tolist() == pytest.approx([12, 0.03])
    assert lines.phases.tolist() == ["abc", "b"]


def test_a_tie_is_open_at_either_terminal_or_when_disabled(tmp_path):
    ties = [switch(name, "s", "t") for name in ("first", "second", "off", "on")]
    path = write(tmp_path, *ties, "Open Line.first 1", "Open Line.second 2", "Line.off.enabled=no", load("a", "t.1", 1))
    assert by_name(ppr.read_opendss(path).switch).closed.to_dict() == {
        "first": False,
        "second": False,
        "off": False,
        "on": True,
    }


def test_a_bank_of_regulators_is_one_operable_transformer_at_the_mean_tap(tmp_path):
    loads = [load(node, f"t.{node}", 100 * node) for node in (1, 2, 3)]
    path = write(tmp_path, *REGULATORS, line("main", "r", "t", 10), *loads)
    net = ppr.read_opendss(path)
    # The units stand at the taps 8, 4 and 6, of 16 either way.
    columns = ["tap_pos", "tap_min", "tap_max", "tap_step_percent", "tap_operable"]
    assert net.trafo[columns].to_numpy().tolist() == [[6, -14, 14, pytest.approx(0.625), True]]
    pp.runpp(net, numba=False)
    dss = replayed(path)
    assert net.res_bus.vm_pu.tolist() == pytest.approx([np.mean(voltages(dss, bus)) for bus in net.bus.name], abs=1e-3)

    net.trafo["tap_pos"], net.trafo["tap_operable"] = 4, False
    moved = replayed(path, ppr.restore(net, {}))
    assert voltages(moved, "r") == pytest.approx([1.0375, 1.0125, 1.025], abs=1e-4)


def test_devices_and_coordinates_are_carried_over_and_the_rest_is_named(tmp_path):
    (tmp_path / "XY.csv").write_text("s,1,2\n")
    path = two_ways(
        tmp_path,
        f"New Capacitor.c bus1=t kv={KV} kvar=300",
        f"New Generator.g bus1=t kv={KV} kw=200 kvar=50 kva=600",
        f"New PVSystem.p bus1=t kv={KV} pmpp=100 kva=120 irradiance=0.5",
        f"New Storage.b bus1=t kv={KV} kwrated=80 kwhrated=400 %stored=50 %reserve=10",
        "New Transformer.service phases=1 windings=3 buses=[t.2 x.1.0 x.0.2] kvs=[10 .12 .12] kvas=[25 25 25]",
        "New Load.house phases=1 bus1=x.1 kv=.12 kw=5 pf=1",
        "New Fuse.f MonitoredObj=Line.main RatedCurrent=500",
        "Set LoadMult=0.5\nMakeBusList\nBuscoords xy.csv",
    )
    with pytest.warns(ppr.RestorationWarning, match=r"service transformer \(x\); the class fuse \(fuse.f\)"):
        net = ppr.read_opendss(path)
    assert net.shunt.q_mvar.tolist() == pytest.approx([-0.3])
    assert net.sgen[["p_mw", "q_mvar", "sn_mva"]].to_numpy() == pytest.approx(
        np.array([[0.2, 0.05, 0.6], [0.05, 0, 0.12]]), abs=1e-4
    )
    assert net.storage.loc[0, ["max_p_mw", "max_e_mwh", "min_e_mwh", "soc_percent"]].tolist() == [0.08, 0.4, 0.04, 50]
    house = by_name(net.load).loc["house"]
    assert (net.bus.name[house.bus], house.phases, house.p_mw) == ("t", "b", 0.0025)
    assert by_name(net.bus).geo["s"] == '{"coordinates": [1.0, 2.0], "type": "Point"}'


def test_reading_leaves_no_trace_and_finds_files_in_any_letter_case(tmp_path, monkeypatch):
    feeder = tmp_path / "a feeder"
    (feeder / "Parts").mkdir(parents=True)
    (feeder / "Parts" / "Lines.DSS").write_text(f"{line('main', 's', 't')} ! a comment\n/* New\nNonsense */\n")
    (feeder / "Parts" / "Day.csv").write_text("1\n0.5\n")
    shape = r"New Loadshape.day npts=2 interval=1 mult=(file=parts\day.csv) action=dblsave"
    reports = "Show voltages\nexport currents\nPlot circuit\nsave circuit\nSet tracecontrol=yes\nSolve mode=daily\n"
    commands = ["redirect parts\\lines.dss", shape, load("a", "t.1", 100), "~ daily=day"]
    (feeder / "Master.dss").write_text(HEAD + "\n".join(commands) + TAIL + reports)
    monkeypatch.chdir(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    with pytest.warns(ppr.RestorationWarning, match=r"load shapes \(day\)"):
        net = ppr.read_opendss("a feeder/master.dss")
    assert (Path.cwd(), sorted(tmp_path.rglob("*"))) == (tmp_path, before)
    feeder.rename(tmp_path / "gone")
    assert ppr.restore(net, {}).ac.phases.vm_min_pu.tolist() == pytest.approx([1], abs=1e-4)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("New Load.x bus1=t colour=red", r"inner.dss, line 2: .*colour"),
        ("Redirect nowhere.dss", r"inner.dss, line 2: there is no file 'nowhere.dss'"),
        ("Redirect master.dss", r"inner.dss, line 2: master.dss calls itself"),
        pytest.param(f"Redirect {'x' * 300}", "inner.dss, line 2: there is no file 'xx", id="long name"),
        ("Set loadmult 0.5", "inner.dss, line 2: Set needs the form option=value"),
        ("Hello world", r"inner.dss, line 2: 'hello' is no OpenDSS command"),
    ],
)
def test_an_error_names_the_file_and_the_line(tmp_path, command, message):
    (tmp_path / "inner.dss").write_text(f"! first\n{command}\n")
    with pytest.raises(ppr.InputError, match=message):
        ppr.read_opendss(two_ways(tmp_path, "Redirect inner.dss"))


@pytest.mark.parametrize(("text", "message"), [("Clear", "defines no circuit"), (HEAD, "no base voltage to bus s")])
def test_a_script_that_is_no_whole_feeder_is_refused(tmp_path, text, message):
    (path := tmp_path / "part.dss").write_text(text)
    with pytest.raises(ppr.InputError, match=message):
        ppr.read_opendss(path)


def test_names_stay_text_in_the_commands(tmp_path):
    odd = "a b!c=d"
    ways = [line("main", "s", "t"), line("spare", "s", "u", amps=40), switch(odd, "u", "t", closed=False)]
    path = write(tmp_path, *ways, load(odd, "t.1", 900))
    net = ppr.read_opendss(path)
    pp.create_load(net, net.load.bus[0], 0.1, name="x\nClear", phases="b")
    net.bus["name"] = "renamed\nClear"
    dss = replayed(path, ppr.restore(net, {"line": ["main"]}))
    assert drawn_kw(dss, f"load.{odd}", "load.added_load_1") == pytest.approx([400, 100], abs=2)


def test_a_net_of_format_1_is_checked_without_its_files():
    stored = Path(__file__).with_name("opendss_net_format_1.json.gz").read_bytes()
    net = pp.from_json_string(gzip.decompress(stored).decode())
    assert ppr.restore(net, {"line": ["main"]}).unserved_mwh == pytest.approx(0.4, abs=2e-3)


@pytest.mark.parametrize("bank", ["cuf=5", "kvar=565.5 bus2=star.4.4.4", "numsteps=2 kvar=[565.5 100] states=[1 0]"])
def test_a_capacitor_has_its_size_however_it_is_given(tmp_path, bank):
    """Three times 5 microfarads at 10 kV and 60 Hz give 565.5 kvar."""
    net = ppr.read_opendss(two_ways(tmp_path, f"New Capacitor.c bus1=t kv={KV} {bank}"))
    assert (net.shunt.q_mvar * net.shunt.step).tolist() == pytest.approx([-0.5655], abs=1e-4)
    assert net.line.name.tolist() == ["main", "spare"]


def test_what_has_no_place_in_the_balanced_net_is_named(tmp_path):
    odd = ["Set year=10", line("across", "t.1", "t.2", 1000, phases=1), load("neutral", "t.4", 5)]
    with pytest.warns(ppr.RestorationWarning, match=r"\(load.neutral\).*\(line.across\).*growth of loads \(year 10\)"):
        ppr.read_opendss(two_ways(tmp_path, *odd))


def test_a_regulator_without_a_range_and_an_empty_battery_are_read(tmp_path):
    fixed = [regulator.replace("kva=", "mintap=1 maxtap=1 kva=") for regulator in REGULATORS]
    net = ppr.read_opendss(write(tmp_path, *fixed, f"New Storage.s bus1=r kv={KV} kwrated=0 kwhrated=0"))
    assert (net.trafo.tap_operable.tolist(), net.storage.max_e_mwh.tolist()) == ([False], [0])


def test_a_node_that_is_no_number_is_refused(tmp_path):
    with pytest.raises(ppr.InputError, match=r"load\.x: the nodes in 't\.a' must be numbers"):
        ppr.read_opendss(two_ways(tmp_path, load("x", "t.a", 5)))


def test_a_decimal_comma_that_leaves_no_solution_is_refused(tmp_path):
    with pytest.raises(ppr.InputError, match="has no power flow solution"):
        ppr.read_opendss(two_ways(tmp_path, "Edit Load.a kw=9,00"))
