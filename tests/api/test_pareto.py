import itertools

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.api.pareto import fuzzy_choice
from tests.support.nets import add_tie, feeder

OUTAGE = {"line": [0]}
OBJECTIVES = ["weighted_unserved_mwh", "cost"]

# Tables 5 to 8 of Gilani, Dashti, Ghasemi, Amirioun and Shafie-khah, Sustainable Cities and Society 83 (2022) 103975,
# CC BY 4.0: the payoff table, and for each point its load shedding, cost and two memberships.
PAPER = {
    "37 buses": (
        [(4791.66, 2428.11), (10077.16, 1812.25)],
        [
            (9697.36, 1812.25, 0.07185, 1),
            (8989.62, 1873.84, 0.20576, 0.9),
            (8500.40, 1930.92, 0.29831, 0.80732),
            (7464.79, 1997.01, 0.49425, 0.7),
            (6956.12, 2058.60, 0.59049, 0.6),
            (6385.28, 2120.18, 0.69849, 0.5),
            (6062.70, 2181.77, 0.75952, 0.4),
            (5693.88, 2243.36, 0.82930, 0.3),
            (5180.66, 2304.94, 0.92640, 0.2),
            (4866.04, 2366.53, 0.98592, 0.1),
            (4791.66, 2425.89, 1, 0.00360),
        ],
    ),
    "118 buses": (
        [(177529.9, 11790.67), (225751.2, 6812.053)],
        [
            (225691.4, 6812.05, 0.00124, 1),
            (219446.7, 7309.91, 0.13074, 0.9),
            (213205.3, 7807.77, 0.26017, 0.8),
            (207187.3, 8305.63, 0.38497, 0.7),
            (201275.2, 8803.49, 0.50757, 0.6),
            (196196.5, 9301.36, 0.61289, 0.5),
            (190611.4, 9799.22, 0.72871, 0.4),
            (185251.0, 10297.08, 0.83988, 0.3),
            (180491.4, 10794.94, 0.93858, 0.2),
            (178629.9, 11292.80, 0.97719, 0.1),  # Misprinted as 0.95856.
            (177529.9, 11595.42, 1, 0.039218),
        ],
    ),
}


@pytest.fixture
def island(chain):
    """1 MW of priority 3, 1 MW of priority 1, and a generator for both at 100 per MWh."""
    pp.create_loads(chain, [1, 2], 1.0, priority=[3.0, 1.0])
    pp.create_gen(chain, 1, 0.0, min_p_mw=0.0, max_p_mw=2.5, cost_per_mwh=100.0)
    return chain


def near(values):
    return pytest.approx(values, abs=2e-3, rel=2e-3)


@pytest.mark.parametrize(("payoff", "rows"), PAPER.values(), ids=PAPER)
def test_the_papers_fronts_give_its_memberships_and_point_5(payoff, rows):
    printed = pd.DataFrame(rows, range(1, 12), [*OBJECTIVES, "first", "second"])
    found = fuzzy_choice(printed[OBJECTIVES], pd.DataFrame(payoff, columns=OBJECTIVES))
    assert found.membership_unserved.tolist() == pytest.approx(printed["first"].tolist(), abs=2e-5)
    assert found.membership_cost.tolist() == pytest.approx(printed["second"].tolist(), abs=2e-5)
    assert found.membership.tolist() == pytest.approx([min(row[2:]) for row in rows], abs=2e-5)
    assert found.index[found.compromise].tolist() == [5]


def test_money_goes_to_the_highest_priority_first_and_the_compromise_is_written(island):
    front = ppr.pareto_front(island, OUTAGE, points=5)
    assert front.table.cost.tolist() == near([0, 50, 100, 150, 200])
    assert front.table.weighted_unserved_mwh.tolist() == near([4, 2.5, 1, 0.5, 0])
    assert front.table.membership.tolist() == near([0, 0.375, 0.5, 0.25, 0])
    assert front.payoff.to_numpy().ravel().tolist() == near([0, 200, 4, 0])
    assert front.table.ac_ok.all()
    assert front.compromise is front.plans[2]
    assert island.res_load.p_mw.tolist() == near([1, 0])

    front.plans[3].apply(island)
    pp.runpp(island, numba=False)
    assert island.res_gen.p_mw[0] == near(1.5)


def test_own_budgets_are_graded_against_the_whole_range(island):
    front = ppr.pareto_front(island, OUTAGE, budgets=[120, 20, 900], write_to_net=False)
    assert front.table.cost.tolist() == near([20, 120, 200])
    assert front.table.weighted_unserved_mwh.tolist() == near([3.4, 0.8, 0])
    assert front.table.membership.tolist() == near([0.15, 0.4, 0])
    assert front.budgets.point.tolist() == [2, 1, 3]
    assert island.line.in_service.all()


def test_budgets_that_buy_nothing_more_add_no_dominated_point(island):
    front = ppr.pareto_front(island, OUTAGE, points=6, shedding="whole_loads")
    assert front.table.cost.tolist() == near([0, 100, 200])
    assert front.table.weighted_unserved_mwh.tolist() == near([4, 1, 0])
    assert front.budgets.point.tolist() == [1, 1, 1, 2, 2, 3]
    for one, other in itertools.permutations(front.table[OBJECTIVES].to_numpy(), 2):
        assert not (one <= other).all()


def test_a_free_tie_gives_a_front_of_one_point(island, wire):
    wire(island, (0, 2), in_service=False)
    front = ppr.pareto_front(island, OUTAGE)
    assert front.table[[*OBJECTIVES, "membership"]].to_numpy().ravel().tolist() == near([0, 0, 1])
    assert front.compromise is front.plans[0]
    assert island.line.in_service[2]


def test_a_point_that_hit_the_time_limit_says_so(island):
    with pytest.warns(ppr.RestorationWarning, match="time limit"):
        front = ppr.pareto_front(island, OUTAGE, budgets=[50, 150], time_limit_s=0)
    assert front.budgets.status.tolist() == ["time_limit", "time_limit"]
    assert set(front.table.status) == {"time_limit"}
    assert "time limit" in repr(front)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"points": 1}, "points"),
        ({"points": 10**6}, "points"),
        ({"budgets": [5, -1]}, "budgets, index 1"),
        ({"budgets": range(10**10)}, "at most 1,000"),
        ({"max_cost": 5}, "max_cost"),
        ({"against": "operation"}, "operations"),
        ({"against": "operations", "budgets": [1.5]}, "whole number"),
        ({"against": "operations", "max_operations": 2}, "max_operations"),
    ],
)
def test_bad_settings_are_named(island, arguments, named):
    with pytest.raises(ppr.InputError, match=named):
        ppr.pareto_front(island, OUTAGE, **arguments)


def test_a_front_against_operations_shows_what_each_further_one_buys(tmp_path):
    """Three dark loads of 3, 2 and 1 MW have a tie each."""
    net, outages = feeder([3.0, 2.0, 1.0]), {"line": [0, 1, 2]}
    for bus in (1, 2, 3):
        add_tie(net, 0, bus)
    front = ppr.pareto_front(net, outages, against="operations", write_to_net=False)
    assert front.table.switch_operations.tolist() == front.table.budget.tolist() == [0, 1, 2, 3]
    assert front.table.unserved_mwh.tolist() == pytest.approx([6, 3, 1, 0])
    assert front.table.membership.tolist() == pytest.approx([0, 1 / 2, 1 / 3, 0])
    assert "more operations" in front.compromise.dark_zones.remedy[1]
    front.save(tmp_path / "front.json")
    assert ppr.load(tmp_path / "front.json").against == "operations"
