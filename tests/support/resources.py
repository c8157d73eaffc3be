"""Small nets with taps, banks and mobile units, and an enumeration of their plans by pandapower's power flow."""

import itertools

import numpy as np
import pandapower as pp

from tests.support.nets import KV, add_generator, add_line, add_tie, clone, empty_net, feeder

STEP = 0.0125


def add_regulator(net, high, low, **columns):
    """Almost without impedance, so that it holds its low side at 1 + `STEP` pu for each position."""
    tap = {"tap_side": "lv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -4, "tap_max": 4, "tap_changer_type": "Ratio"}
    data = {"vkr_percent": 0, "vk_percent": 0.1, "pfe_kw": 0, "i0_percent": 0, "tap_step_percent": 100 * STEP} | tap
    return pp.create_transformer_from_parameters(net, high, low, 50, KV, KV, **data | columns)


def back_feed(load_mw, r_pu=0.04, x_pu=1e-4, **regulator):
    """Bus 2 loses line 0. A tie of `r_pu` can feed it from bus 1, behind a regulator. Voltages keep within 5 %."""
    net = empty_net()
    pp.create_buses(net, 3, KV, min_vm_pu=0.95, max_vm_pu=1.051)
    pp.create_ext_grid(net, 0)
    add_regulator(net, 0, 1, **regulator)
    add_line(net, 0, 2, r_ohm=0.01, x_ohm=0.01)
    add_tie(net, 1, 2, r_ohm=r_pu * KV**2, x_ohm=x_pu * KV**2)
    pp.create_load(net, 2, load_mw)
    return net


def depot(loads_mw, ratings_mw, **columns):
    """A feeder of strong lines on which every bus is a connection point, and mobile generators at the grid's bus."""
    net = feeder(loads_mw, r_ohm=1e-3, x_ohm=1e-3)
    net.bus["mobile_connection"] = True
    for rating in ratings_mw:
        add_generator(net, 0, rating, mobile=True, **columns)
    return net


def holds(net):
    pp.runpp(net, numba=False)
    vm = net.res_bus.vm_pu
    return not ((vm < net.bus.min_vm_pu) | (vm > net.bus.max_vm_pu)).any()


def most_served(net, outage, choices):
    """The most load of any state that keeps the voltage limits. `choices` maps (table, index, column) to values."""
    work, best = clone(net), 0.0
    work.line.loc[outage, "in_service"] = False
    for values in itertools.product(*choices.values()):
        for (table, index, column), value in zip(choices, values, strict=True):
            work[table].at[index, column] = value
        if holds(work):
            best = max(best, np.nansum(work.res_load.p_mw))
    return best
