import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr

OUTAGE = {"line": [0]}


@pytest.fixture
def net(chain):
    """An island of 1 MW with a load of 0.5 MW."""
    pp.create_gen(chain, 1, 0.0, min_p_mw=0.0, max_p_mw=1.0, cost_per_mwh=10.0)
    pp.create_load(chain, 2, 0.5)
    return chain


def days(*courses, probabilities=None):
    return ppr.Scenarios([{("load", "p_mw"): pd.DataFrame({0: course})} for course in courses], probabilities)


def test_unseen_days_shed_what_is_above_the_generator(net):
    plan = ppr.restore(net, OUTAGE, step_h=0.5)
    result = plan.evaluate(days([0.8, 0.6], [1.4, 1.6], probabilities=[0.8, 0.2]))
    assert result.failed == []
    assert result.table.unserved_mwh.tolist() == pytest.approx([0, 0.5], abs=3e-3)
    assert result.table.cost.tolist() == pytest.approx([7, 10], abs=0.03)
    assert result.spread.to_dict() == pytest.approx({"mean": 0.1, "std": 0.2, "min": 0, "max": 0.5}, abs=3e-3)
    assert net.res_load.p_mw[0] == pytest.approx(0.5)


def test_a_day_that_the_switching_cannot_carry_is_reported_and_left_out_of_the_spread(net):
    plan = ppr.restore(net, OUTAGE, shedding="none")
    result = plan.evaluate(days([0.8, 0.6], [0.9, 1.5], [0.2, 0.3]))
    assert result.failed == [1]
    assert set(zip(result.violations.scenario, result.violations.step, strict=True)) == {(1, 1)}
    assert "gen 0" in result.table.reason[1]
    assert result.spread["max"] == pytest.approx(0, abs=1e-6)
    assert "carries 2 of 3 days" in repr(result)


def test_no_day_may_hold(net):
    result = ppr.restore(net, OUTAGE, shedding="none").evaluate(days([2.0]).profiles[0])
    assert result.failed == [0]
    assert result.spread.isna().all()
    assert "carries 0 of 1" in repr(result)


def test_a_bus_left_dark_stays_dark_on_a_day_that_could_serve_it(net):
    pp.create_load(net, 1, 0.7)
    plan = ppr.restore(net, OUTAGE, shedding="none")
    assert plan.evaluate(days([0.1])).table.unserved_mwh[0] == pytest.approx(0.1)


def test_profiles_for_an_unknown_load_are_refused(net):
    with pytest.raises(ppr.InputError, match="load, index 9"):
        ppr.restore(net, OUTAGE).evaluate({("load", "p_mw"): pd.DataFrame({9: [1.0]})})


@pytest.mark.filterwarnings("ignore:The uncorrected plan")
@pytest.mark.parametrize("ac_correction", [True, False])
def test_correction_costs_the_losses_that_the_linear_plan_forgets(net, ac_correction):
    net.load["p_mw"] = 2.0
    net.line.loc[1, "r_ohm_per_km"] = 8.0  # 1 MW at 20 kV loses 8 / 20**2 = 0.02 MW.
    table = ppr.restore(net, OUTAGE, ac_correction=ac_correction).correction()
    assert table.failing_steps.to_dict() == {"linear": 1, "corrected": 0}
    assert table.unserved_mwh.tolist() == pytest.approx([1, 1.02], abs=3e-3)
