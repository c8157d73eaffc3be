"""Draw the README's picture: the plan after a storm on a real 20 kV net, and the recovery until the last repair.

It writes oberrhein.png into the working directory.
"""

import pandapower as pp
import pandapower.networks as pn
from matplotlib.figure import Figure

import pp_restoration as ppr

net = pn.mv_oberrhein()
pp.create_sgen(net, 316, 0.0, name="CHP plant", grid_forming=True, controllable=True, max_p_mw=4.0)
storm = {"line": [5, 48, 59, 77]}
plan = ppr.restore(net, storm, shedding="none", write_to_net=False)

net.line["repair_h"] = 2 + net.line.length_km.round()
net.switch["switching_h"] = 1.0
recovery = ppr.recover(net, storm, crews=2, travel_h=0.5, shedding="none")

figure = Figure((11, 5.8), layout="constrained")
axes = figure.subplot_mosaic([["map", "supply"], ["map", "crews"]], width_ratios=[1.3, 1], height_ratios=[1.8, 1])
ppr.plot.network(plan, axes["map"])
ppr.plot.resilience(recovery, axes["supply"])
ppr.plot.crews(recovery, axes["crews"])
figure.savefig("oberrhein.png", dpi=120)
