import copy
import math

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from pp_restoration import InputError, RestorationWarning, restore
from pp_restoration.api.sampling import sample_scenarios

LOAD, PV, WIND = ("load", "p_mw", 4), ("sgen", "p_mw", 7), ("sgen", "p_mw", 3)
PAIRS = {"load": "load_{}_pu", "wind": "wind_{}_m_s", "sun": "irradiance_{}_kw_m2"}


@pytest.fixture(scope="module")
def stock():
    net = pp.create_empty_network()
    bus = pp.create_bus(net, 20)
    pp.create_load(net, bus, 2.0, 0.5, index=4)
    pp.create_sgen(net, bus, 1.0, type="PV", index=7)
    pp.create_sgen(net, bus, 1.0, type="WT", index=3)
    return net


@pytest.fixture
def net(stock):
    return copy.deepcopy(stock)


def forecast(**given):
    columns = {}
    for kind, (mean, std) in given.items():
        columns |= {PAIRS[kind].format("mean"): mean, PAIRS[kind].format("std"): std}
    return pd.DataFrame(columns)


def values(scenarios, table, column, element):
    return np.array([day[table, column][element] for day in scenarios.profiles])


def moments(scenarios, element):
    drawn = values(scenarios, *element)
    mean = np.average(drawn, axis=0, weights=scenarios.probabilities)
    return mean, np.sqrt(np.average((drawn - mean) ** 2, axis=0, weights=scenarios.probabilities))


def test_without_deviation_there_is_one_scenario_at_the_means(net):
    table = forecast(load=([0.5, 1, 0, 1, 1], 0), wind=([0, 1.4, 3.75, 8, 13], 0), sun=([0, 0.25, 1, 1.1, 0], 0))
    scenarios = sample_scenarios(net, table, hub_factor=2)
    assert scenarios.probabilities == [1]
    assert values(scenarios, *LOAD)[0] == pytest.approx([1, 2, 0, 2, 2])
    assert values(scenarios, "load", "q_mvar", 4)[0] == pytest.approx([0.25, 0.5, 0, 0.5, 0.5])
    assert values(scenarios, *PV)[0] == pytest.approx([0, 0.25, 1, 1, 0])
    # Calm, below cut-in, halfway from 3 to 12 m/s, above rated, above cut-out.
    assert values(scenarios, *WIND)[0] == pytest.approx([0, 0, 0.5, 1, 0])


@pytest.mark.parametrize(
    ("given", "element", "mean", "std"),
    [
        ({"load": ([0.8], 0.1)}, LOAD, 1.6, 0.2),
        ({"sun": ([0.3], 0.2)}, PV, 0.3, 0.2),
        ({"sun": ([0.1], 0.9)}, PV, 0.1, math.sqrt(0.1 * 0.9)),  # The most that fits between 0 and 1.
        ({"wind": ([6.0], 3.0)}, WIND, 0.06, 0.03),
    ],
)
def test_scenarios_have_the_forecasts_mean_and_deviation(net, given, element, mean, std):
    scenarios = sample_scenarios(net, forecast(**given), n_samples=10_000, turbine_m_s=(0, 100, 101), hub_factor=1)
    assert np.ravel(moments(scenarios, element)) == pytest.approx([mean, std], rel=0.06)


def test_expected_wind_energy_survives_the_reduction(net):
    # A deviation equal to the mean m is exponential: the turbine gives m/9 (e^(-3/m) - e^(-12/m)) - e^(-25/m).
    expected = 5 / 9 * (math.exp(-3 / 5) - math.exp(-12 / 5)) - math.exp(-25 / 5)
    scenarios = sample_scenarios(net, forecast(wind=([5.0] * 24, 5.0)), hub_factor=1)
    assert moments(scenarios, WIND)[0].mean() == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("correlation", [0, 0.8, 1])
def test_neighbouring_steps_have_the_given_correlation(net, correlation):
    table = forecast(load=([1.0] * 100, 0.1))
    scenarios = sample_scenarios(net, table, n_scenarios=40, n_samples=40, correlation=correlation)
    drawn = values(scenarios, *LOAD)
    assert np.corrcoef(drawn[:, :-1].ravel(), drawn[:, 1:].ravel())[0, 1] == pytest.approx(correlation, abs=0.04)


