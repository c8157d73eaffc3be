"""Add a rule to the Pyomo model: in a shortage, every load gets at least half the share of the best served one."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pyomo.environ as pyo

import pp_restoration as ppr

net = pn.simple_mv_open_ring_net()  # five loads of 1 MW
net.load["priority"] = [1.0, 1.0, 10.0, 1.0, 1.0]
pp.create_sgen(net, 3, 0.0, grid_forming=True, controllable=True, max_p_mw=2.4, min_q_mvar=-2.0, max_q_mvar=2.0)

usual = ppr.build_model(net, {"trafo": [0]})
fair = usual.clone()
fair.best_share = pyo.Var(fair.scenarios, fair.steps, bounds=(0, 1))
fair.fairness = pyo.ConstraintList()
for table, index, scenario, step in fair.served_mw:
    share = fair.served_mw[table, index, scenario, step] / fair.demand_mw[table, index, scenario, step]
    fair.fairness.add(share <= fair.best_share[scenario, step])
    fair.fairness.add(share >= fair.best_share[scenario, step] / 2)

served = pd.DataFrame({"priority": net.load.priority})
for name, model in {"usual": usual, "fair": fair}.items():
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    served[f"{name}_mw"] = [model.served_mw["load", index, 0, 0].value for index in net.load.index]
    print(f"The {name} model leaves {pyo.value(model.objective):.2f} MWh unserved, weighted.")
print(served.round(2))
