"""Limits beside the usual columns: switch ratings, capability curves, sn_mva, a minimum import and a gen's voltages."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from tests.network.nets import change
from tests.support.nets import KV, LOSSLESS, add_battery, add_generator, add_line, add_tie, feeder, set_cells
from tests.support.small_plans import note_on

FIRST_LINE = {"line": [0]}


def amperes_ka(mva):
    return mva / np.sqrt(3) / KV


def served_mw(net, outages=FIRST_LINE, **options):
    plan = ppr.restore(net, outages, **options)
    assert plan.ac.ok
    return net.res_load.p_mw.sum()


@pytest.mark.parametrize(("in_ka", "expected"), [(amperes_ka(1.5), 1.5), (amperes_ka(9), 2), (0, 2), (99999, 2)])
def test_a_line_switch_limits_its_line(in_ka, expected):
    net = feeder([3], **LOSSLESS)
    add_tie(net, 0, 1, max_mva=4, max_loading_percent=50, **LOSSLESS)
    net.switch.loc[1, "in_ka"] = in_ka
    assert served_mw(net) == pytest.approx(expected, rel=0.01)


def test_a_transformer_switch_limits_its_own_side():
    net = feeder([3], **LOSSLESS)
    hv = pp.create_bus(net, 110)
    pp.create_ext_grid(net, hv)
    trafo = pp.create_transformer_from_parameters(net, hv, 1, 10, 110, KV, 0.1, 1, 0, 0)
    switch = pp.create_switch(net, hv, trafo, "t", closed=False, in_ka=2 / np.sqrt(3) / 110)
    assert served_mw(net) == pytest.approx(2, rel=0.01)
    assert net.res_switch.loading_percent[switch] == pytest.approx(100, abs=0.6)


@pytest.mark.parametrize("z_ohm", [0, 0.1])
def test_a_coupler_carries_no_more_than_its_rating(z_ohm):
    net = feeder([1, 2], **LOSSLESS)
    bay = pp.create_bus(net, KV)
    pp.create_switch(net, 0, bay, "b")
    pp.create_switch(net, bay, 1, "b", closed=False, z_ohm=z_ohm, in_ka=amperes_ka(2.5))
    assert served_mw(net) == pytest.approx(2.5, rel=0.01)


def test_a_broken_switch_rating_is_named_as_the_switch():
    net = feeder([1, 1])
    net.switch.loc[0, "in_ka"] = amperes_ka(1)
    assert note_on(ppr.restore(net, {"line": [1]}), "already breaks").endswith("at switch 0.")


def test_a_coupler_between_two_grids_is_said_to_be_unchecked():
    net = feeder([1, 1])
    pp.create_ext_grid(net, pp.create_bus(net, KV))
    pp.create_switch(net, 0, 3, "b", in_ka=1)
    plan = ppr.restore(net, {"line": [1]})
    assert plan.ac.ok
    assert note_on(plan, "in_ka").endswith("switch 2.")


def add_curve(net, table, index, p_mw, q_max_mvar):
    points = {"p_mw": p_mw, "q_min_mvar": -np.array(q_max_mvar), "q_max_mvar": q_max_mvar}
    net["q_capability_curve_table"] = pd.DataFrame({"id_q_capability_curve": 7, **points})
    set_cells(net[table], index, id_q_capability_characteristic=7, reactive_capability_curve=True)


def test_a_master_keeps_to_its_curve():
    net = feeder([2], q_per_p=0.5, **LOSSLESS)
    add_curve(net, "gen", pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=2), [0, 2], [1, 0])
    # The load's Q = P / 2 meets the curve's Q = 1 - P / 2.
    assert served_mw(net) == pytest.approx(1, abs=0.01)


def test_a_curve_that_bends_inwards_holds_at_its_narrowest():
    net = feeder([2], q_per_p=0.5, **LOSSLESS)
    add_curve(net, "gen", pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=2), [0, 1, 2], [1, 0.25, 1])
    assert note_on(ppr.restore(net, FIRST_LINE), "bends inwards").endswith("gen 0.")
    assert net.res_gen.q_mvar[0] == pytest.approx(0.25, abs=0.01)


def island_with_a_weak_master(q_per_p):
    """The master gives neither P nor Q, so all that is served comes from a follower."""
    net = feeder([5], q_per_p=q_per_p, **LOSSLESS)
    add_generator(net, 1, 1e-3, min_q_mvar=0.0, max_q_mvar=0.0)
    return net


def test_a_follower_keeps_to_its_curve():
    net = island_with_a_weak_master(0.5)
    add_curve(net, "sgen", add_generator(net, 1, 2, grid_forming=False), [0, 2], [1, 0])
    assert served_mw(net) == pytest.approx(1, abs=0.01)


def test_a_curve_without_points_is_said_to_be_unused():
    net = feeder([1])
    pp.create_sgen(net, 1, 0.1, reactive_capability_curve=True, id_q_capability_characteristic=3)
    assert note_on(ppr.restore(net, {}), "capability curve").endswith("sgen 0.")


FOLLOWERS = {
    "sgen": lambda net, **limits: add_generator(net, 1, 3, grid_forming=False, **limits),
    "storage": lambda net, **limits: add_battery(net, 1, 3, 10, 90, controllable=True, **limits),
    "gen": lambda net, **limits: pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=3, grid_forming=False, **limits),
}


@pytest.mark.parametrize("table", FOLLOWERS)
def test_a_follower_keeps_to_its_apparent_power(table):
    net = island_with_a_weak_master(0.75)
    FOLLOWERS[table](net, sn_mva=2.5, min_q_mvar=-3.0, max_q_mvar=3.0)
    assert served_mw(net) == pytest.approx(2.5 * 0.8, abs=0.01)


@pytest.mark.parametrize(("sn_mva", "expected"), [(2.5, 2), (0.5, 0.8), (0, 3)])
def test_a_follower_with_a_fixed_power_factor_may_always_give_its_set_point(sn_mva, expected):
    net = island_with_a_weak_master(0.75)
    add_generator(net, 1, 3, p_mw=0.8, q_mvar=0.6, grid_forming=False, sn_mva=sn_mva)
    assert served_mw(net) == pytest.approx(expected, abs=0.01)


def test_a_base_power_in_sn_mva_does_not_limit_a_slack():
    net = feeder([2], **LOSSLESS)
    net.ext_grid["in_service"] = False
    pp.create_gen(net, 0, 0, slack=True, sn_mva=1, min_p_mw=0, max_p_mw=9)
    assert note_on(ppr.restore(net, {}), "sn_mva").endswith("gen 0.")


def with_minimum_import(min_p_mw):
    """The grid gives 4 MW, and 1 MW once line 1 is lost. Turning the sgen off makes that 2 MW."""
    net = change(feeder([2, 3], **LOSSLESS), ext_grid={"min_p_mw": min_p_mw})
    pp.create_sgen(net, 1, 1)
    return net


def test_units_are_turned_down_to_keep_a_minimum_import():
    assert served_mw(net := with_minimum_import(1.6), {"line": [1]}) == 2
    assert net.res_ext_grid.p_mw[0] == pytest.approx(1.6, abs=0.01)


def test_a_minimum_import_out_of_reach_is_named_and_costs_nobody_supply():
    plan = ppr.restore(net := with_minimum_import(3), {"line": [1]})
    assert (plan.ac.ok, plan.unserved_mwh, net.res_sgen.p_mw[0]) == (True, 3, 1)
    assert note_on(plan, "minimum").endswith("ext_grid 0.")


def test_a_gen_narrows_the_voltage_limits_of_its_bus():
    net = feeder([10], **LOSSLESS)
    pp.create_gen(net, 1, 0, min_q_mvar=0, max_q_mvar=0, min_vm_pu=0.95, grid_forming=False)
    add_tie(net, 0, 1, r_ohm=4, x_ohm=1e-3)
    assert served_mw(net) == pytest.approx(0.95 * 0.05 * 400 / 4, rel=0.01)


@pytest.mark.parametrize(("cp1_eur_per_mw", "cost"), [(-50, 50), (50, 0)])
def test_pandapower_prices_what_a_storage_draws(cp1_eur_per_mw, cost):
    net = feeder([1], **LOSSLESS)
    pp.create_poly_cost(net, add_battery(net, 1, 2, 10, 90, grid_forming=True), "storage", cp1_eur_per_mw)
    assert ppr.restore(net, FIRST_LINE).cost == pytest.approx(cost, abs=0.1)


def test_a_budget_says_that_it_counts_linear_prices_only():
    net = feeder([1])
    add_line(net, 0, 1)
    pp.create_poly_cost(net, add_generator(net, 1, 1), "sgen", 10, cp2_eur_per_mw2=1)
    assert "max_cost" in note_on(ppr.restore(net, FIRST_LINE, max_cost=5), "linear prices")
