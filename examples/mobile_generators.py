"""Send three mobile generators into a storm: the plan decides where each goes, together with the switching."""

import pandapower as pp
import pandapower.networks as pn

import pp_restoration as ppr

net = pn.case33bw()
net.load["priority"] = 1.0
net.load.loc[net.load.bus == 31, ["name", "priority"]] = "water works", 10.0

# A generator can be connected only where there is a connection point.
net.bus["mobile_connection"] = net.bus.index.isin([7, 13, 17, 20, 23, 29, 31])
for name, rating_mw in {"large truck": 1.0, "small truck": 0.5, "trailer": 0.3}.items():
    unit = {"grid_forming": True, "controllable": True, "max_p_mw": rating_mw, "reserve_percent": 10.0}
    pp.create_sgen(net, 0, 0.0, name=name, mobile=True, fuel_mwh=6 * rating_mw, max_step_mw=0.6 * rating_mw, **unit)

# The storm brings down three lines and the ties around them, for one step of four hours.
storm = {"line": [11, 21, 27, 33, 35, 36]}
plan = ppr.restore(net, storm, step_h=4, shedding="whole_loads")
print(plan, end="\n\n")
print(net.sgen[["name", "bus"]])
