"""A mesh that has lost the grid runs on as it is, where one master can hold it."""

import pandapower.networks as pn
import pytest

from tests.support.promises import checked_restore


def test_case118_needs_no_switching_without_its_grid():
    """Its generators have 9,161 MW for 4,242 MW of load."""
    plan = checked_restore(pn.case118(), {"ext_grid": [0]}, shedding="none")
    assert plan.unserved_mwh == pytest.approx(0, abs=1e-6)
    assert plan.switch_operations == 0
