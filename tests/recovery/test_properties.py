"""What must hold for the recovery of any random net."""

from itertools import permutations

from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import pp_restoration as ppr
from tests.search.test_properties import SEEDS, quick
from tests.support.random_recoveries import random_storm
from tests.support.recoveries import recovery_faults

GAP = 0.005
STORMS = st.builds(random_storm, SEEDS)
# Each example plans several recoveries.
few = settings(quick, max_examples=3)


def recovery_of(storm, **options):
    return ppr.recover(storm.net, storm.outages, mip_gap=GAP, time_limit_s=None, **storm.options | options)


def margin(*recoveries):
    return GAP * max(recovery.weighted_cut_off_mwh for recovery in recoveries) + 1e-9


@quick
@given(storm=STORMS)
def test_a_recovery_keeps_its_promises_after_saving_and_loading(tmp_path_factory, storm):
    recovery, path = recovery_of(storm), tmp_path_factory.mktemp("saved") / "recovery.json"
    recovery.save(path)
    loaded = ppr.load(path)
    assert repr(loaded) == repr(recovery) and loaded.curve.equals(recovery.curve)
    assert recovery_faults(storm.net, storm.outages, loaded, **storm.options) == []
    assert loaded.ac.ok and loaded.switching.ac_ok.all()


@few
@given(STORMS)
def test_no_given_order_beats_the_one_chosen_or_its_bound(storm):
    chosen = recovery_of(storm, crews=1)
    labels = [f"{table}:{index}" for table in storm.outages if table != "ext_grid" for index in storm.outages[table]]
    least = min(recovery_of(storm, crews=1, order=order).weighted_unserved_mwh for order in permutations(labels))
    assert chosen.weighted_unserved_mwh == approx(least, abs=margin(chosen))
    assert chosen.lower_bound <= least + 1e-6


@few
@given(STORMS)
def test_more_crews_quicker_repairs_or_finer_shedding_never_do_worse(storm):
    tight = {"crews": 1, "repair_h": 2.0, "shedding": "none"}
    before = recovery_of(storm, **tight)
    for freedom in ({"crews": 2}, {"repair_h": 1.0}, {"shedding": "whole_loads"}, {"shedding": "continuous"}):
        after = recovery_of(storm, **tight | freedom)
        assert after.weighted_unserved_mwh <= before.weighted_unserved_mwh + margin(before, after), freedom
        assert after.lower_bound <= before.weighted_unserved_mwh + 1e-6, freedom
