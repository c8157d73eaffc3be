"""A lossless island, so that energy balances can be worked out by hand."""

from pytest import approx

from tests.support.nets import LOSSLESS, add_generator, feeder

GRID_LOST = {"line": [0]}


def island(loads_mw, generator_mw=1.0, **generator):
    """A feeder to be cut off by `GRID_LOST`, with no switch inside and a grid-forming sgen 0 at bus 1."""
    net = feeder(loads_mw, **LOSSLESS)
    net.switch = net.switch.iloc[:1].copy()
    if generator_mw:
        add_generator(net, 1, generator_mw, **generator)
    return net


def close_to(expected):
    """Within a kilowatt or a kilowatt hour."""
    return approx(expected, abs=1e-3)


def served(plan, load=0):
    return plan.loads[(plan.loads.table == "load") & (plan.loads.element == load)].served_mw.tolist()


def generated(plan, table, index):
    return plan.dispatch[(plan.dispatch.table == table) & (plan.dispatch.element == index)].p_mw.tolist()
