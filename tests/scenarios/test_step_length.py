"""The step comes from the profiles' times unless `step_h` is given, in every kind of study."""

import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.scenarios.step_length import find_step_h, own_step_h
from tests.support.nets import LOSSLESS, feeder

pytestmark = pytest.mark.filterwarnings("error::pp_restoration.RestorationWarning")
KEY, OUTAGE = ("load", "p_mw"), {"line": [0]}
QUARTERS = pd.date_range("2024-01-31 14:00", periods=4, freq="15min")


def frame(index):
    return pd.DataFrame({0: 2.0}, index)


@pytest.fixture
def net():
    return feeder([2.0], **LOSSLESS)


def test_every_study_plans_two_megawatts_for_four_quarter_hours(net, tmp_path):
    given = {"profiles": {KEY: frame(QUARTERS)}}
    plan = ppr.restore(net, OUTAGE, write_to_net=False, **given)
    plan.save(tmp_path / "plan.json")
    found = [
        plan.unserved_mwh,
        ppr.load(tmp_path / "plan.json").step_h * 8,
        ppr.pareto_front(net, OUTAGE, 2, write_to_net=False, **given).compromise.unserved_mwh,
        ppr.sweep(net, [OUTAGE], **given).unserved_mwh[0],
        ppr.sensitivity(net, OUTAGE, **given).unserved_mwh.iloc[0],
    ]
    assert found == pytest.approx([2] * 5)


def test_a_given_step_wins_with_a_warning(net):
    with pytest.warns(ppr.RestorationWarning, match="0.25 h apart, but each step is planned as the 1 h of step_h"):
        assert ppr.restore(net, OUTAGE, profiles={KEY: frame(QUARTERS)}, step_h=1).unserved_mwh == pytest.approx(8)
    assert find_step_h([frame(QUARTERS)], 0.25, []) == 0.25


@pytest.mark.parametrize(
    "index",
    [
        QUARTERS[:1],
        QUARTERS.tz_localize("Europe/Berlin"),
        QUARTERS.to_period(),
        QUARTERS - QUARTERS[0],
        QUARTERS.astype(object),
        QUARTERS.astype(str),
        QUARTERS.strftime("%d.%m.%Y %H:%M"),
        pd.date_range("2024-10-27 01:00", periods=12, freq="15min", tz="Europe/Berlin").tz_localize(None),
    ],
)
def test_any_index_of_times_tells_the_step(index):
    assert find_step_h([frame(index), frame(range(len(index)))], None, []) == 0.25


def test_a_gap_is_named_and_different_steps_are_refused():
    with pytest.warns(ppr.RestorationWarning, match="14:45:00 is not one step after 2024-01-31 14:15:00: a step is"):
        assert find_step_h([frame(QUARTERS.delete(2))], None, []) == 0.25
    problems = []
    find_step_h([frame(QUARTERS[:2]), frame(QUARTERS[::2])], None, problems)
    assert "0.25 h and 0.5 h apart" in problems[0].message


def test_a_files_times_of_day_follow_a_slice_but_not_a_regrouping(tmp_path):
    (tmp_path / "day.csv").write_text("time,load.p_mw.0\n14:00,1\n14:15,1\n14:30,1\n14:45,1\n")
    day = ppr.read_profiles(tmp_path / "day.csv")[KEY]
    changed = [day, 2 * day.iloc[1:2], day.iloc[::2], day.groupby(day.index // 2).mean()]
    assert list(map(own_step_h, changed)) == [0.25, 0.25, 0.5, None]


def test_times_without_a_unit_ask_for_the_step(tmp_path):
    (tmp_path / "day.csv").write_text("time,load.p_mw.0\n0,1\n15,1\n")
    frames = ppr.read_profiles(tmp_path / "day.csv").values()
    with pytest.warns(ppr.RestorationWarning, match="no unit, so a step is taken to be 1 h; set step_h"):
        assert find_step_h(frames, None, []) == 1
    assert find_step_h(frames, 0.25, []) == 0.25


@pytest.mark.parametrize("times", [{"time": QUARTERS}, {"time": QUARTERS.astype(str)}, {"hour": [8, 8.25, 8.5, 8.75]}])
def test_sampled_scenarios_keep_the_forecasts_step(net, times):
    forecast = pd.DataFrame({**times, "load_mean_pu": 1.0, "load_std_pu": 0.1})
    assert own_step_h(ppr.sample_scenarios(net, forecast, n_scenarios=2, n_samples=9).profiles[1][KEY]) == 0.25
