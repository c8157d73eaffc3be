import json
from functools import cache

import pandapower as pp

import pp_restoration as ppr
from tests.support.nets import add_tie, feeder

NAME = "</script><img src=x onerror=alert(1)> \"'`${alert(2)}` <!--"


@cache
def shedding_case():
    """A plan, and its net as pandapower solves it. The net is a chain with bus i at (i, i % 2).

    With lines 1 and 4 out, bus 5 stays dark. Line 5, the tie from bus 1 to bus 4, can carry 1.5 MVA. By their
    priorities that is all of bus 2, half of bus 3 and nothing of bus 4.
    """
    net = feeder([0.5, 1.0, 1.0, 1.0, 0.25])
    add_tie(net, 1, 4, max_mva=1.5, name=NAME)
    net.load["priority"] = [1, 3, 2, 1, 1]
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [bus, bus % 2]}) for bus in net.bus.index]
    net.name = net.bus.loc[2, "name"] = net.load.loc[3, "name"] = net.switch.loc[5, "name"] = NAME
    plan = ppr.restore(net, {"line": [1, 4]})
    pp.runpp(net, numba=False)
    return plan, net
