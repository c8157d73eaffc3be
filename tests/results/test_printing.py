from dataclasses import replace

import pandapower as pp
import pytest

import pp_restoration as ppr
from pp_restoration.api.restorer import Restorer
from pp_restoration.clock import Clock
from pp_restoration.problem.options import Options
from pp_restoration.results.words import rounded
from tests.support.islands import GRID_LOST, island
from tests.support.nets import LOSSLESS, add_tie, feeder
from tests.support.small_plans import storm_plan


def test_the_headline_says_what_came_back_who_is_out_and_then_the_verdict():
    assert repr(storm_plan()).splitlines()[0] == (
        "The plan restores 1.800 MWh of the 2.600 MWh cut off (69.2%). "
        "Still out: 0.800 MWh, with 1 load without supply. It holds in AC."
    )


def test_the_printed_plan_names_who_is_not_served_and_what_binds():
    net = island([0.8, 0.4, 0.3, 0.2])
    net.load["priority"], net.load["name"] = [9.0, 3.0, 2.0, 1.0], ["Clinic", "Pump", "Mill", "Barn"]
    text = " ".join(str(ppr.restore(net, GRID_LOST)).split())
    assert "2 loads without supply and 1 load served in part" in text
    assert "2-4 Shed all of load 2, 3; load 1 down to 200 kW." in text
    assert "load 1 (Pump) at bus 2, priority 3: 200 kW of 400 kW" in text
    assert "Sgen 0 is at its P limit of 1 MW. Easing this by 10 % would bring back about 100 kW." in text


def test_names_cannot_steer_a_terminal_or_forge_a_line():
    net, name = island([2.0]), "\x1b[31m\x9b\u202e\nIt holds\ud800"
    for table in ("bus", "line", "switch", "load", "sgen"):
        net[table]["name"] = name
    plan = ppr.restore(net, GRID_LOST)
    lines = [*str(plan).split("\n"), *plan.sheet.text, *plan.bottlenecks.text]
    assert all(line.isprintable() for line in lines)
    assert plan.unserved.name.tolist() == [name]


@pytest.mark.parametrize(
    ("mw", "text"), [(12.345, "12.3 MW"), (0.99996, "1 MW"), (0.0404, "40.4 kW"), (-2e-8, "0 kW"), (1234.5, "1230 MW")]
)
def test_figures_have_three_digits(mw, text):
    assert rounded(mw) == text


def test_the_gap_is_a_share_of_all_demand_at_stake():
    """The outage cuts off 0.01 MW, and leaves 3 MW on a line that carries 2. No bound is known."""
    net = feeder([3.0, 0.01], max_mva=2.0, **LOSSLESS)
    pp.create_sgen(net, 1, 1.5)
    restorer = Restorer(net, {"sgen": [0], "line": [1]}, None, Options())
    optimum = replace(restorer.optimise(Options().caps, Clock(None)), lower_bound=0.0)
    assert restorer.summary(optimum).gap == pytest.approx(1.01 / 3.01, abs=5e-3)


def test_a_plan_that_serves_all_says_so():
    net = feeder([1.0])
    add_tie(net, 0, 1)
    text = str(ppr.restore(net, GRID_LOST))
    assert "(100.0%). Every load is served. It holds in AC.\n" in text and "Not served" not in text


def test_a_long_isolation_tells_the_damage_from_its_switches_and_asks_no_repair_for_nobody():
    net = feeder([1.0] + [0.0] * 9, **LOSSLESS)
    plan = ppr.restore(net, {"line": [1, 3, 5, 7], "switch": [9]}, isolation="switches")
    text = " ".join(str(plan).split())
    assert "Isolate line 1, 3, 5, 7; switch 9 by opening switch 1, 2, 3, 4, 5, 6, 7, 8." in text
    assert "damaged" in plan.dark_zones.cause.tolist() and "Dark zones" not in text


def test_a_plan_that_restores_nothing_says_so():
    assert str(ppr.restore(feeder([0.08]), GRID_LOST)).startswith("The plan restores none of the 80.00 kW cut off. ")


def test_a_budget_that_binds_is_named():
    text = str(ppr.restore(island([0.8], cost_per_mwh=100.0), GRID_LOST, max_cost=50))
    assert "The plan uses all of max_cost, which is 50." in text
