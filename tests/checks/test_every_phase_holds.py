"""Plans keep their limits in each phase, and shed no more than that takes. The answers are worked out by hand."""

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.cli import main
from tests.support.dss import KV, drawn_kw, line, load, replayed, switch, two_ways, voltages, write
from tests.support.nets import add_line, empty_net
from tests.support.public_nets import public_net

MAIN = {"line": ["main"]}
LOADS = ("load.a", "load.b", "load.c")


def test_only_the_overloaded_phase_is_shed(tmp_path):
    """50 A at 10 kV are 500 kW a phase. The 1500 kW would just fit if they were balanced."""
    net = ppr.read_opendss(path := two_ways(tmp_path, amps=50))
    assert ppr.restore(net, MAIN, three_phase=False).unserved_mwh == pytest.approx(0, abs=1e-3)
    plan = ppr.restore(net, MAIN)
    assert drawn_kw(replayed(path, plan), *LOADS) == pytest.approx([500, 300, 300], abs=2)
    assert plan.ac.ok
    assert plan.lower_bound <= 1e-3
    worst = plan.ac.phases.iloc[0]
    assert (worst.max_loading_at, worst.max_loading_phase) == ("line:1", "a")
    assert "highest loading 100 % in phase a at line 1" in " ".join(str(plan).split())
    assert "the loading of line 1 in phase a" in " ".join(plan.notes)


def test_a_phase_is_shed_until_its_voltage_holds(tmp_path):
    """At 9 kV, 15 ohm carry 66.7 A, which are 600 kW. With 300 kW, a phase has 0.9528 pu."""
    plan = ppr.restore(ppr.read_opendss(path := two_ways(tmp_path, ohm=15)), MAIN)
    dss = replayed(path, plan)
    assert drawn_kw(dss, *LOADS) == pytest.approx([600, 300, 300], abs=3)
    assert voltages(dss, "t") == pytest.approx([0.9, 0.9528, 0.9528], abs=5e-4)
    worst = plan.ac.phases.iloc[0]
    assert (worst.vm_min_pu, worst.vm_min_phase) == (pytest.approx(0.9, abs=5e-4), "a")
    assert worst.max_unbalance_percent == pytest.approx(100 * 0.0528 / (0.9 + 2 * 0.9528), abs=0.03)
    plan.to_html(report := tmp_path / "report.html")
    assert "voltage unbalance up to 1.9 %" in report.read_text()


@pytest.mark.parametrize(("shedding", "served"), [("whole_loads", [0, 300, 300, 450]), ("none", [0, 0, 0, 0])])
def test_loads_that_cannot_be_shed_in_part(tmp_path, shedding, served):
    path = two_ways(tmp_path, load("d", "t.1", 450), amps=50, kw=(400, 300, 300))
    plan = ppr.restore(ppr.read_opendss(path), MAIN, shedding=shedding)
    assert drawn_kw(replayed(path, plan), *LOADS, "load.d") == pytest.approx(served, abs=1)
    assert plan.ac.ok


@pytest.mark.parametrize("shedding", ["continuous", "none"])
def test_a_longer_way_is_taken_if_it_carries_every_phase(tmp_path, shedding):
    other = (
        line("far", "s", "v", amps=100),
        switch("one", "v", "w", closed=False),
        switch("two", "w", "t", closed=False),
    )
    plan = ppr.restore(ppr.read_opendss(path := two_ways(tmp_path, *other, amps=60)), MAIN, shedding=shedding)
    assert drawn_kw(replayed(path, plan), *LOADS) == pytest.approx([900, 300, 300], abs=1)
    assert plan.switch_operations == 2


def test_a_phase_that_is_overloaded_in_the_healthy_feeder_keeps_its_load(tmp_path):
    path = two_ways(tmp_path, "Line.main.normamps=60", line("branch", "t", "v"), load("d", "v.2", 100))
    plan = ppr.restore(ppr.read_opendss(path), {"line": ["branch"]})
    assert (plan.ac.ok, plan.unserved_mwh) == (True, pytest.approx(0.1))


def test_customers_on_the_grid_are_shed_if_a_phase_cannot_carry_them(tmp_path):
    ways = line("main", "s", "t", amps=60), line("twin", "s", "t", amps=60)
    path = write(tmp_path, *ways, load("a", "t.1", 900), load("b", "t.2", 300))
    plan = ppr.restore(ppr.read_opendss(path), MAIN)
    assert drawn_kw(replayed(path, plan), *LOADS[:2]) == pytest.approx([600, 300], abs=2)
    assert plan.ac.ok


def test_a_master_gives_each_phase_a_third_of_its_rating(tmp_path):
    path = two_ways(tmp_path, f"New Generator.g bus1=t kv={KV} kw=0 kva=1800")
    net = ppr.read_opendss(path)
    net.sgen[["grid_forming", "controllable"]] = True
    dss = replayed(path, ppr.restore(net, {"ext_grid": [0]}))
    assert drawn_kw(dss, *LOADS) == pytest.approx([600, 300, 300], abs=3)
    assert voltages(dss, "t") == pytest.approx([1, 1, 1], abs=1e-3)


