"""Add an outage to a pandapower time series. A battery carries the ring from hour 2 until the repair at hour 5."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import pp_restoration as ppr

net = pn.simple_mv_open_ring_net()  # five loads of 1 MW
pp.create_storage(net, 4, 0.0, max_e_mwh=10.0, soc_percent=90.0, min_p_mw=-4.0, max_p_mw=4.0, grid_forming=True)

# An ordinary time series ...
day = DFData(pd.DataFrame({"demand": [0.3, 0.3, 0.4, 0.5, 0.6, 0.8, 0.7]}))
ConstControl(net, "load", "scaling", net.load.index, profile_name="demand", data_source=day)
logged = [("res_ext_grid", "p_mw"), ("res_storage", "p_mw"), ("res_load", "p_mw"), ("storage", "soc_percent")]
writer = OutputWriter(net, log_variables=logged)

# ... and the one line that is new.
control = ppr.RestorationControl(net, {"trafo": [0]}, outage_step=2, repair_step=5)

run_timeseries(net, range(7), verbose=False, numba=False)
hours = pd.DataFrame({f"{table}.{column}": writer.output[f"{table}.{column}"].sum(axis=1) for table, column in logged})
print(control.plan, hours.round(2), sep="\n\n")
