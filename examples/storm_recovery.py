"""Plan a storm's repairs with two crews, and the switching after each repair.

With --small: a ring of six lines, instead of mv_oberrhein.
"""

import sys

import numpy as np
import pandapower.networks as pn

import pp_restoration as ppr

small = "--small" in sys.argv
net = pn.simple_mv_open_ring_net() if small else pn.mv_oberrhein()
lines = [0, 2, 5] if small else [0, 27, 50, 97, 130, 175]

net.line["repair_h"] = 2 + net.line.length_km.round()
# Breakers trip at once. Every third switch is remote-controlled, and the others wait for somebody to drive there.
net.switch["switching_h"] = np.where(np.arange(len(net.switch)) % 3, 1.0, 0.1)
net.load["customers"] = (500 * net.load.p_mw).round()
net.load[["cold_load_factor", "cold_load_h"]] = 1.2, 0.5

recovery = ppr.recover(net, {"line": lines}, crews=2, travel_h=0.5, isolation="switches", shedding="none")
print(recovery, end="\n\n")
print(recovery.loads.nlargest(5, "restored_h")[["name", "customers", "restored_h", "unserved_mwh"]].round(2))

recovery.apply(net, time_h=6)
print(f"\nAfter six hours, {net.res_load.p_mw.sum():.1f} MW are drawn, at {net.res_bus.vm_pu.min():.3f} pu or more.")
