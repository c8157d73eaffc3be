import copy
import gzip
import json
import logging
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import pp_restoration as ppr
from pp_restoration import RestorationControl
from tests.support.public_nets import simbench_rural

OUTAGE = {"line": [0]}
DEMAND = [0.3, 0.4, 0.5, 0.2, 0.6, 0.1]
LOGGED = [
    *(("res_bus", "vm_pu"), ("res_load", "p_mw"), ("res_storage", "p_mw"), ("res_gen", "p_mw"), ("res_sgen", "p_mw")),
    *(("res_ext_grid", "p_mw"), ("storage", "soc_percent"), ("line", "in_service")),
]


@pytest.fixture(autouse=True)
def no_logged_errors(caplog):
    """The OutputWriter logs its failures, and leaves zeros."""
    yield
    assert [record.message for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []


@pytest.fixture
def net(chain):
    pp.create_load(chain, 2, 1.0)
    ConstControl(chain, "load", "p_mw", 0, "demand", DFData(pd.DataFrame({"demand": DEMAND})))
    OutputWriter(chain, log_variables=list(LOGGED))
    return chain


@pytest.fixture
def battery(net):
    """It holds 1.5 of 2 MWh, and can be the master."""
    pp.create_storage(net, 1, 0.0, 2.0, soc_percent=75.0, min_p_mw=-1.0, max_p_mw=1.0, grid_forming=True)
    return net


def run(net, steps=range(6), **options):
    run_timeseries(net, steps, verbose=False, numba=False, **options)
    return dict(net.output_writer.object[0].output)


def near(values):
    return pytest.approx(values, abs=1e-3)


def assert_battery_day(output):
    assert output["line.in_service"][0].tolist() == [1, 0, 0, 0, 1, 1]
    assert output["res_load.p_mw"][0].tolist() == near(DEMAND)
    assert output["res_ext_grid.p_mw"][0].tolist() == near([0.3, 0, 0, 0, 0.6, 0.1])
    assert output["res_storage.p_mw"][0].tolist() == near([0, -0.4, -0.5, -0.2, 0, 0])
    assert output["storage.soc_percent"][0].tolist() == near([75, 55, 30, 20, 20, 20])


def test_a_battery_carries_the_island_and_keeps_its_charge_after_the_repair(battery):
    before = copy.deepcopy(battery)
    control = RestorationControl(battery, OUTAGE, 1, 4)
    assert_battery_day(run(battery))
    assert control.plan_steps == [1, 2, 3]
    assert control.plan.microgrids.master.tolist() == ["storage:0"]
    for table in ("line", "gen", "bus"):
        pd.testing.assert_frame_equal(battery[table], before[table])
    pd.testing.assert_frame_equal(battery.storage, before.storage.assign(soc_percent=20.0), atol=1e-3)


def test_a_second_run_starts_afresh_unless_the_charge_was_set(battery):
    RestorationControl(battery, OUTAGE, 1, 4)
    run(battery, range(3))
    assert_battery_day(run(battery))
    battery.storage["soc_percent"] = 25.0
    assert run(battery)["res_load.p_mw"][0][[1, 2, 3]].sum() == near(0.5)


def test_it_survives_json_before_and_in_the_middle_of_a_run(battery):
    RestorationControl(battery, OUTAGE, 1, 4)
    text = pp.to_json(battery)
    assert "pp_restoration.api" not in text
    loaded = pp.from_json_string(text)
    first = run(loaded, range(2))
    loaded = pp.from_json_string(pp.to_json(loaded))
    plan = loaded.controller.object[1].plan
    second = run(loaded, range(2, 6))
    assert_battery_day({name: pd.concat([first[name], second[name]]) for name in first})
    assert loaded.controller.object[1].plan is plan
    assert plan.cut_off_mwh == near(1.1)
    assert_battery_day(run(pp.from_json_string(pp.to_json(loaded))))


def test_format_1_is_read_and_a_newer_one_refused(battery):
    stored = {
        **{"format": 1, "index": 1, "matching_params": {}, "outages": OUTAGE, "outage_step": 1, "repair_step": 4},
        **{"options": {"step_h": 1.0}, "plan": None, "plan_steps": [], "charges": []},
    }
    assert RestorationControl(battery, OUTAGE, 0).to_dict().keys() == {*stored, "work"}
    battery.controller.at[1, "object"] = RestorationControl.from_json(json.dumps(stored))
    assert_battery_day(run(battery))
    with pytest.raises(ppr.InputError, match="controller, index 1, column object: format 3 needs a newer"):
        RestorationControl.from_json(json.dumps(stored | {"format": 3}))


def test_a_run_that_format_1_stored_with_its_plan_goes_on():
    loaded = pp.from_json_string(
        gzip.decompress((Path(__file__).parent / "control_format_1.json.gz").read_bytes()).decode()
    )
    assert loaded.controller.object[1].plan.cut_off_mwh == near(1.1)
    assert run(loaded, range(2, 6))["storage.soc_percent"][0].tolist() == near([30, 20, 20, 20])


def test_a_plan_too_large_for_a_workbook_is_made_again(battery, tmp_path):
    pytest.importorskip("xlsxwriter")
    battery.bus["name"] = [np.random.default_rng(bus).bytes(12_000).hex() for bus in battery.bus.index]
    control = RestorationControl(battery, OUTAGE, 1, 4)
    first = run(battery, range(2))
    assert len(control.to_json()) < 32_767
    del battery["output_writer"]
    pp.to_excel(battery, tmp_path / "net.xlsx")
    loaded = pp.from_excel(tmp_path / "net.xlsx")
    assert loaded.controller.object[1].plan is None
    OutputWriter(loaded, log_variables=list(LOGGED))
    second = run(loaded, range(2, 6))
    assert_battery_day({name: pd.concat([first[name], second[name]]) for name in first})
    assert_battery_day(run(loaded))


def test_it_follows_a_recovery_also_across_json(battery):
    control = RestorationControl(
        battery, {"line": [0, 1]}, 1, repair_h={"line": {0: 1.5, 1: 1}}, crews=1, order=["line:1", "line:0"]
    )
    first = run(battery, range(3))
    assert control.plan.repairs.end_h.tolist() == [1, 2.5]
    second = run(pp.from_json_string(pp.to_json(battery)), range(3, 6))
    output = {name: pd.concat([first[name], second[name]]) for name in first}
    assert output["line.in_service"].to_dict("list") == {0: [1, 0, 0, 0, 1, 1], 1: [1, 0, 1, 1, 1, 1]}
    assert output["res_load.p_mw"][0].tolist() == near([0.3, 0, 0.5, 0.2, 0.6, 0.1])
    assert output["storage.soc_percent"][0].tolist() == near([75, 75, 50, 40, 40, 40])


def test_stand_ins_are_logged_under_their_units(net):
    pp.create_sgen(net, 1, 0.0, controllable=True, min_p_mw=0.0, max_p_mw=0.3, grid_forming=True)
    pp.create_gen(net, 2, 0.0, min_p_mw=0.0, max_p_mw=0.15, grid_forming=False, cost_per_mwh=10.0, index=7)
    RestorationControl(net, OUTAGE, 1, 4)
    output = run(net)
    assert output["res_load.p_mw"][0].tolist() == near([0.3, 0.4, 0.45, 0.2, 0.6, 0.1])
    assert output["res_sgen.p_mw"].to_dict("list") == {0: near([0, 0.3, 0.3, 0.2, 0, 0])}
    assert output["res_gen.p_mw"].to_dict("list") == {7: near([0, 0.1, 0.15, 0, 0, 0])}


@pytest.mark.parametrize(
    "options", [{}, {"recycle": {"bus_pq": True, "trafo": False, "gen": False}}, {"init": "results"}]
)
def test_switching_takes_effect_after_a_recycled_run(net, options):
    OutputWriter(net, log_variables=[("res_bus", "vm_pu"), ("res_line", "i_ka")])
    run(net)
    RestorationControl(net, {"line": [1]}, 2, 4)
    output = run(net, **options)
    assert output["res_bus.vm_pu"][2].isna().tolist() == [False, False, True, True, False, False]
    assert (output["res_line.i_ka"][0] * 20 * 3**0.5).tolist() == near([0.3, 0.4, 0, 0, 0.6, 0.1])


def test_a_blackout_does_not_end_the_run(net):
    RestorationControl(net, {"ext_grid": [0]}, 0, 2)
    assert run(net)["res_load.p_mw"][0].tolist() == near([0, 0, *DEMAND[2:]])
    assert (len(net.bus), len(net.ext_grid)) == (3, 1)


def test_without_a_repair_the_outage_lasts_and_a_late_start_plans_from_there(battery):
    control = RestorationControl(battery, OUTAGE, 1, step_h=0.5)
    assert run(battery, range(3, 6))["storage.soc_percent"][0].tolist() == near([70, 55, 52.5])
    assert control.plan_steps == [3, 4, 5]


def test_a_second_outage_starts_from_the_charge_that_the_first_has_left(battery):
    RestorationControl(battery, OUTAGE, 0, 2)
    RestorationControl(battery, OUTAGE, 2, 3)
    for _ in range(2):
        assert run(battery, range(4))["storage.soc_percent"][0].tolist() == near([60, 40, 15, 15])
    with pytest.raises(ppr.InputError, match=r"controller, index 2, .*overlaps"):
        RestorationControl(battery, {"line": [1]}, 2, 5)


def test_it_needs_no_profiles_if_it_knows_the_repair_step(battery):
    battery.controller = battery.controller.iloc[:0]
    battery.load["p_mw"] = 0.5
    control = RestorationControl(battery, OUTAGE, 1, 3)
    assert run(battery, range(4))["storage.soc_percent"][0].tolist() == near([75, 50, 25, 25])
    control.repair_step = None
    with pytest.raises(ppr.InputError, match="repair_step"):
        run(battery)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"outages": {"line": [9]}}, "line, index 9"),
        ({"outage_step": 1.5}, "outage_step"),
        ({"repair_step": 1}, "repair_step"),
        ({"crews": 1}, "the repair time is missing"),
        ({"step_hours": 1}, "did you mean 'step_h'"),
    ],
)
def test_bad_input_is_named_and_adds_no_controller(net, arguments, named):
    with pytest.raises(ppr.InputError, match=named):
        RestorationControl(net, **{"outages": OUTAGE, "outage_step": 1} | arguments)
    assert len(net.controller) == 1


