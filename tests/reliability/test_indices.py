import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pytest import approx

import pp_restoration as ppr
from pp_restoration import reliability
from tests.support.failure_modes import count_failure_modes, random_feeders
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_tie, same_tables


def with_tie(net, **line):
    """From the grid to the far end. It takes 1 h to close, and never fails."""
    net = copy.deepcopy(net)
    add_tie(net, 0, 3, **(LOSSLESS | line))
    net.switch["switching_h"] = 1.0
    return net


def only_first_line_fails(net):
    net.line["failure_rate_per_km_year"] = np.where(net.line.index == 0, 0.1, 0)
    return net


@pytest.mark.parametrize(
    ("name", "published"),
    [("rbts2", [0.248211, 3.612587, 37.745679]), ("rbts2_no_fuses", [0.602353, 6.749831, 67.286071])],
)
def test_rbts_bus_2_gives_the_published_indices(name, published):
    result = reliability(ppr.networks.load(name).net)
    assert [result.saifi, result.saidi_h, result.ens_mwh] == approx(published, abs=1e-6)
    assert result.ac_ok and result.maifi == 0 and result.notes == []


@pytest.mark.parametrize("seed", range(4))
def test_random_nets_agree_with_a_count_of_failure_modes(seed):
    net = random_feeders(seed)
    result, counted = reliability(net), count_failure_modes(net, momentary_h=0.05)
    assert result.loads[counted.columns].to_numpy() == approx(counted.to_numpy())
    means = np.average(counted, axis=0, weights=net.load.customers)
    assert [result.saifi, result.maifi, result.saidi_h] == approx(means[:3])
    assert result.ens_mwh == approx(counted.ens_mwh.sum()) and result.ac_ok


def test_every_figure_of_a_chain_and_the_net_is_left_as_it_is(chain):
    before = copy.deepcopy(chain)
    result = reliability(chain, switching_h=3)
    assert same_tables(chain, before)
    assert result.loads.outage_h.tolist() == approx([0.5 + 0.1 + 0.1, 0.5 + 0.5 + 0.1, 1.5])
    assert result.loads.duration_h.tolist() == approx([7 / 3, 11 / 3, 5])
    assert result.failures.saidi_h.tolist() == approx([0.5, (1 + 25) / 60, (3 + 15) / 60])
    assert result.failures.ens_mwh.tolist() == approx([3.5, 0.1 + 3, 0.3 + 2])
    assert result.failures.saifi.tolist() == approx([0.1] * 3)
    saidi_h = 74 / 60
    assert [result.saifi, result.saidi_h, result.caidi_h, result.ens_mwh] == approx([0.3, saidi_h, saidi_h / 0.3, 8.9])
    assert 1 - result.asai == approx(saidi_h / 8760)


# Through 5.5 ohm at 20 kV, 4 MW leave 0.942 pu, and 6 MW leave 0.909 pu.
@pytest.mark.parametrize("weakness", [{"max_mva": 5}, {"r_ohm": 5.5}], ids=["loading", "voltage"])
def test_a_weak_tie_raises_saidi_by_the_load_that_it_cannot_carry(chain, weakness):
    """After a failure of line 0, it carries the last 4 MW but not the 2 MW, whose 20 customers wait 4 h longer."""
    chain.bus["min_vm_pu"] = 0.93
    strong, weak = reliability(with_tie(chain)), reliability(with_tie(chain, **weakness))
    assert strong.saidi_h == approx(0.3 + 0.1 * 4)
    assert weak.saidi_h - strong.saidi_h == approx(0.1 * 4 * 20 / 60)
    assert weak.ens_mwh - strong.ens_mwh == approx(0.1 * 4 * 2)
    assert weak.saifi == approx(strong.saifi) and weak.ac_ok


def test_a_load_that_is_shed_in_part_counts_by_its_share(chain):
    """The tie carries 5 of the 6 MW, and the load of lower priority gives up half."""
    chain.load["priority"] = [1, 1, 2]
    result = reliability(only_first_line_fails(with_tie(chain, max_mva=5)), shedding="continuous")
    assert result.loads.outage_h.tolist() == approx([0.5, 0.1 * (1 + 4 / 2), 0.1], rel=0.01)
    assert result.loads.frequency_per_year.tolist() == approx([0.1] * 3)


