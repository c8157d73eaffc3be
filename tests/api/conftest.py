"""Tiny nets whose lines are so short that answers can be worked out by hand, without losses."""

import copy

import pandapower as pp
import pytest


def _wire(net, *pairs, in_service=True):
    for start, end in pairs:
        pp.create_line_from_parameters(net, start, end, 1, 0.001, 0.001, 0, 1, in_service=in_service)


@pytest.fixture(scope="session")
def _stem():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    _wire(net, (0, 1), (1, 2))
    return net


@pytest.fixture
def wire():
    return _wire


@pytest.fixture
def chain(_stem):
    """The grid at bus 0, line 0 to bus 1, and line 1 on to bus 2."""
    return copy.deepcopy(_stem)


@pytest.fixture
def fork(chain):
    """The chain with loads of 1 and 2 MW, and 4 MW at bus 3 on line 2 from the grid, or on the tie 3 from bus 2."""
    pp.create_bus(chain, 20)
    _wire(chain, (0, 3))
    _wire(chain, (2, 3), in_service=False)
    pp.create_loads(chain, [1, 2, 3], [1.0, 2.0, 4.0])
    return chain
