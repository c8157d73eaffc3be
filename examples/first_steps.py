"""Restore a stock pandapower net after a storm has brought down three lines."""

import pandapower.networks as pn

import pp_restoration as ppr

net = pn.mv_oberrhein()
plan = ppr.restore(net, {"line": [0, 97, 175]})
print(plan)

# The plan is now in the net, with pandapower's own results.
print(f"\nLowest voltage: {net.res_bus.vm_pu.min():.3f} pu")
print(f"Highest line loading: {net.res_line.loading_percent.max():.0f} %")

ppr.reset(net)
print(f"Lines out of service after the reset: {(~net.line.in_service).sum()}")
