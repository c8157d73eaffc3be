"""The most that storage and contracts can relieve, against hand calculations."""

import numpy as np
import pytest

from pp_restoration.problem.relief import contract_relief, storage_relief
from tests.support.nets import add_battery, feeder, profile, set_cells

FOUR_HOURS = profile(load={0: [1, 1, 1, 1]})


@pytest.mark.parametrize(("weights", "most_mw"), [([1, 0, 0, 0], 1), ([0.25] * 4, 0.375), ([0.5, 0, 0, 0.5], 1)])
def test_a_battery_relieves_by_its_power_or_its_energy(make_stage, weights, most_mw):
    net = feeder([1])
    add_battery(net, 1, 1, 3, 50, efficiency_percent=100)
    problem = make_stage(net, {"line": [0]}, profiles=FOUR_HOURS).problem
    assert storage_relief(problem, np.array(weights, float)) == pytest.approx([0, most_mw])


@pytest.mark.parametrize(
    ("program", "weights", "most_mw"),
    [("shiftable", [0.25] * 4, 0.5), ("curtailable", [1, 0, 0, 0], 0.5), ("curtailable", [0.25] * 4, 0.125)],
)
def test_a_contract_relieves_by_what_does_not_come_back(make_stage, program, weights, most_mw):
    net = feeder([1])
    set_cells(net.load, 0, dr_program=program)
    problem = make_stage(net, {"line": [0]}, profiles=FOUR_HOURS).problem
    assert contract_relief(problem, np.array(weights, float)) == pytest.approx([most_mw])
