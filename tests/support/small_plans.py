"""One small study with a part of every kind, for the tests of plots, reports and files."""

import json
from functools import cache

import pp_restoration as ppr
from tests.support.nets import add_battery, add_generator, add_tie, feeder, profile, set_cells

HOSTILE = '=1+1 <script>alert("$^$")</script>'
OUTAGES = {"line": [1, 3, 5]}


def storm_net():
    """A chain from the grid at bus 0 to bus 6, with bus i drawn at (i, i % 2) and load i at bus i + 1.

    Under OUTAGES bus 1 keeps the grid, the tie (switch 6) brings back buses 2 and 3, the generator carries buses 4
    and 5, and bus 6 stays dark.
    """
    net = feeder([0.1, 0.2, 0.2, 0.3, 0.1, 0.4])
    add_tie(net, 1, 3, name="tie")
    add_generator(net, 4, 0.5, name="Diesel", cost_per_mwh=100.0)
    add_battery(net, 5, 0.05, 0.1, 50.0, name="Battery")
    set_cells(net.load, 4, dr_program="shiftable")
    net.name, net.switch.loc[6, "name"] = HOSTILE, HOSTILE
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [bus, bus % 2]}) for bus in net.bus.index]
    return net


def storm_profiles():
    """In step 1 the island wants 0.6 MW: 0.5 from the generator, 0.05 from the battery and 0.05 shifted to step 0."""
    return profile(load={3: [0.3, 0.5]})


@cache
def storm_plan():
    return ppr.restore(storm_net(), OUTAGES, profiles=storm_profiles(), write_to_net=False)


@cache
def storm_front():
    return ppr.pareto_front(storm_net(), OUTAGES, 3, write_to_net=False)


def overloaded_net():
    """With line 0 out, the lossless model gives the load all of the generator's 1 MW, and losses come on top."""
    net = feeder([0.0, 2.0], r_ohm=10.0)
    add_generator(net, 1, 1.0)
    return net


def note_on(plan, words):
    """The one note that contains `words`."""
    (note,) = (note for note in plan.notes if words in note)
    return note
