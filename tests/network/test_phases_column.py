"""No load is fed over a path that lacks one of its phases."""

import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.nets import KV, LOSSLESS, add_line, empty_net


def feeder(ties, length=1):
    """Line 0 feeds a row of buses. The last has loads of 1, 2 and 4 MW on a, b and all phases, and the `ties`."""
    net = empty_net()
    buses = pp.create_buses(net, length + 1, KV)
    pp.create_ext_grid(net, 0)
    for bus in buses[1:]:
        add_line(net, bus - 1, bus, switches=[bus], **LOSSLESS)
    for phases, p_mw in (("a", 1), ("B", 2), (None, 4)):
        pp.create_load(net, buses[-1], p_mw, phases=phases)
    for phases in ties:
        pp.create_switch(net, 0, buses[-1], "b", closed=False, name=f"tie {phases}", phases=phases)
    return net


@pytest.mark.parametrize("length", [1, 12])
@pytest.mark.parametrize(
    ("ties", "shedding", "served"),
    [
        (["a"], "continuous", [1, 0, 0]),
        (["a", "bc"], "whole_loads", [0, 2, 0]),
        (["a", "ab", "c"], "continuous", [1, 2, 0]),
        (["a", "ab"], "none", [0, 0, 0]),
        (["a", "abc", "b"], "none", [1, 2, 4]),
        (["c"], "continuous", [0, 0, 0]),
    ],
)
def test_a_tie_feeds_only_loads_on_its_phases(ties, shedding, served, length):
    net = feeder(ties, length)
    plan = ppr.restore(net, {"line": [0]}, shedding=shedding)
    assert net.res_load.p_mw.tolist() == pytest.approx(served)
    assert plan.ac.ok
    assert plan.switch_operations == any(served)


def test_the_milp_alone_keeps_to_the_phases():
    net = feeder(["a", "abc", "b"])
    ppr.restore(net, {"line": [0]}, shedding="none", method="direct")
    assert net.res_load.p_mw.tolist() == pytest.approx([1, 2, 4])


def test_a_load_without_phases_has_those_of_its_lateral():
    net = feeder(["a"])
    net.line["phases"], net.load["phases"] = "a", None
    assert ppr.restore(net, {"line": [0]}, shedding="none").unserved_mwh == pytest.approx(0)


def test_a_master_on_one_phase_feeds_only_that_phase():
    net = feeder(["c"])
    pp.create_gen(net, 1, 0, max_p_mw=10, phases="b")
    ppr.restore(net, {"line": [0]})
    assert net.res_load.p_mw.tolist() == pytest.approx([0, 2, 0])


def test_losing_one_of_three_parallel_conductors_turns_off_the_loads_on_it():
    net = feeder([])
    net.line["phases"] = "a"
    for phases in "bc":
        add_line(net, 0, 1, phases=phases, **LOSSLESS)
    ppr.restore(net, {"line": [0]})
    assert net.res_load.p_mw.tolist() == pytest.approx([0, 2, 0])


def test_wrong_letters_are_refused_by_name():
    with pytest.raises(ppr.InputError, match=r"switch, index 1, column phases: must be letters .* not 'L1'"):
        ppr.restore(feeder(["L1"]), {"line": [0]})


def test_a_count_of_phases_is_ignored():
    net = feeder(["abc"])
    net.line["phases"] = 1
    plan = ppr.restore(net, {"line": [0]})
    assert plan.unserved_mwh == pytest.approx(0)
    assert "A number in the column phases" in " ".join(plan.notes)