def test_the_commands_set_what_units_give(tmp_path):
    units = (
        f"New Generator.g bus1=t kv={KV} kw=0 kva=120",
        f"New PVSystem.p bus1=t kv={KV} pmpp=60 kva=60",
        f"New Storage.b bus1=t kv={KV} kwrated=50 kwhrated=900",
    )
    net = ppr.read_opendss(path := two_ways(tmp_path, *units, amps=10, kw=(300, 300, 300)))
    net.sgen["controllable"] = True
    dss = replayed(path, ppr.restore(net, MAIN))
    assert drawn_kw(dss, "generator.g", "pvsystem.p", "storage.b") == pytest.approx([-100, -60, -50], abs=1)
    assert drawn_kw(dss, *LOADS) == pytest.approx([170, 170, 170], abs=2)


def test_each_step_has_its_own_shedding(tmp_path):
    net = ppr.read_opendss(path := two_ways(tmp_path, amps=50))
    profiles = {("load", "p_mw"): pd.DataFrame({0: [0.9, 0.2], 1: [0.1, 0.7]})}
    plan = ppr.restore(net, MAIN, profiles=profiles)
    assert drawn_kw(replayed(path, plan, step=0), *LOADS) == pytest.approx([500, 100, 300], abs=2)
    assert drawn_kw(replayed(path, plan, step=1), *LOADS) == pytest.approx([200, 500, 300], abs=2)
    other_day = plan.evaluate({("load", "p_mw"): pd.DataFrame({0: [0.6, 0.6]})})
    assert other_day.table.unserved_mwh.tolist() == pytest.approx([0.2], abs=4e-3)


def test_without_correction_the_phase_that_fails_is_reported(tmp_path):
    with pytest.warns(ppr.RestorationWarning, match=r"line 1 has a loading of 150.* %, limit 100 in phase a"):
        plan = ppr.restore(ppr.read_opendss(two_ways(tmp_path, amps=60)), MAIN, ac_correction=False)
    assert plan.ac.violations[["quantity", "phase"]].to_numpy().tolist() == [["loading_percent", "a"]]


def test_the_check_survives_json_saving_sweeps_and_fronts(tmp_path):
    path = two_ways(tmp_path, amps=50)
    net = pp.from_json_string(pp.to_json(ppr.read_opendss(path)))
    assert ppr.sweep(net, [MAIN]).unserved_mwh.tolist() == pytest.approx([0.4], abs=2e-3)
    ppr.pareto_front(net, MAIN, against="operations").plans[-1].save(tmp_path / "plan.json")
    plan = ppr.load(tmp_path / "plan.json")
    assert plan.ac.phases.max_loading_phase.tolist() == ["a"]
    assert drawn_kw(replayed(path, plan), *LOADS) == pytest.approx([500, 300, 300], abs=2)


def test_the_command_line_takes_a_feeder_and_writes_its_commands(tmp_path):
    path, out = two_ways(tmp_path, amps=50), tmp_path / "out"
    assert main(["run", str(path), "--outage", "line:name=main", "--out", str(out)]) == 0
    dss = replayed(path)
    dss.Text.Command(f'Redirect "{out / "plan.dss"}"')
    assert drawn_kw(dss, *LOADS) == pytest.approx([500, 300, 300], abs=2)


