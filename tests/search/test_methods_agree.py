"""`method="auto"` groups steps and searches. It must reach what one MILP over all steps reaches, and claim no more."""

import pytest

import pp_restoration as ppr
from tests.support.promises import broken_promises
from tests.support.random_nets import random_case, random_day

GAP, NOISE = 0.005, 1e-4


def random_study(seed):
    """10 to 16 snapshots, which is enough for steps to be grouped."""
    net, outages = random_case(seed, units=3, contracts=seed % 2 == 0)
    days = [random_day(net, (seed, day), 5 + seed % 4, vary_power_factor=seed % 5 < 3) for day in range(2)]
    shedding = ["continuous", "whole_loads", "none"][seed % 3]
    return net, outages, {"profiles": ppr.Scenarios(days, [0.3, 0.7]), "shedding": shedding}


@pytest.mark.filterwarnings("ignore:The uncorrected plan fails in AC")
@pytest.mark.parametrize("ac_correction", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_auto_is_within_the_gap_of_direct_and_its_bound_is_below(seed, ac_correction):
    net, outages, study = random_study(seed)
    options = study | {"ac_correction": ac_correction, "time_limit_s": None, "write_to_net": False}
    auto = ppr.restore(net, outages, mip_gap=GAP, **options)
    direct = ppr.restore(net, outages, method="direct", mip_gap=0, **options)
    scale = auto.weighted_cut_off_mwh
    assert abs(auto.weighted_unserved_mwh - direct.weighted_unserved_mwh) <= GAP * scale + 1e-9
    assert auto.lower_bound <= direct.weighted_unserved_mwh + NOISE * scale + 1e-9
    assert direct.lower_bound <= auto.weighted_unserved_mwh + NOISE * scale + 1e-9
    assert not ac_correction or (auto.ac.ok and direct.ac.ok)


@pytest.mark.parametrize("seed", [0, 4])
def test_a_random_study_keeps_the_promises_in_every_step(seed):
    net, outages, study = random_study(seed)
    assert broken_promises(net, outages, ppr.restore(net, outages, write_to_net=False, **study), **study) == []
