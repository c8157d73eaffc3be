"""What must hold for any random net."""

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import pp_restoration as ppr
from tests.support.nets import add_generator, add_line, add_tie, clone, same_tables
from tests.support.promises import broken_promises
from tests.support.random_nets import random_case

GAP = 0.001
SEEDS = st.integers(0, 10**6)
CASES = st.builds(random_case, SEEDS, buses=st.integers(4, 9), ties=st.integers(0, 3), units=st.integers(0, 3))
SHEDDING = st.sampled_from(["continuous", "whole_loads", "none"])
# A seed has no simpler neighbour, so shrinking would only cost time.
quick = settings(
    max_examples=6,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def plan_for(net, outages, shedding):
    return ppr.restore(net, outages, shedding=shedding, mip_gap=GAP, time_limit_s=None, write_to_net=False)


@quick
@given(CASES, SHEDDING)
def test_a_plan_keeps_its_promises_and_reset_undoes_it(case, shedding):
    net = clone(case.net)
    plan = ppr.restore(net, case.outages, shedding=shedding)
    assert broken_promises(case.net, case.outages, plan, shedding=shedding) == []
    ppr.reset(net)
    assert same_tables(net, case.net)


def disguised(net, outages, rng):
    """The same grid with other indices, row order, base power and line directions."""
    net = clone(net)
    net.sn_mva = float(rng.choice([0.1, 100.0]))
    turned = rng.random(len(net.line)) < 0.5
    net.line.loc[turned, ["from_bus", "to_bus"]] = net.line.loc[turned, ["to_bus", "from_bus"]].to_numpy()
    labels = {}
    for table in ("bus", "line", "switch", "load", "sgen", "storage", "ext_grid"):
        labels[table] = dict(zip(net[table].index, rng.choice(500, len(net[table]), replace=False), strict=True))
        net[table] = net[table].rename(index=labels[table]).sample(frac=1, random_state=rng)
        for column in {"bus", "from_bus", "to_bus"} & set(net[table]):
            net[table][column] = net[table][column].map(labels["bus"])
    net.switch["element"] = net.switch.element.map(labels["line"])
    return net, {"line": [labels["line"][line] for line in outages["line"]]}


@quick
@given(CASES, SHEDDING, SEEDS)
def test_indices_row_order_base_power_and_line_direction_do_not_matter(case, shedding, seed):
    plain, other = plan_for(*case, shedding), plan_for(*disguised(*case, np.random.default_rng(seed)), shedding)
    assert other.weighted_cut_off_mwh == approx(plain.weighted_cut_off_mwh)
    assert other.weighted_unserved_mwh == approx(
        plain.weighted_unserved_mwh, abs=GAP * plain.weighted_cut_off_mwh + 1e-9
    )


@quick
@given(CASES, SHEDDING, SEEDS, st.sampled_from(["tie", "master", "follower"]))
def test_an_extra_tie_or_unit_never_makes_the_plan_worse(case, shedding, seed, extra):
    richer = clone(case.net)
    start, end = np.random.default_rng(seed).choice(richer.bus.index, 2, replace=False).tolist()
    if extra != "tie":
        add_generator(richer, start, 0.5, grid_forming=extra == "master")
    elif richer.switch.empty:
        add_line(richer, start, end, in_service=False)
    else:
        add_tie(richer, start, end)
    before, after = plan_for(*case, shedding), plan_for(richer, case.outages, shedding)
    assert after.weighted_unserved_mwh <= before.weighted_unserved_mwh + GAP * before.weighted_cut_off_mwh + 1e-9
