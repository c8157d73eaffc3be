"""Every operation earns its place: within the gap, one is worth 0.1 % of the demand cut off."""

import logging

import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.nets import LOSSLESS, add_generator, add_line, add_tie, feeder
from tests.support.promises import checked_restore

pytestmark = pytest.mark.usefixtures("either_path")
OUT = {"line": [0]}


def two_ties(weak_mva):
    """10 MW are cut off. One closing gives `weak_mva`, and three on the other tie give all."""
    net = feeder([10.0], **LOSSLESS)
    add_tie(net, 0, 1, max_mva=weak_mva, **LOSSLESS)
    pp.create_bus(net, 20.0)
    add_line(net, 0, 2, switches=[0, 2], closed=False, **LOSSLESS)
    add_tie(net, 2, 1, **LOSSLESS)
    return net


@pytest.mark.parametrize(
    ("weak_mva", "options", "operations"),
    [
        (9.99, {}, 1),
        (9.97, {}, 3),
        (9.99, {"mip_gap": 0}, 3),
        (5.0, {"max_operations": 2}, 1),
        (5.0, {"max_operations": 0}, 0),
    ],
)
def test_two_more_operations_must_bring_back_two_thousandths_and_keep_to_the_cap(weak_mva, options, operations):
    plan = checked_restore(two_ties(weak_mva), OUT, **options)
    unserved = {0: 10.0, 1: 10.0 - weak_mva, 3: 0.0}[operations]
    assert (plan.switch_operations, plan.unserved_mwh) == (operations, pytest.approx(unserved, abs=2e-3))


def test_the_cap_is_shared_by_separate_areas_and_spent_on_the_larger_loads():
    net = feeder([1.0], **LOSSLESS)
    add_tie(net, 0, 1, **LOSSLESS)
    for p_mw in (3.0, 2.0):
        source, end = pp.create_buses(net, 2, 20.0)
        pp.create_ext_grid(net, source)
        pp.create_load(net, end, p_mw)
        add_line(net, source, end, **LOSSLESS)
        add_tie(net, source, end, **LOSSLESS)
    assert checked_restore(net, {"line": [0, 2, 4]}, max_operations=2).unserved_mwh == pytest.approx(1.0)


def test_one_closing_that_lights_a_tiny_load_is_made():
    net = feeder([10.0, 0.001], **LOSSLESS)
    add_tie(net, 0, 1, **LOSSLESS)
    add_tie(net, 1, 2, **LOSSLESS)
    plan = checked_restore(net, {"line": [0, 1]})
    assert (plan.switch_operations, plan.unserved_mwh) == (2, 0)


def test_no_closing_energises_a_section_whose_load_is_all_shed():
    net = feeder([2.0, 1.0], **LOSSLESS)
    net.load["priority"] = [2.0, 1.0]
    add_tie(net, 0, 1, max_mva=1.5, **LOSSLESS)
    add_tie(net, 1, 2, **LOSSLESS)
    plan = checked_restore(net, {"line": [0, 1]})
    assert (plan.switch_operations, plan.unserved_mwh) == (1, pytest.approx(1.5, abs=2e-3))


def test_an_island_opens_no_switch_that_can_stay_closed():
    net = feeder([0.5, 0.0, 0.5], c_nf=1500.0)
    add_generator(net, 2, 2.0)
    plan = checked_restore(net, {"ext_grid": [0]})
    assert (plan.switch_operations, plan.unserved_mwh) == (0, pytest.approx(0, abs=1e-6))


def test_the_same_input_gives_the_same_plan():
    first, second = (ppr.restore(two_ties(9.0), OUT, time_limit_s=None) for _ in range(2))
    assert first.switch_operations == 3
    assert first.switching.equals(second.switching)


def test_the_log_tells_what_the_search_finds(caplog):
    with caplog.at_level(logging.INFO, "pp_restoration"):
        ppr.restore(two_ties(5.0), OUT, max_operations=1)
    assert any("1 operations from annealing leaves 50.0" in message for message in caplog.messages)
