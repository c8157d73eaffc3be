import copy

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr

OUTAGE = {"line": [0, 2]}
PROFILES = {("load", "p_mw"): pd.DataFrame({0: [1.6, 0.4]})}


@pytest.fixture
def net(chain, wire):
    """An island of 1 MW, with 0.25 MW of PV and a load that can move 0.2 MWh off its peak; and 1 MW behind a tie."""
    pp.create_gen(chain, 1, 0.0, min_p_mw=0.0, max_p_mw=1.0, cost_per_mwh=10.0)
    pp.create_sgen(chain, 2, 0.25, type="PV")
    pp.create_load(chain, 2, 1.0, dr_program="shiftable")
    pp.create_load(chain, pp.create_bus(chain, 20), 1.0)
    wire(chain, (0, 3))
    wire(chain, (0, 3), in_service=False)
    return chain


def test_each_variant_loses_what_it_goes_without(net):
    before = copy.deepcopy(net)
    table = ppr.sensitivity(net, OUTAGE, profiles=PROFILES)
    # The peak is 0.6 MW above the generator. PV covers 0.25 of that, shifting 0.2, and the tie 2 MWh elsewhere.
    expected = [
        (True, True, True, 0.15, 13.5),
        (False, True, True, 2.15, 13.5),
        (True, False, True, 0.4, 16),
        (True, True, False, 0.35, 11.5),
        (True, False, False, 0.6, 14),
        (False, False, True, 2.4, 16),
        (False, True, False, 2.35, 11.5),
        (False, False, False, 2.6, 14),
    ]
    assert table.index.tolist() == list(range(1, 9))
    for row, (ties, der, demand_response, unserved, cost) in zip(table.itertuples(), expected, strict=True):
        assert (row.ties, row.der, row.demand_response) == (ties, der, demand_response)
        assert row.unserved_mwh == pytest.approx(unserved, abs=5e-3)
        assert row.resilience == pytest.approx(1 - unserved / 4, abs=2e-3)
        assert row.cost == pytest.approx(cost, abs=0.05)
        assert (row.microgrids, row.ac_ok) == (1, True)
    assert pp.toolbox.nets_equal(net, before)

    table.plan[8].apply(net, step=0)
    assert net.res_load.p_mw.tolist() == pytest.approx([1, 0], abs=5e-3)


def test_a_tie_with_a_switch_is_locked_and_only_storage_in_the_dark_area_is_a_resource(net):
    net.line.loc[3, "in_service"] = True
    pp.create_switch(net, 3, 3, "l", closed=False)
    net.load["dr_program"] = None
    net.sgen["in_service"] = False
    pp.create_storages(net, [2, 0], 0.0, 1.0, soc_percent=10.0, min_p_mw=-1.0, max_p_mw=1.0)
    table = ppr.sensitivity(net, OUTAGE, profiles=PROFILES)
    assert table.unserved_mwh.tolist() == pytest.approx([0.5, 2.5, 0.6, 0.5, 0.6, 2.6, 2.5, 2.6], abs=5e-3)
    assert table.plan[3].outages["storage"] == [0]


def test_the_compromise_spends_half_where_the_front_is_straight(chain):
    pp.create_gen(chain, 1, 0.0, min_p_mw=0.0, max_p_mw=3.0, cost_per_mwh=10.0)
    pp.create_sgen(chain, 2, 0.5)
    pp.create_load(chain, 2, 2.0)
    table = ppr.sensitivity(chain, {"line": 0}, choose="compromise", points=3)
    assert table.cost.tolist() == pytest.approx([7.5 if der else 10 for der in table.der], abs=0.05)
    assert table.unserved_mwh.tolist() == pytest.approx([0.75 if der else 1 for der in table.der], abs=5e-3)


@pytest.mark.parametrize(
    ("arguments", "hint"), [({"choose": "compromize"}, "'compromise'"), ({"sheding": "none"}, "'shedding'")]
)
def test_a_misspelling_gets_the_right_word(net, arguments, hint):
    with pytest.raises(ppr.InputError, match=f"did you mean {hint}"):
        ppr.sensitivity(net, OUTAGE, **arguments)
