"""Dispatching one given topology, without the search."""

from dataclasses import replace

import numpy as np
import pytest

from pp_restoration.problem.options import Options
from pp_restoration.problem.reading import read_problem
from pp_restoration.problem.stages import Stage


@pytest.fixture
def make_stage():
    """The switches stay as they are, all units run, and `master` (table, index) leads its island."""

    def make(net, outages, master=None, profiles=None, lengths_h=None, **options):
        problem = read_problem(net, outages, profiles, Options(**options))
        units = problem.grid.units
        masters = units.among(master[0], [master[1]]) if master else np.zeros(len(units), bool)
        topology = replace(problem.untouched, masters=masters, units_on=np.ones(len(units), bool))
        return Stage(problem.lasting(lengths_h) if lengths_h else problem, topology)

    return make
