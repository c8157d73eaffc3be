"""What would three remote switches, or a grid-forming battery, add to the reliability of a ring?"""

import copy

import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import pp_restoration as ppr

# Five loads of 1 MW on an open ring behind one transformer. Each half has a breaker, and all else is switched by hand.
net = pn.simple_mv_open_ring_net()
net.switch["type"] = ["CB" if bus == 1 else "LBS" for bus in net.switch.bus]
net.load["customers"] = 400
data = {"failure_rate": {"line": 0.1, "trafo": 0.02}, "repair_h": {"line": 6, "trafo": 12}, "switching_h": 1}

# The open point, and a switch in the middle of each half, act within two minutes.
remote = copy.deepcopy(net)
remote.switch.loc[[3, 6, 9], "switching_h"] = 2 / 60

# When the transformer fails, this carries two of the loads from the first hour until the repair.
battery = copy.deepcopy(net)
pp.create_storage(battery, 4, 0, 24, soc_percent=100, sn_mva=2.5, min_p_mw=-2.2, max_p_mw=2.2, grid_forming=True)

variants = {"as it is": net, "three remote switches": remote, "grid-forming battery": battery}
results = {name: ppr.reliability(variant, **data) for name, variant in variants.items()}
indices = ["saifi", "saidi_h", "maifi", "ens_mwh"]
table = pd.DataFrame(
    [[getattr(result, index) for index in indices] for result in results.values()], [*results], indices
)
print(results["as it is"], table.round(3), sep="\n\n")
