"""What is lost with the damage in each isolation mode."""

import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.network.nets import change, every_element
from tests.support.nets import add_generator, add_tie, feeder
from tests.support.promises import broken_promises, checked_restore, written
from tests.support.wiring import fault_zone


def ring():
    """Switch i is at the near end of line i, which feeds 1, 2, 4 and 8 MW. Switch 4 is the tie to the last bus."""
    net = feeder([1, 2, 4, 8], r_ohm=0.05, x_ohm=0.05)
    add_tie(net, 0, 4)
    return net


def isolated(net, outages, lost_buses):
    plan = ppr.restore(net, outages, isolation="switches", write_to_net=False)
    assert plan.buses.index[plan.buses.lost].tolist() == lost_buses
    assert fault_zone(net, outages) == set(lost_buses)
    assert broken_promises(net, outages, plan, isolation="switches") == []
    assert plan.ac.ok
    return plan


@pytest.mark.parametrize(("outages", "unserved"), [({"line": [1]}, 0), ({"bus": [2]}, 2), ({"switch": [1]}, 0)])
def test_by_default_only_the_element_is_lost(outages, unserved):
    assert checked_restore(ring(), outages).unserved_mwh == pytest.approx(unserved)


@pytest.mark.parametrize("outages", [{"line": [1]}, {"bus": [2]}])
def test_the_zone_reaches_to_the_nearest_switches(outages):
    net = ring()
    plan = isolated(net, outages, [2])
    assert plan.unserved_mwh == pytest.approx(2)
    assert written(net, plan).switch.closed.tolist() == [True, False, False, True, True]


def test_a_line_with_a_switch_at_each_end_takes_no_bus_with_it():
    net = ring()
    pp.create_switch(net, 2, 1, "l")
    assert isolated(net, {"line": [1]}, []).unserved_mwh == 0


def test_the_zone_grows_past_a_switch_that_is_not_operable():
    net = change(ring(), switch={"operable": [True, True, False, True, True]})
    assert isolated(net, {"line": [1]}, [2, 3]).unserved_mwh == pytest.approx(6)


def test_a_tie_into_the_zone_stays_open_and_a_master_inside_it_stays_off():
    net = ring()
    add_generator(net, 4, 20)
    plan = isolated(net, {"line": [3]}, [4])
    assert (plan.unserved_mwh, plan.switch_operations, len(plan.microgrids)) == (8, 0, 0)


def test_a_grid_inside_the_zone_is_lost():
    net = change(feeder([1, 2]), switch={"operable": [False, True]})
    add_generator(net, 2, 5)
    assert isolated(net, {"line": [0]}, [0, 1]).unserved_mwh == pytest.approx(1)


def test_without_switches_each_line_isolates_itself():
    net = feeder([1, 2, 4], switched=False)
    assert isolated(net, {"line": [1]}, []).unserved_mwh == pytest.approx(6)
    assert isolated(net, {"bus": [3]}, [3]).unserved_mwh == pytest.approx(4)


@pytest.mark.parametrize(
    ("outages", "lost"),
    [({"trafo": [0]}, []), ({"trafo3w": [0]}, []), ({"bus": [7]}, [7]), ({"bus": [5]}, [5]), ({"line": [1]}, [3, 4])],
)
def test_transformer_switches_and_couplers_bound_the_zone(outages, lost):
    isolated(every_element(), outages, lost)
