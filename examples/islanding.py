"""Add your own generator, PV and battery to a feeder, and let them carry a hospital while the grid is down."""

import pandapower as pp
import pandapower.networks as pn

import pp_restoration as ppr

net = pn.simple_mv_open_ring_net()  # five loads of 1 MW
net.load["priority"] = 1.0
net.load.loc[2, ["name", "priority"]] = "hospital", 10.0

# Only a grid-forming unit can be an island's master. The others follow it.
pp.create_sgen(net, 3, 0.0, name="diesel", grid_forming=True, controllable=True, max_p_mw=1.5, cost_per_mwh=250.0)
pp.create_sgen(net, 5, 0.6, name="PV", type="PV")
pp.create_storage(net, 4, 0.0, name="battery", max_e_mwh=1.0, soc_percent=80.0, min_p_mw=-0.5, max_p_mw=0.5)

# One step of two hours, so the battery's 0.8 MWh last at 0.4 MW.
plan = ppr.restore(net, {"trafo": [0]}, step_h=2)
print(plan, end="\n\n")
print(plan.dispatch[["name", "role", "area", "p_mw", "q_mvar"]].round(3), end="\n\n")
print(net.load[["name", "priority"]].assign(served_mw=net.res_load.p_mw.round(3)))
