"""Who is not served, which limit is to blame, and what easing it brings. The figures are worked out by hand."""

import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.islands import GRID_LOST, close_to, island
from tests.support.nets import KV, LOSSLESS, add_battery, add_generator, add_line, add_tie, feeder, profile


def found(net, outages=GRID_LOST, **options):
    table = ppr.restore(net, outages, write_to_net=False, **options).bottlenecks
    return {f"{row.table} {row.element} {row.quantity}": row.gain_mwh for row in table.itertuples()}


def about(expected):
    return pytest.approx(expected, rel=0.03, abs=1e-4)


def behind_a_tie(loads_mw, **tie):
    net = feeder(loads_mw, **LOSSLESS)
    add_tie(net, 0, 1, **LOSSLESS | tie)
    return net


def test_unserved_lists_each_load_that_misses_anything_worst_first():
    net = behind_a_tie([0.5, 2.0, 0.4, -0.3], max_mva=1.0)
    net.load["priority"], net.load["name"] = [9.0, 1.0, 5.0, 1.0], ["Clinic", "Mill", "Pump", "Roof"]
    unserved = ppr.restore(net, {"line": [0, 2]}, step_h=2.0).unserved
    assert unserved[["name", "bus", "priority", "area"]].to_numpy().tolist() == [
        ["Pump", 3, 5, "dark"],
        ["Mill", 2, 1, "grid 1"],
    ]
    assert unserved[["demand_mwh", "unserved_mwh", "share"]].to_numpy().ravel() == about([0.8, 0.8, 1, 4, 3, 0.75])


def test_load_that_is_only_shifted_is_not_unserved():
    net = island([1.0])
    net.load["dr_program"] = "shiftable"
    plan = ppr.restore(net, GRID_LOST, profiles=profile(load={0: [0.6, 1.2]}))
    assert plan.unserved.empty and plan.bottlenecks.empty


@pytest.mark.parametrize(("shedding", "gain"), [("continuous", 0.2), ("whole_loads", 0.5), ("none", 0.5)])
def test_a_tie_binds_under_every_kind_of_shedding(shedding, gain):
    assert found(behind_a_tie([1.6, 0.5, 0.7], max_mva=2.0), shedding=shedding) == {
        "line 3 loading_percent": about(gain)
    }


def test_a_limit_is_named_although_a_tenth_more_is_not_enough():
    (row,) = ppr.restore(behind_a_tie([3.0], max_mva=2.0), GRID_LOST, shedding="none").bottlenecks.itertuples()
    assert (row.element, row.limit, row.value, row.needed, row.gain_mwh) == about((1, 100, 0, 150, 0))
    assert "150 %" in row.text and "would not be enough" in row.text


def test_the_gain_ends_at_the_next_limit_and_at_the_demand():
    net = feeder([5.0, 0.0], **LOSSLESS)
    add_tie(net, 0, 2, max_mva=2.0, **LOSSLESS)
    net.line.loc[1, "max_i_ka"] = net.line.max_i_ka[2] * 1.04
    assert found(net) == {"line 2 loading_percent": about(0.08)}
    assert found(behind_a_tie([2.05], max_mva=2.0)) == {"line 1 loading_percent": about(0.05)}


def test_a_voltage_limit_is_eased_by_a_tenth_of_its_distance_from_1_pu():
    """Over a resistance R, a load at v pu gets v (1 - v) U^2 / R."""
    net = behind_a_tie([5.0], r_ohm=10.0)
    net.bus["min_vm_pu"] = 0.95
    assert found(net) == {"bus 1 vm_pu": about((0.945 * 0.055 - 0.95 * 0.05) * KV**2 / 10)}


def test_each_source_of_an_island_has_its_own_gain():
    net = island([3.0])
    add_generator(net, 1, 0.5, grid_forming=False)
    add_battery(net, 1, 1.0, 0.4, 50.0)
    assert found(net) == {"sgen 0 p_mw": about(0.1), "sgen 1 p_mw": about(0.05), "storage 0 e_mwh": about(0.02)}


def test_a_master_that_is_too_small_to_be_started_is_named():
    assert found(island([1.05]), shedding="none") == {"sgen 0 p_mw": about(1.05)}


@pytest.mark.parametrize("shedding", ["continuous", "none"])
def test_a_minimum_output_that_keeps_a_master_off_is_named(shedding):
    plan = ppr.restore(island([0.48], min_p_mw=0.5), GRID_LOST, shedding=shedding)
    assert plan.bottlenecks[["limit", "gain_mwh"]].to_numpy().ravel() == about([0.5, 0.48])
    assert "min_p_mw of sgen 0" in plan.dark_zones.remedy[1]


def test_the_gain_adds_up_over_steps():
    assert found(island([1.0]), profiles=profile(load={0: [0.5, 1.04, 2.0]})) == {"sgen 0 p_mw": about(0.14)}


def test_a_dark_zone_blames_the_source_limit_that_binds():
    net = feeder([1.0, 0.0], **LOSSLESS)
    pp.create_ext_grid(net, 2, max_p_mw=0.8)
    net.switch.loc[1, "closed"] = False
    zone = ppr.restore(net, GRID_LOST, shedding="none").dark_zones.loc[1]
    assert "P limit of ext_grid 1" in zone.reason and "max_p_mw" in zone.remedy and "tie" not in zone.remedy


@pytest.mark.parametrize("grid_forming", [True, False])
def test_the_remedy_for_a_unit_with_only_sn_mva_names_max_p_mw(grid_forming):
    net = feeder([1.0])
    pp.create_sgen(net, 1, 0.0, sn_mva=2.0, grid_forming=grid_forming)
    assert "set controllable and max_p_mw: sgen 0" in ppr.restore(net, GRID_LOST).dark_zones.remedy[1]


def test_easing_brings_back_no_more_than_is_unserved_where_a_contract_makes_up_its_cuts():
    """1 MW leave 0.08 MWh of the first step uncovered, of which the second has room for 0.05. Easing gives 0.1 MW."""
    net = island([1.0])
    net.load["dr_program"], net.load["dr_up"] = "shiftable", 0.1
    plan = ppr.restore(net, GRID_LOST, profiles=profile(load={0: [1.08, 0.5]}))
    assert plan.unserved_mwh == pytest.approx(0.03, abs=1e-3)
    assert plan.bottlenecks.gain_mwh.tolist() == pytest.approx([0.03], abs=1e-3)


def test_pv_at_night_is_not_blamed_on_its_columns():
    net = feeder([1.0])
    pp.create_sgen(net, 1, 2.0, sn_mva=2.0, scaling=0.0)
    assert "max_p_mw" not in ppr.restore(net, GRID_LOST).dark_zones.remedy[1]


def test_the_remedy_for_a_line_out_of_service_names_switchable():
    net = feeder([1.0])
    add_line(net, 0, 1, in_service=False)
    assert "set switchable: line 1." in ppr.restore(net, GRID_LOST, write_to_net=False).dark_zones.remedy[1]
    net.line["switchable"] = [False, True]
    assert ppr.restore(net, GRID_LOST).unserved.empty


def test_load_that_never_had_supply_is_not_blamed_on_the_damage():
    net = behind_a_tie([1.0])
    pp.create_load(net, pp.create_bus(net, KV), 0.5)
    plan = ppr.restore(net, GRID_LOST)
    assert (plan.cut_off_mwh, plan.restored_share, plan.unserved_mwh) == close_to((1, 1, 0.5))
    assert "before the outage" in plan.dark_zones.reason[1] and "Repair" not in plan.dark_zones.remedy[1]
