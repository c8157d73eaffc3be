"""The bound from supply and ratings alone, which is all that the largest areas get."""

import pytest

from pp_restoration.search import tuning
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_tie, feeder, profile, set_cells
from tests.support.promises import checked_restore
from tests.support.resources import depot

FIRST_LINE = {"line": [0]}


@pytest.fixture(autouse=True)
def without_the_milp(monkeypatch, as_if_large):
    monkeypatch.setattr(tuning, "TUNING", tuning.TUNING._replace(least_work_to_relax=0, overrun_to_relax=0))


def bound(net, **options):
    """With no shedding, the plan serves less than the bound allows, and so does not cap it."""
    plan = checked_restore(net, FIRST_LINE, shedding="none", **options)
    assert plan.lower_bound < plan.weighted_unserved_mwh
    return plan.lower_bound


def test_a_tie_carries_its_rating_at_the_highest_voltage():
    net = feeder([1.0, 1.0, 1.0], **LOSSLESS)
    add_tie(net, 0, 3, max_mva=1.5, **LOSSLESS)
    assert bound(net) == pytest.approx(3 - 1.5 * 1.1)


def test_the_units_serve_the_highest_priority_first():
    net = feeder([1.0, 1.0, 1.0], **LOSSLESS)
    net.load["priority"] = [5.0, 2.0, 1.0]
    add_generator(net, 1, 1.5)
    assert bound(net) == pytest.approx(0.5 * 2 + 1)


def test_a_load_that_feeds_in_adds_to_the_supply():
    net = feeder([1.0, -0.2, 1.0], **LOSSLESS)
    add_generator(net, 1, 1.5)
    assert bound(net) == pytest.approx(2 - 1.7)


def test_fuel_and_stored_energy_run_out():
    net = feeder([1.0, 1.0, 1.0], **LOSSLESS)
    add_generator(net, 1, 5.0, fuel_mwh=4.0)
    add_battery(net, 1, 5.0, 2.0, 50.0)
    assert bound(net, step_h=4.0) == pytest.approx(12 - 4 - 1)


def test_firm_load_must_fit_at_the_peak():
    net = feeder([1.0, 1.0], **LOSSLESS)
    add_generator(net, 1, 1.5)
    assert bound(net, profiles=profile(load={0: [1.0, 0.2], 1: [1.0, 0.2]})) == pytest.approx(0.25 * 2.4)


def test_a_contract_moves_load_out_of_the_peak():
    """Half of load 0 can wait, so 1.25 MW carry it and three quarters of load 1."""
    net = feeder([1.0, 1.0], **LOSSLESS)
    add_generator(net, 1, 1.25)
    set_cells(net.load, 0, dr_program="shiftable", dr_up=5.0)
    assert bound(net, profiles=profile(load={0: [1.0, 0.2], 1: [1.0, 0.2]})) == pytest.approx(0.25 * 1.2)


def test_a_mobile_unit_counts_once_however_many_points_there_are():
    assert bound(depot([1.0, 1.0, 1.0], [1.5])) == pytest.approx(1.5)
