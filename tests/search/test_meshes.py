"""Meshed transmission nets, on which the radial and the linear flow are poor."""

import pandapower.networks as pn
import pytest

from tests.support.promises import checked_restore


def test_case118_needs_no_switching_without_its_grid():
    """Its generators have 9,161 MW for 4,242 MW of load."""
    plan = checked_restore(pn.case118(), {"ext_grid": [0]}, shedding="none")
    assert plan.unserved_mwh == pytest.approx(0, abs=1e-6)
    assert plan.switch_operations == 0


def test_a_gen_that_gives_up_its_voltage_keeps_its_q_limits():
    """Lightly loaded, case14 has gens beyond their lower limits, and by the linear flow they are further beyond."""
    net = pn.case14()
    net.load["scaling"] = [0.57, 0.54, 0.55, 0.58, 0.53, 0.62, 0.55, 0.56, 0.62, 0.55, 0.58]
    assert checked_restore(net, {"bus": [13]}).unserved_mwh == pytest.approx(0.58 * 14.9)