def test_a_simbench_net_logs_the_plans_own_figures():
    simbench = pytest.importorskip("simbench")
    net = simbench_rural()
    net.profiles = {name: frame.iloc[40:48].reset_index(drop=True) for name, frame in net.profiles.items()}
    simbench.apply_const_controllers(net, simbench.get_absolute_values(net, profiles_instead_of_study_cases=True))
    net.sgen["grid_forming"] = net.sgen.type == "Biomass_MV"
    OutputWriter(net, log_variables=[("res_bus", "vm_pu"), ("res_load", "p_mw"), ("res_sgen", "p_mw")])
    healthy = run(net, range(8))

    # A dead end goes dark, a tie picks up another, and a biomass plant carries a third.
    control = RestorationControl(net, {"line": [25, 73, 42, 93]}, 2, 6, step_h=0.25)
    output, plan = run(net, range(8)), control.plan
    assert plan.microgrids.master.tolist() == ["sgen:101"]
    assert plan.ac.ok and 0 < plan.unserved_mwh < plan.cut_off_mwh
    missed = healthy["res_load.p_mw"] - output["res_load.p_mw"]
    assert missed.to_numpy().sum() * 0.25 == pytest.approx(plan.unserved_mwh, rel=1e-6)
    units = plan.dispatch[plan.dispatch.table == "sgen"].pivot(index="step", columns="element", values="p_mw")
    np.testing.assert_allclose(output["res_sgen.p_mw"].loc[2:5, units.columns], units, atol=1e-6)
    assert output["res_bus.vm_pu"].loc[2:5].min(axis=None) == pytest.approx(plan.ac.microgrids.vm_min_pu.min())
    for name in ("res_bus.vm_pu", "res_load.p_mw", "res_sgen.p_mw"):
        np.testing.assert_allclose(output[name].loc[[0, 1, 6, 7]], healthy[name].loc[[0, 1, 6, 7]], atol=1e-6)