@pytest.mark.parametrize(("momentary_h", "is_momentary"), [(0.05, True), (0.04, False)])
def test_an_interruption_of_at_most_momentary_h_counts_only_towards_maifi(chain, momentary_h, is_momentary):
    chain.switch["switching_h"] = 0.05
    first = reliability(chain, momentary_h=momentary_h).loads.iloc[0]
    expected = [0.1, 0.2, 0.5, 0.5] if is_momentary else [0.3, 0, 0.51, 0.51]
    assert [first.frequency_per_year, first.momentary_per_year, first.outage_h, first.ens_mwh] == approx(expected)


def test_a_load_that_is_picked_up_at_once_still_sees_a_break(chain):
    net = only_first_line_fails(with_tie(chain))
    net.switch["switching_h"] = 0.0
    result = reliability(net)
    assert [result.saifi, result.maifi] == approx([0.1 * 10 / 60, 0.1 * 50 / 60])
    assert any("No switching takes any time" in note for note in result.notes)


def test_an_island_counts_from_when_its_unit_arrives(chain):
    add_generator(chain, 3, 4.5, arrival_h=2.0)
    result = reliability(only_first_line_fails(chain))
    assert result.loads.outage_h.tolist() == approx([0.5, 0.5, 0.2]) and result.ac_ok


@pytest.mark.parametrize(("stored_mwh", "hours"), [(17, 1), (10, 5)])
def test_a_battery_counts_if_it_lasts_until_the_repair(chain, stored_mwh, hours):
    add_battery(chain, 3, 5, stored_mwh, 100, grid_forming=True)
    result = reliability(only_first_line_fails(chain))
    assert result.loads.outage_h[2] == approx(0.1 * hours) and result.ac_ok


def test_a_load_that_loses_its_island_is_interrupted_twice(chain):
    """A breaker frees the last load at once. From 1 h on, the generator is needed for one of higher priority."""
    chain.switch["type"], chain.load["priority"], chain.load["p_mw"] = ["CB", "DS", "fuse"], [1, 9, 1], [1.0, 4.0, 4.0]
    add_generator(chain, 3, 4.5)
    result = reliability(only_first_line_fails(chain), shedding="whole_loads")
    assert result.loads.outage_h.tolist() == approx([0.5, 0.1, 0.4])
    assert result.loads.loc[2, ["frequency_per_year", "momentary_per_year"]].tolist() == approx([0.1, 0.1])


def test_a_stock_net_needs_three_numbers_and_is_told_that_it_has_no_breaker():
    """Five loads of 1 MW on a ring of six lines of 1 km, one of them open, behind a transformer."""
    net = pn.simple_mv_open_ring_net()
    net.switch["type"] = "LBS"
    result = reliability(net, failure_rate=0.03, repair_h=6, switching_h=1)
    assert result.failures.table.tolist() == ["line"] * 6 + ["trafo"]
    assert [result.saifi, result.saidi_h] == approx([0.03 * 6, 0.03 * (5 * 1 + 6)])
    assert "the whole supply trips" in result.notes[0] and "6 of 7 failures" in result.notes[0]
    assert "line 3" in result.notes[1]


def test_a_lost_grid_is_a_failure_like_any_other(chain):
    chain.line["failure_rate_per_km_year"] = 0.0
    result = reliability(chain, failure_rate={"ext_grid": 0.5}, repair_h={"ext_grid": 2})
    assert [result.saifi, result.saidi_h, result.ens_mwh] == approx([0.5, 1, 7]) and result.notes == []


def test_loads_without_supply_in_the_healthy_net_are_left_out(chain):
    pp.create_load(chain, pp.create_bus(chain, 20), 9.0, customers=1000)
    pp.create_load(chain, 1, 9.0, customers=1000, in_service=False)
    result = reliability(chain)
    assert [result.saidi_h, result.ens_mwh] == approx([74 / 60, 8.9])
    assert result.loads.element.tolist() == [0, 1, 2] and "left out: load 3." in result.notes[0]
