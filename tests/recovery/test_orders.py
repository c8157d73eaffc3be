from itertools import permutations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from tests.support.crews import least_unserved_on_strong_lines
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_line, add_tie, feeder
from tests.support.random_nets import random_case, random_day
from tests.support.recoveries import checked_recover


def star(loads_mw):
    """Line i leads from the grid to load i."""
    net = feeder([])
    for p_mw in loads_mw:
        add_line(net, 0, bus := pp.create_bus(net, 20.0), switches=[0], **LOSSLESS)
        pp.create_load(net, bus, p_mw)
    return net


def damage(net, seed, count):
    rng = np.random.default_rng(seed)
    lines = sorted(rng.choice(len(net.bus) - 1, count, replace=False).tolist())
    return dict(zip(lines, rng.choice([1.0, 1.5, 2.0, 3.5, 5.0], count).tolist(), strict=True))


def test_one_crew_goes_by_load_per_hour_of_work():
    recovery = ppr.recover(
        star([1, 6, 3]), {"line": [0, 1, 2]}, repair_h={"line": {0: 0.5, 1: 3.5, 2: 0.5}}, crews=1, travel_h=0.5
    )
    assert recovery.repairs[["element", "crew", "start_h", "end_h", "travel_h"]].to_numpy().tolist() == [
        [2, 1, 0.5, 1, 0.5],
        [1, 1, 1.5, 5, 0.5],
        [0, 1, 5.5, 6, 0.5],
    ]
    assert recovery.unserved_mwh == pytest.approx(3 * 1 + 6 * 5 + 1 * 6)


def test_a_repair_that_a_tie_makes_needless_goes_last():
    net = star([5, 1])
    add_tie(net, 0, 1, **LOSSLESS)
    recovery = ppr.recover(net, {"line": [0, 1]}, repair_h={"line": {0: 1, 1: 3}}, crews=1)
    assert (recovery.repairs.element.tolist(), recovery.unserved_mwh) == ([1, 0], pytest.approx(3))
    net.line.loc[2, "max_i_ka"] /= 100  # The tie now carries only 1 MW.
    assert ppr.recover(net, {"line": [0, 1]}, repair_h={"line": {0: 1, 1: 3}}, crews=1).repairs.element.tolist() == [
        0,
        1,
    ]


def test_crews_take_up_the_users_order_as_they_come_free():
    net = star([1, 1, 9])
    net.line["repair_h"], net.line["name"] = [3.0, 1.0, 1.0], ["a", "b", "c"]
    recovery = ppr.recover(net, {"line": [0, 1, 2]}, crews=2, order=["line:0", "line:b", "line:2"])
    assert recovery.repairs[["element", "crew", "end_h"]].to_numpy().tolist() == [[1, 2, 1], [0, 1, 3], [2, 2, 2]]


def test_a_travel_table_is_read_from_row_to_column():
    labels = ["depot", "line:0", "line:1"]
    travel_h = pd.DataFrame([[0, 1, 2], [0, 0, 6], [0, 0.5, 0]], labels, labels)
    recovery = ppr.recover(star([1, 1]), {"line": [0, 1]}, repair_h=1, crews=1, travel_h=travel_h)
    assert recovery.repairs[["element", "start_h"]].to_numpy().tolist() == [[1, 2], [0, 3.5]]
    at_once = ppr.recover(star([1, 1]), {"line": [0, 1]}, repair_h=1, travel_h=travel_h)
    assert at_once.repairs.end_h.tolist() == [2, 3] and at_once.repairs.crew.isna().all()


@pytest.mark.parametrize(("seed", "jobs", "crews"), [(0, 4, 1), (2, 5, 3), (4, 7, 2)])
def test_on_strong_lines_the_order_is_the_best_of_all(seed, jobs, crews):
    net, _ = random_case(seed, buses=11, units=0, loop=False, switch_table=False)
    net.line[["r_ohm_per_km", "x_ohm_per_km", "max_i_ka"]] = [1e-3, 1e-3, 10.0]
    repair_h = damage(net, seed, jobs)
    recovery = ppr.recover(net, {"line": list(repair_h)}, repair_h={"line": repair_h}, crews=crews, travel_h=0.25)
    best = least_unserved_on_strong_lines(net, repair_h, crews, 0.25)
    assert recovery.weighted_unserved_mwh == pytest.approx(best)
    assert 0 < recovery.lower_bound <= best + 1e-9


@pytest.mark.parametrize(("seed", "crews", "shedding"), [(0, 1, "none"), (1, 2, "continuous")])
def test_on_weak_lines_no_given_order_does_better(seed, crews, shedding):
    net, _ = random_case(seed, storage=False)
    repair_h = damage(net, seed, 3)
    outages, options = {"line": list(repair_h)}, {"repair_h": {"line": repair_h}, "crews": crews, "shedding": shedding}
    recovery = checked_recover(net, outages, **options)
    orders = permutations(f"line:{line}" for line in repair_h)
    best = min(ppr.recover(net, outages, order=order, **options).weighted_unserved_mwh for order in orders)
    assert recovery.weighted_unserved_mwh == pytest.approx(best, abs=1e-6)
    assert recovery.switching.ac_ok.all()


@pytest.mark.parametrize(("seed", "shedding"), [(5, "none"), (6, "continuous")])
def test_every_stretch_of_a_day_with_storage_and_contracts_holds(seed, shedding):
    net, outages = random_case(seed, contracts=True, units=3)
    day = random_day(net, seed, 5)
    assert checked_recover(net, outages, repair_h=2, crews=1, profiles=day, shedding=shedding).ac.ok


def test_the_bound_knows_what_a_weak_tie_can_carry():
    """The tie carries 2 of the 5 MW. The other order leaves 1 * 3 + 3 * 4 = 15 MWh."""
    net = star([5, 1])
    add_tie(net, 0, 1, max_mva=2.0, **LOSSLESS)
    recovery = ppr.recover(net, {"line": [0, 1]}, repair_h={"line": {0: 1, 1: 3}}, crews=1)
    assert (recovery.status, recovery.lower_bound) == ("optimal", pytest.approx(3 * 1 + 1 * 4, abs=0.04))


def test_the_bound_knows_of_a_late_unit_and_of_a_battery_that_runs_out():
    late, battery = star([1]), star([1])
    add_generator(late, 1, 2.0, arrival_h=1.5)
    late.load["cold_load_factor"] = 1.2
    add_battery(battery, 1, 2.0, 3.0, 50.0, grid_forming=True)
    bounds = [ppr.recover(net, {"line": [0]}, repair_h=4).lower_bound for net in (late, battery)]
    assert bounds == pytest.approx([1.5, 4 - 1.5], abs=0.02)