def test_night_stays_dark_and_nothing_is_negative(net):
    scenarios = sample_scenarios(net, forecast(load=([0.1, 0.1], 1.0), sun=([0, 0.5], 0.2)))
    assert not values(scenarios, *PV)[:, 0].any()
    assert values(scenarios, *LOAD).min() == 0


def test_the_seed_decides_the_result(net):
    table = forecast(load=([1, 1], 0.1), wind=([5, 6], 3))
    first, again, other = (values(sample_scenarios(net, table, seed=seed), *WIND) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_units_are_found_by_type_unless_given(net):
    kinds = ["pv", "PV_MV", "lv_RES", "WP", "Wind_MV", "wind onshore", "CHP diesel", "Hydro_MV", "wye", None]
    pp.create_sgens(net, [0] * 10, 1.0, type=kinds, index=range(10, 20))
    table = forecast(sun=([0.25], 0), wind=([20], 0))

    def powers(**given):
        return sample_scenarios(net, table, hub_factor=1, **given).profiles[0]["sgen", "p_mw"].loc[0].to_dict()

    assert powers() == dict.fromkeys([7, 10, 11, 12], 0.25) | dict.fromkeys([3, 13, 14, 15], 1)
    assert powers(pv=[3, 19]) == dict.fromkeys([3, 19], 0.25) | dict.fromkeys([13, 14, 15], 1)
    assert powers(pv=[], wind=7) == {7: 1}


def test_the_weather_limits_a_controllable_unit(net):
    pp.create_sgen(net, 0, 0.0, type="PV", controllable=True, max_p_mw=4.0, index=9)
    day = sample_scenarios(net, forecast(sun=([0.25], 0))).profiles[0]
    assert day["sgen", "max_p_mw"].loc[0].to_dict() == {9: 1}
    assert day["sgen", "p_mw"].loc[0].to_dict() == {7: 0.25}


def test_a_load_only_file_scales_all_demand_and_leaves_the_units_alone(net, tmp_path):
    pp.create_asymmetric_load(net, 0, 0.1, scaling=0.5)
    (tmp_path / "f.csv").write_text("time;load_mean_pu;load_std_pu\n31.01.2024 14:00;0,5;0")
    day = sample_scenarios(net, tmp_path / "f.csv").profiles[0]
    found = {key: frame.loc["2024-01-31 14:00"].item() for key, frame in day.items()}
    assert found == {("load", "p_mw"): 1, ("load", "q_mvar"): 0.25, ("asymmetric_load", "scaling"): 0.25}


def test_units_scaled_to_zero_give_a_warning(net):
    net.sgen["scaling"] = 0.0
    with pytest.warns(RestorationWarning, match="pv units will produce nothing"):
        sample_scenarios(net, forecast(sun=([0.5], 0.1)))


def test_every_problem_is_listed_at_once(net):
    table = forecast(load=([1, np.nan], [-0.1, 0]), sun=([0, 800], 0)).assign(wind_mean=5)
    with pytest.raises(InputError) as error:
        sample_scenarios(net, table, n_samples=5, correlation=2, turbine_m_s=(12, 3, 25), pv=[99])
    assert {problem[1:] for problem in error.value.problems} == {
        ("n_samples", None, None),
        ("correlation", None, None),
        ("turbine_m_s", None, None),
        ("forecast", 1, "load_mean_pu"),
        ("forecast", 0, "load_std_pu"),
        ("forecast", 1, "irradiance_mean_kw_m2"),
        ("forecast", None, "wind_mean"),
        ("sgen", 99, None),
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [({"pv": []}, "applies to nothing"), ({"wind": [3]}, "wind units are given"), ({"pv": 3, "wind": 3}, "both")],
)
def test_units_and_forecast_must_fit_together(net, options, message):
    with pytest.raises(InputError, match=message):
        sample_scenarios(net, forecast(sun=([0.5], 0.1)), **options)


def test_a_written_plan_does_not_change_the_base(net):
    net.sgen["grid_forming"] = True
    net.load["p_mw"] = 5.0
    restore(net, {})
    assert net.load.p_mw[4] < 2.01
    scenarios = sample_scenarios(net, forecast(load=([0.8], [0.0])))
    assert values(scenarios, *LOAD).tolist() == [[4.0]]
    assert net.load.p_mw[4] < 2.01
