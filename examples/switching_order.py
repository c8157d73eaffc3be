"""The switching sheet, who stays without supply, and the limit that is to blame."""

import pandapower as pp
import pandapower.networks as pn

import pp_restoration as ppr

net = pn.simple_mv_open_ring_net()  # five loads of 1 MW, on a ring that is open at line 3
pp.create_sgen(net, 2, 0.0, name="CHP", grid_forming=True, controllable=True, max_p_mw=0.8)

# Bus 2 is left between the damaged lines. The buses beyond it can be fed from the other side of the ring.
plan = ppr.restore(net, {"line": [0, 1]}, isolation="switches")

for act in plan.sheet.itertuples():
    print(f"{act.Index:>2} {act.text}")
print(plan.unserved[["name", "bus", "priority", "unserved_mwh"]].round(3).to_string(index=False))
print(*plan.bottlenecks.text, sep="\n")
