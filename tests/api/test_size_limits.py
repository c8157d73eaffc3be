"""An absurd size is refused at once, in terms of the argument that the user gave."""

import itertools

import pandas as pd
import pytest

import pp_restoration as ppr
from tests.support.nets import feeder

YEAR = pd.DataFrame({"load_mean_pu": [0.9] * 8760, "load_std_pu": 0.05})


@pytest.fixture(scope="module")
def net():
    return feeder([0.1] * 30)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: ppr.sample_scenarios(net, YEAR, n_scenarios=500), "n_scenarios: 500 x 8760 steps x 60 profiles"),
        (lambda net: ppr.sample_scenarios(net, YEAR[:1], n_scenarios=2000), r"at least n_scenarios \(2000\)"),
        (lambda net: ppr.sample_scenarios(net, YEAR[:1], n_scenarios=10**5, n_samples=10**6), "n_scenarios: .* limit"),
        (lambda net: ppr.sweep(net, itertools.repeat({})), "outage_sets: has more than the limit of 1,000,000"),
        (lambda net: ppr.sweep(net, [{}], n_jobs=10**6), "n_jobs: .* up to 1024"),
        (lambda net: ppr.random_storms(net, 0.1, 10**9), "n_storms: must be a whole number from 1 to"),
        (lambda net: ppr.restore(net, {"line": range(10**12)}), "line: more than the limit of 100,000 elements"),
        (lambda net: ppr.restore(net, {"line": [0]}, step_h=1e300), "step_h: must be from a second to ten years"),
    ],
)
def test_an_absurd_size_is_refused(net, call, message):
    with pytest.raises(ppr.InputError, match=message):
        call(net)