def with_zero_sequence():
    """The feeder of the first test, as a pandapower net."""
    net = empty_net()
    pp.create_buses(net, 2, KV)
    pp.create_ext_grid(net, 0, s_sc_max_mva=1e5, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    for closed, max_mva in ((True, 10), (False, 1.5)):
        add_line(net, 0, 1, switches=[1], closed=closed, r_ohm=0.01, x_ohm=0.01, max_mva=max_mva)
    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 0.01, 0.01, 0
    pp.create_asymmetric_load(net, 1, p_a_mw=0.9)
    for phases in "bc":
        pp.create_load(net, 1, 0.3, phases=phases)
    return net


def test_runpp_3ph_checks_a_net_with_zero_sequence_data():
    net = with_zero_sequence()
    assert "three_phase=True" in " ".join(ppr.restore(net, {"line": [0]}).notes)
    plan = ppr.restore(net, {"line": [0]}, three_phase=True)
    assert plan.ac.ok
    assert [*net.res_asymmetric_load.p_mw, *net.res_load.p_mw] == pytest.approx([0.5, 0.3, 0.3], abs=2e-3)


def test_runpp_3ph_checks_an_island_beside_the_grid():
    net = with_zero_sequence()
    pp.create_gen(net, 1, 0, max_p_mw=2, sn_mva=1.8)
    plan = ppr.restore(net, {"line": [0, 1]}, three_phase=True)
    assert plan.ac.phases.vm_min_pu.to_dict() == pytest.approx({"grid 1": 1, "microgrid 1": 1}, abs=1e-3)
    assert plan.unserved_mwh == pytest.approx(0.3, abs=3e-3)


def test_the_european_feeder_shows_what_runpp_3ph_finds():
    net = public_net("ieee_european_lv_asymmetric")
    plan = ppr.restore(net, {"line": [400]}, three_phase=True)
    pp.runpp_3ph(net, numba=False)
    assert plan.ac.ok
    assert plan.ac.phases.vm_min_pu.min() == pytest.approx(net.res_bus_3ph.filter(like="vm_").min().min(), abs=1e-5)
    assert plan.ac.phases.max_unbalance_percent.max() == pytest.approx(
        net.res_bus_3ph.unbalance_percent.max(), abs=1e-3
    )


def test_missing_zero_sequence_data_is_named():
    net = with_zero_sequence()
    net.line.loc[1, "r0_ohm_per_km"] = None
    with pytest.raises(ppr.InputError, match="line, index 1, column r0_ohm_per_km: three_phase needs a number"):
        ppr.restore(net, {"line": [0]}, three_phase=True)


def test_only_a_net_from_opendss_has_commands(tmp_path):
    with pytest.raises(ppr.InputError, match="not read by read_opendss"):
        ppr.restore(with_zero_sequence(), {}).to_dss(tmp_path / "plan.dss")


def test_a_recovery_says_that_it_is_balanced(tmp_path):
    net = ppr.read_opendss(two_ways(tmp_path))
    assert "checked in the balanced flow only" in " ".join(ppr.recover(net, MAIN, repair_h=1).notes)
    with pytest.raises(ppr.InputError, match="three_phase: a recovery is checked in the balanced flow only"):
        ppr.recover(net, MAIN, repair_h=1, three_phase=True)


def test_a_master_pays_for_the_losses_that_unbalance_adds(tmp_path):
    """500 kW at 10 kV are 50 A, which lose 25 kW in 10 ohm. Balanced, they would lose a third of that."""
    path = write(tmp_path, line("main", "s", "t", ohm=10), load("a", "t.1", 600))
    net = ppr.read_opendss(path)
    pp.create_sgen(net, 0, 0, max_p_mw=0.5, controllable=True, grid_forming=True)
    assert drawn_kw(replayed(path, ppr.restore(net, {"ext_grid": [0]})), "load.a") == pytest.approx([475], abs=3)


def test_a_unit_that_has_moved_feeds_in_at_its_new_bus(tmp_path):
    net = ppr.read_opendss(path := two_ways(tmp_path, f"New Generator.g bus1=s kv={KV} kw=600 pf=1"))
    net.sgen["bus"] = net.load.bus[0]
    assert drawn_kw(replayed(path, ppr.restore(net, {})), "line.main") == pytest.approx([900], abs=1)


def test_an_island_gets_a_master_that_earths_it(tmp_path):
    step_up = f"New Transformer.up buses=[t g] conns=[delta wye] kvs=[{KV} 0.4] kvas=[9000 9000] xhl=1"
    net = ppr.read_opendss(path := two_ways(tmp_path, step_up))
    for name, price in (("g", 0), ("t", 100)):
        bus = net.bus.index[net.bus.name == name][0]
        pp.create_sgen(net, bus, 0, max_p_mw=5, controllable=True, grid_forming=True, cost_per_mwh=price)
    dss = replayed(path, plan := ppr.restore(net, {"ext_grid": [0]}))
    assert plan.microgrids.master.tolist() == ["sgen:1"]
    assert drawn_kw(dss, *LOADS) == pytest.approx([900, 300, 300], abs=1)


def test_a_regulator_is_raised_before_load_is_shed_but_not_beyond_its_highest_phase(tmp_path):
    """Phase b is 4 steps higher, and so stops a at 1.075 pu. Then 20 ohm carry 87.5 A to 0.9 pu: 787.5 kW."""
    bank = [
        f"New Transformer.r{node} phases=1 buses=[u.{node} r.{node}] kvs=[10 10] kvas=[5e3 5e3] xhl=0.01 %loadloss=0\n"
        "~ maxtap=1.15 mintap=0.85 numtaps=48\n"
        f"New RegControl.r{node} transformer=r{node} winding=2 ptratio=100 band=0.7 vreg={volts}"
        for node, volts in ((1, 100), (2, 102.5), (3, 100))
    ]
    ways = (
        line("main", "s", "t"),
        line("head", "s", "u"),
        line("spare", "r", "v", 20),
        switch("tie", "v", "t", 3, False),
    )
    path = write(tmp_path, *ways, *bank, load("a", "t.1", 900))
    net = ppr.read_opendss(path)
    net.bus["max_vm_pu"] = 1.102
    dss = replayed(path, ppr.restore(net, MAIN))
    assert voltages(dss, "r") == pytest.approx([1.075, 1.1, 1.075], abs=5e-4)
    assert drawn_kw(dss, "load.a") == pytest.approx([787.5], abs=4)
