"""The order in which to switch, with the load restored and an AC check after each step."""

import pandapower as pp
import pandapower.networks as pn

import pp_restoration as ppr

net = pn.simple_mv_open_ring_net()  # five loads of 1 MW, on a ring that is open at line 3
pp.create_sgen(net, 2, 0.0, name="CHP", grid_forming=True, controllable=True, max_p_mw=0.8)

# Bus 2 is left between the damaged lines. The buses beyond it can be fed from the other side of the ring.
plan = ppr.restore(net, {"line": [0, 1]}, isolation="switches")

columns = ["action", "table", "element", "restored_mw", "vm_min_pu", "max_loading_percent", "ac_ok", "note"]
print(plan.switching[columns].round(3).to_string())
