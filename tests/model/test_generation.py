"""The limits of masters and of the units that follow them."""

import pandapower as pp
import pytest

from tests.support.islands import GRID_LOST, close_to, generated, island, served
from tests.support.nets import add_generator, profile
from tests.support.promises import checked_restore


def test_a_follower_adds_to_the_master():
    net = island([2.0])
    add_generator(net, 1, 0.4, grid_forming=False)
    plan = checked_restore(net, GRID_LOST)
    assert served(plan) == close_to([1.4])
    assert plan.microgrids.master.tolist() == ["sgen:0"]


def test_units_that_cannot_form_a_grid_restore_nothing():
    assert checked_restore(island([0.5], grid_forming=False), GRID_LOST).unserved_mwh == 0.5


def test_pv_is_curtailed_to_the_demand_and_never_raised():
    net = island([1.0], 0.1, cost_per_mwh=100.0)
    pp.create_sgen(net, 1, 1.0, scaling=0.5)
    plan = checked_restore(net, GRID_LOST, profiles=profile(sgen={1: [3.0, 1.0]}))
    assert generated(plan, "sgen", 1) == close_to([1.0, 0.5])
    assert served(plan) == close_to([1.0, 0.6])


@pytest.mark.parametrize(
    ("limits", "served_mw"),
    [
        ({}, 0.75),  # Without Q limits a master gives 0.75 of its P rating.
        ({"min_q_mvar": -0.3, "max_q_mvar": 0.3}, 0.3),
        ({"sn_mva": 0.8}, 0.8 / 2**0.5),
    ],
)
def test_reactive_power_limits_what_a_master_serves(limits, served_mw):
    net = island([1.0], **limits)
    net.load["q_mvar"] = 1.0
    assert served(checked_restore(net, GRID_LOST)) == close_to([served_mw])


@pytest.mark.parametrize(("min_q_mvar", "served_mw"), [(-0.2, 0.5), (-0.1, 0.0)])
def test_a_master_must_absorb_the_cable_charging(min_q_mvar, served_mw):
    net = island([0.0, 0.5], min_q_mvar=min_q_mvar, max_q_mvar=1.0)
    net.line.loc[1, "c_nf_per_km"] = 1200.0  # 0.151 Mvar
    assert served(checked_restore(net, GRID_LOST), 1) == close_to([served_mw])


@pytest.mark.parametrize(("demand", "expected"), [([0.9, 0.7], [0.9, 0.7]), ([0.9, 0.5], [0, 0])])
def test_a_master_needs_its_minimum_output_in_every_step(demand, expected):
    plan = checked_restore(island([1.0], min_p_mw=0.6), GRID_LOST, profiles=profile(load={0: demand}))
    assert served(plan) == close_to(expected)


@pytest.mark.parametrize(("demand_mw", "follower_mw", "served_mw"), [(0.6, 0.0, 0.3), (1.0, 0.8, 1.0)])
def test_a_follower_runs_at_its_minimum_output_or_not_at_all(demand_mw, follower_mw, served_mw):
    net = island([demand_mw], 0.3)
    add_generator(net, 1, 2.0, min_p_mw=0.8, grid_forming=False, cost_per_mwh=50.0)
    plan = checked_restore(net, GRID_LOST)
    assert generated(plan, "sgen", 1) == close_to([follower_mw])
    assert served(plan) == close_to([served_mw])


def test_a_gen_is_grid_forming_by_default_and_holds_its_own_voltage():
    net = island([0.5], 0)
    pp.create_gen(net, 1, 0.0, vm_pu=1.03, min_p_mw=0.0, max_p_mw=1.0)
    checked_restore(net, GRID_LOST).apply(net)
    assert net.res_bus.vm_pu[1] == pytest.approx(1.03)
    assert net.res_gen.p_mw[0] == close_to(0.5)
