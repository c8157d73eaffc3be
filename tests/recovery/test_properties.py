"""What must hold for the recovery of any random net."""

from hypothesis import given, settings
from hypothesis import strategies as st

import pp_restoration as ppr
from tests.search.test_properties import SEEDS, quick
from tests.support.random_recoveries import random_storm
from tests.support.recoveries import recovery_faults

GAP = 0.005
STORMS = st.builds(random_storm, SEEDS)
TIGHT = {"crews": 1, "repair_h": 2.0, "shedding": "none"}
FREEDOMS = [{"shedding": "continuous"}, {"shedding": "whole_loads"}, {"crews": 2}, {"repair_h": 1.0}]
# A recovery takes several times as long as a plan.
few = settings(quick, max_examples=3)


def recovery_of(storm, **options):
    return ppr.recover(storm.net, storm.outages, mip_gap=GAP, time_limit_s=None, **storm.options | options)


def assert_no_worse(free, tight):
    at_stake = max(free.weighted_cut_off_mwh, tight.weighted_cut_off_mwh)
    assert free.weighted_unserved_mwh <= tight.weighted_unserved_mwh + GAP * at_stake + 1e-9
    assert free.lower_bound <= tight.weighted_unserved_mwh + 1e-6


@few
@given(storm=STORMS)
def test_a_recovery_keeps_its_promises_after_saving_and_loading(tmp_path_factory, storm):
    recovery, path = recovery_of(storm), tmp_path_factory.mktemp("saved") / "recovery.json"
    recovery.save(path)
    loaded = ppr.load(path)
    assert repr(loaded) == repr(recovery) and loaded.curve.equals(recovery.curve)
    assert recovery_faults(storm.net, storm.outages, loaded, **storm.options) == []
    assert loaded.ac.ok and loaded.switching.ac_ok.all()


@few
@given(STORMS, st.data())
def test_no_given_order_beats_the_one_chosen_or_its_bound(storm, data):
    labels = [f"{table}:{index}" for table in storm.outages if table != "ext_grid" for index in storm.outages[table]]
    chosen, other = (recovery_of(storm, crews=1, order=order) for order in (None, data.draw(st.permutations(labels))))
    assert_no_worse(chosen, other)


@few
@given(STORMS, st.sampled_from(FREEDOMS))
def test_more_crews_quicker_repairs_or_finer_shedding_never_do_worse(storm, freedom):
    assert_no_worse(recovery_of(storm, **TIGHT | freedom), recovery_of(storm, **TIGHT))
