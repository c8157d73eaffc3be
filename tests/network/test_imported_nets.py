"""What converters and older versions leave in a net is read sensibly, and a note says how."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.characteristic import SplineCharacteristic

import pp_restoration as ppr
from pp_restoration.network.transformers import with_plain_impedances
from tests.network.nets import assert_agrees_with_pandapower, change, every_element
from tests.support.nets import LOSSLESS, add_line, add_tie, feeder
from tests.support.small_plans import note_on

FIRST_LINE = {"line": [0]}
ZEROS = dict.fromkeys(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"), 0.0)


@pytest.mark.parametrize(
    ("column", "value", "unserved_mwh"), [("max_i_ka", np.nan, 0), ("max_i_ka", 0, 0), ("df", np.nan, 0.5)]
)
def test_a_missing_rating_sets_no_limit_and_a_missing_derating_is_one(column, value, unserved_mwh):
    net = feeder([2], **LOSSLESS)
    net.line.loc[add_tie(net, 0, 1, max_mva=1.5, **LOSSLESS), column] = value
    plan = ppr.restore(net, FIRST_LINE)
    assert plan.ac.ok
    assert plan.unserved_mwh == pytest.approx(unserved_mwh, abs=0.01)
    assert note_on(plan, column).endswith("line 1.")


@pytest.mark.parametrize("table", ["ext_grid", "gen"])
def test_four_zeros_are_a_slack_without_limits(table):
    net = change(feeder([5, 0]), ext_grid=ZEROS)
    pp.create_ext_grid(net, 2, **ZEROS) if table == "ext_grid" else pp.create_gen(net, 2, 0, slack=True, **ZEROS)
    plan = ppr.restore(net, {"ext_grid": [0]})
    assert (plan.ac.ok, plan.unserved_mwh) == (True, 0)
    assert any("Four zeros" in note and f"{table} {len(net[table]) - 1}" in note for note in plan.notes)


def test_a_coupler_without_z_ohm_conducts_also_in_the_written_net():
    net = feeder([1, 1])
    pp.create_load(net, pp.create_bus(net, 20), 1)
    coupler = pp.create_switch(net, 1, 3, "b", z_ohm=np.nan)
    plan = ppr.restore(net, {"line": [1]})
    pp.runpp(net, numba=False)
    assert (plan.ac.ok, plan.unserved_mwh, net.res_load.p_mw[2]) == (True, 1, 1)
    assert note_on(plan, "z_ohm").endswith(f"switch {coupler}.")
    ppr.reset(net)
    assert np.isnan(net.switch.z_ohm[coupler])


@pytest.mark.parametrize(
    ("table", "row", "column", "value"),
    [
        *(("line", 3, "r_ohm_per_km", np.nan), ("line", 3, "length_km", 0), ("impedance", 0, "sn_mva", np.nan)),
        *(("gen", 0, "vm_pu", np.nan), ("xward", 0, "vm_pu", 0)),
    ],
)
def test_a_row_out_of_service_may_be_incomplete(table, row, column, value):
    cells = {(row, column): value, (row, "in_service"): False}
    assert_agrees_with_pandapower(change(every_element(), **{table: cells}))


def test_a_grid_out_of_service_needs_no_voltage_and_a_bus_limit_of_zero_is_a_filler():
    net = change(feeder([1, 1]), bus={"min_vm_pu": 0.0, "max_vm_pu": 0.0})
    pp.create_ext_grid(net, 2, vm_pu=np.nan, in_service=False)
    plan = ppr.restore(net, {"line": [1]})
    assert (plan.ac.ok, plan.unserved_mwh, *plan.ac.buses.max_vm_pu.unique()) == (True, 1, 1.1)


def test_an_incomplete_line_is_no_tie():
    net = feeder([1], switched=False)
    add_line(net, 0, 1, in_service=False, r_ohm=np.nan)
    plan = ppr.restore(net, FIRST_LINE)
    assert (plan.ac.ok, plan.unserved_mwh) == (True, 1)
    assert note_on(plan, "not used as ties").endswith("line 1.")


def test_a_tie_without_reactance_is_written_so_that_runpp_starts():
    net = feeder([1], switched=False)
    add_line(net, 0, 1, in_service=False, x_ohm=0)
    plan = ppr.restore(net, FIRST_LINE)
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[1] == pytest.approx(1 - 0.2 / 400, abs=1e-6)
    assert note_on(plan, "reactance").endswith("line 1.")


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize(("table", "column"), [("trafo", "vk_percent"), ("trafo3w", "vk_mv_percent")])
def test_the_tap_dependent_impedance_of_pandapower_2(table, column):
    net = every_element()
    spline = SplineCharacteristic(net, [-2, 1, 3], [8, 16, 18])
    net[table] = net[table].drop(columns="tap_dependency_table", errors="ignore")
    change(net, **{table: {"tap_dependent_impedance": True, f"{column}_characteristic": spline.index}})
    assert_agrees_with_pandapower(net)
    assert with_plain_impedances(net)[table][column][0] == pytest.approx(16)
    assert net[table][column][0] == 11


def test_a_tabled_shunt_at_step_zero_leaves_the_losses_known():
    net = feeder([1, 1], r_ohm=4)
    pp.create_shunt(net, 1, -0.1, step=0, step_dependency_table=True, id_characteristic_table=0)
    steps = {"id_characteristic": 0, "step": [0, 1], "q_mvar": [0, -0.7], "p_mw": [0.0, 0.02]}
    net["shunt_characteristic_table"] = pd.DataFrame(steps)
    plan = ppr.restore(net, {"line": [1]})
    assert plan.ac.microgrids.losses_mwh.tolist() == pytest.approx([4 / 400 / 0.99**2], rel=1e-3)
