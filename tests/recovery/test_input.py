import numpy as np
import pandas as pd
import pytest

import pp_restoration as ppr
from tests.support.nets import feeder, profile

OUTAGES = {"line": [0, 1]}
LABELS = ["depot", "line:0", "line:1"]


def places(error):
    return [(flaw.table, flaw.element, flaw.column) for flaw in error.value.problems]


def test_one_error_names_every_problem():
    net = feeder([1.0, 1.0, 1.0])
    net.line["repair_h"] = [np.nan, -1.0, 2.0]
    net.switch["switching_h"] = [0, "soon", 0]
    net.load["cold_load_factor"] = [1, 1, 0.5]
    travel_h = pd.DataFrame(1.0, LABELS, LABELS)
    travel_h.loc["line:1", "line:0"] = np.nan
    with pytest.raises(ppr.InputError) as error:
        ppr.recover(net, OUTAGES, crews=0, travel_h=travel_h, order=["line:0", "line:1", "line:9"], shedding="some")
    assert sorted(places(error), key=str) == [
        ("crews", None, None),
        ("line", 0, "repair_h"),
        ("line", 1, "repair_h"),
        ("load", 2, "cold_load_factor"),
        ("order", None, None),
        ("shedding", None, None),
        ("switch", 1, "switching_h"),
        ("travel_h", "line:1", "line:0"),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"repair_h": None}, "line, index 0, column repair_h: the repair time is missing"),
        ({"repair_h": -1}, "repair_h: must be 0 or more"),
        ({"repair_h": {"line": {0: 1, 1: "long"}}}, "line, index 1, column repair_h: must be 0 or more"),
        ({"repair_h": {"lines": 1}}, "did you mean 'line'"),
        ({"repair_h": {"line": {0: 1, 1: 1, 7: 1}}}, "line, index 7: there is no such line"),
        ({"repair_h": np.inf}, "horizon_h: is needed"),
        ({"crews": 1.5}, "crews: must be a whole number"),
        ({"travel_h": -1}, "travel_h: must be 0 or more"),
        ({"crews": 1, "travel_h": pd.DataFrame(1, LABELS[1:], LABELS)}, "travel_h: has no row 'depot'"),
        ({"order": LABELS[1:]}, "order: needs crews"),
        ({"crews": 1, "order": ["line:0"]}, "order: leaves out line:1"),
        ({"crews": 1, "order": ["line:0", "line:0", "line:1"]}, "appears twice"),
        ({"crews": 1, "order": "line:0"}, "order: must be a list"),
        ({"horizon_h": 0}, "horizon_h: must be a finite number above 0"),
        ({"horizon_h": 3, "profiles": profile(load={0: [1, 1]})}, "the profiles end after 2 h"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.recover(feeder([1.0, 1.0]), OUTAGES, **{"repair_h": 1} | arguments)


def test_the_argument_overrides_the_column_and_leaves_the_rest_to_it():
    net = feeder([1.0, 1.0])
    net.line["repair_h"] = [5.0, 2.0]
    assert ppr.recover(net, OUTAGES, repair_h={"line": {0: 1}}).repairs.end_h.tolist() == [1, 2]


def test_apply_refuses_a_time_or_scenario_that_the_recovery_does_not_have():
    net = feeder([1.0, 1.0])
    recovery = ppr.recover(net, OUTAGES, repair_h=4, horizon_h=2)
    with pytest.raises(ppr.InputError) as error:
        recovery.apply(net, 2.5, scenario=1)
    assert places(error) == [("time_h", None, None), ("scenario", None, None)]
    assert net.line.in_service.all()
