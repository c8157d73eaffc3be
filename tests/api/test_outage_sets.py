import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration import n_minus_1, random_storms


def test_n_minus_1_lists_what_is_in_service_in_the_net_without_its_plan(fork):
    ppr.restore(fork, {"line": [0]})
    assert n_minus_1(fork) == [{"line": [0]}, {"line": [1]}, {"line": [2]}]
    assert n_minus_1(fork, "ext_grid") == [{"ext_grid": [0]}]


def test_n_minus_1_takes_transformers_and_on_request_closed_switches():
    net = pn.simple_mv_open_ring_net()
    assert n_minus_1(net) == [*({"line": [i]} for i in range(6)), {"trafo": [0]}]
    assert len(n_minus_1(net, ["switch"])) == 11
    with pytest.raises(ppr.InputError, match=r"lines: .*did you mean 'line'"):
        n_minus_1(net, ["lines"])


def test_lines_fail_independently_and_as_often_as_their_probability(fork):
    storms = random_storms(fork, [0.5, 0.2, 0, 1], 4000)
    down = np.array([np.isin(range(4), storm["line"]) for storm in storms])
    assert down.mean(axis=0) == pytest.approx([0.5, 0.2, 0, 1], abs=0.025)
    assert (down[:, 0] & down[:, 1]).mean() == pytest.approx(0.1, abs=0.02)


def test_storms_depend_on_the_seed_but_not_on_row_order_count_or_form(fork):
    storms = random_storms(fork, [0.5, 0.5, 0, 0], 20, seed=4)
    assert storms != random_storms(fork, [0.5, 0.5, 0, 0], 20, seed=5)
    assert {"line": []} in storms
    fork.line = fork.line.assign(name=list("abcd"), risk=[0.5, 0.5, np.nan, 0]).iloc[::-1]
    for form in ("risk", {"a": 0.5, 1: 0.5}, pd.Series([0.5, 0.5])):
        assert random_storms(fork, form, 30, seed=4)[:20] == storms
    assert random_storms(fork, 1, 1) == [{"line": [0, 1, 2, 3]}]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"probability": 1.5}, "probability: must be a number from 0 to 1"),
        ({"probability": [0.1, 0.2]}, "4 values"),
        ({"probability": [0.1, -0.2, 0, 0]}, "line, index 1, column probability"),
        ({"probability": {2: np.nan}}, "line, index 2, column probability"),
        ({"probability": {9: 0.1}}, "line, index 9"),
        ({"probability": "risk"}, "line, column risk"),
        ({"probability": 0.1, "n_storms": 0}, "n_storms"),
        ({"probability": 0.1, "seed": -1}, "seed"),
    ],
)
def test_bad_storm_settings_are_named(fork, arguments, named):
    with pytest.raises(ppr.InputError, match=named):
        random_storms(fork, **arguments)
