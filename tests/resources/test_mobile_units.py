import itertools

import numpy as np
import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.nets import add_battery, add_generator, clone, feeder, profile, same_tables
from tests.support.resources import depot

METHODS = ["auto", "direct"]


def all_lines(net):
    return {"line": net.line.index.tolist()}


@pytest.mark.parametrize("method", METHODS)
def test_each_unit_goes_where_it_serves_most(method):
    net = depot([0.2, 0.9, 0.45], [0.5, 1.0])
    before = clone(net)
    plan = ppr.restore(net, all_lines(net), method=method)
    assert net.sgen.bus.tolist() == [3, 2]
    assert (plan.unserved_mwh, plan.lower_bound) == pytest.approx((0.2, 0.2), abs=2e-3)
    pp.runpp(net, numba=False)
    assert net.res_load.p_mw.tolist() == pytest.approx([0, 0.9, 0.45])
    assert plan.sheet.bus[plan.sheet.action == "connect"].tolist() == [3, 2]
    assert plan.sheet.ac_ok.all()
    ppr.reset(net)
    assert same_tables(net, before)


def test_a_unit_stays_unused_where_it_gains_nothing():
    net = depot([0.4], [0.5, 0.5])
    plan = ppr.restore(net, all_lines(net))
    assert sorted(net.sgen.bus) == [0, 1]
    assert plan.switching.action.tolist() == ["isolate", "connect", "start"]


def test_only_connection_points_are_used():
    net = depot([0.2, 0.9], [1.0])
    net.bus["mobile_connection"] = [False, True, False]
    plan = ppr.restore(net, all_lines(net))
    assert plan.unserved_mwh == pytest.approx(0.9)
    assert "mobile_connection" in plan.dark_zones.remedy.iloc[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_second_unit_follows_the_first(method):
    net = depot([0.1, 0.9], [0.5, 0.5])
    plan = ppr.restore(net, all_lines(net), method=method, shedding="none")
    assert plan.unserved_mwh == pytest.approx(0.1)
    assert net.sgen.bus.tolist() == [2, 2]
    assert plan.ac.ok
    assert plan.sheet.ac_ok.all()


def test_a_unit_relieves_a_weak_tie():
    net = feeder([1.5], r_ohm=1e-3, x_ohm=1e-3)
    pp.create_line_from_parameters(net, 0, 1, 1, 1e-3, 1e-3, 0, net.line.max_i_ka[0] / 100)
    pp.create_switch(net, 0, 1, "l", closed=False)
    net.bus["mobile_connection"] = True
    add_generator(net, 0, 0.4, grid_forming=False, mobile=True)
    plan = ppr.restore(net, {"line": [0]})
    assert plan.unserved_mwh == pytest.approx(0.1, abs=0.01)
    assert (net.sgen.bus[0], net.sgen.p_mw[0]) == (1, pytest.approx(0.4))


def test_a_gen_and_a_battery_can_be_mobile(tmp_path):
    net = depot([0.3, 0.8], [])
    pp.create_gen(net, 0, 0, min_p_mw=0, max_p_mw=1, mobile=True)
    add_battery(net, 0, 0.5, 0.5, 100, grid_forming=True, mobile=True)
    day = profile(load={0: [0.3, 0.3]})
    plan = ppr.restore(net, all_lines(net), profiles=day)
    assert (net.gen.bus[0], net.storage.bus[0]) == (2, 1)
    assert plan.unserved_mwh == pytest.approx(0.1, abs=2e-3)
    plan.save(tmp_path / "plan.json")
    assert ppr.load(tmp_path / "plan.json").evaluate(day).table.unserved_mwh[0] == pytest.approx(0.1, abs=2e-3)


@pytest.mark.parametrize("seed", range(2))
def test_placement_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    loads, ratings = random.uniform(0.2, 1, 6).round(2), random.uniform(0.4, 1.2, 3).round(2)
    net = depot(loads, ratings)
    net.load["priority"] = priority = random.integers(1, 5, 6)
    zones = [[0, 1], [2], [3, 4], [5]]

    def unserved(zone, supply):
        ranked = sorted(zone, key=lambda load: -priority[load])
        return np.clip(loads[ranked].cumsum() - supply, 0, loads[ranked]) @ priority[ranked]

    least = min(
        sum(unserved(zone, ratings @ (np.array(sites) == number)) for number, zone in enumerate(zones))
        for sites in itertools.product(range(len(zones)), repeat=len(ratings))
    )
    plan = ppr.restore(net, {"line": [0, 2, 3, 5]}, mip_gap=1e-3)
    assert plan.weighted_unserved_mwh == pytest.approx(least, abs=0.02)
    assert least - 0.02 <= plan.lower_bound <= least + 1e-3


def test_a_unit_comes_at_its_arrival_and_stays():
    # Bus 2 misses 0.9 MW until the unit comes at 1 h. Bus 1 is repaired first, and misses 0.2 MW for 3 h.
    net = depot([0.2, 0.9], [1.0], arrival_h=1)
    net.line["repair_h"] = [3, 6]
    recovery = ppr.recover(net, all_lines(net))
    assert recovery.unserved_mwh == pytest.approx(0.9 + 0.6, abs=1e-3)
    assert recovery.lower_bound <= 1.5 + 1e-6
    trips = recovery.sheet[recovery.sheet.action.isin(["connect", "disconnect"])]
    assert trips[["time_h", "action", "bus"]].to_numpy().tolist() == [[1, "connect", 2], [6, "disconnect", 2]]
    assert recovery.sheet.ac_ok.all()
    for time_h, bus in ((0.5, 0), (2, 2), (4, 2)):
        recovery.apply(net, time_h)
        assert net.sgen.bus[0] == bus


def test_a_unit_goes_where_it_helps_longest():
    # At bus 1 it would save 0.9 MW for 1 h, and at bus 2 it saves 0.4 MW for 8 h.
    net = depot([0.9, 0.4], [1.0])
    net.line["repair_h"] = [1, 8]
    assert ppr.recover(net, all_lines(net)).unserved_mwh == pytest.approx(0.9, abs=1e-3)
