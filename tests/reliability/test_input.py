import numpy as np
import pytest

import pp_restoration as ppr
from pp_restoration import reliability


def places(net, **arguments):
    with pytest.raises(ppr.InputError) as error:
        reliability(net, **arguments)
    return [problem[1:] for problem in error.value.problems]


def test_arguments_fill_in_only_what_the_columns_leave_empty(chain):
    chain.line["length_km"] = [1.0, 2.0, 3.0]
    chain.line.loc[1, ["failure_rate_per_km_year", "repair_h"]] = np.nan
    chain.switch.loc[1, "switching_h"] = np.nan
    result = reliability(chain, failure_rate=0.5, repair_h={"line": 8}, switching_h=2)
    assert result.failures.rate_per_year.tolist() == pytest.approx([0.1, 1, 0.3])
    assert result.failures.repair_h.tolist() == [5, 8, 5]
    assert result.loads.outage_h[0] == pytest.approx(0.1 * 5 + 1 * 2 + 0.3 * 1)


def test_elements_out_of_service_or_without_a_rate_never_fail(chain):
    chain.line.loc[1, ["failure_rate_per_km_year", "repair_h"]] = np.nan
    chain.line.loc[2, "in_service"] = False
    result = reliability(chain)
    assert result.failures.element.tolist() == [0]
    assert any(note.endswith("never failing: line 1.") for note in result.notes)


def test_one_error_names_every_faulty_cell(chain):
    chain.line["failure_rate_per_km_year"] = [0.1, 0.1, -1]
    chain.line["repair_h"] = [np.nan, np.inf, "soon"]
    chain.load.loc[1, "customers"] = -3
    assert sorted(places(chain)) == [
        ("line", 0, "repair_h"),
        ("line", 1, "repair_h"),
        ("line", 2, "failure_rate_per_km_year"),
        ("line", 2, "repair_h"),
        ("load", 1, "customers"),
    ]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"failure_rate": -1}, "failure_rate"),
        ({"failure_rate": {"lines": 1}}, "lines"),
        ({"repair_h": np.inf}, "repair_h"),
        ({"repair_h": {"line": "5"}}, "repair_h"),
        ({"switching_h": {"trafo": 1}}, "trafo"),
        ({"momentary_h": None}, "momentary_h"),
        ({"isolation": "element"}, "isolation"),
        ({"profiles": {}}, "profiles"),
        ({"sheding": "none"}, "sheding"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"results_dir": 5}, "results_dir"),
    ],
)
def test_a_faulty_argument_is_named(chain, arguments, named):
    assert places(chain, **arguments) == [(named, None, None)]


def test_a_net_without_rates_repair_times_or_customers_is_refused(chain):
    chain.line.drop(columns=["failure_rate_per_km_year", "repair_h"], inplace=True)
    assert places(chain) == [("failure_rate", None, None)]
    assert places(chain, failure_rate=0.1) == [("line", None, "repair_h")]
    chain.load["customers"] = 0
    assert places(chain, failure_rate=0.1, repair_h=1) == [("load", None, "customers")]


def test_a_rate_in_the_column_of_another_table_is_not_passed_over(chain):
    chain.line.rename(columns={"failure_rate_per_km_year": "failure_rate_per_year"}, inplace=True)
    assert places(chain, failure_rate=0.1) == [("line", None, "failure_rate_per_year")]
