"""What pandapower's time series loop and its OutputWriter need in order to run a written plan."""

import pandapower as pp
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.writeback.undo import RESULT_TABLES
from pp_restoration.writeback.writing import reset


def mend_output_writer(net: pandapowerNet) -> None:
    """A recycled run swaps the writer's variables for internal voltages, whose number changes with the switching."""
    for writer in net["output_writer"].object.dropna() if "output_writer" in net else ():
        kept = [entry for entry in writer.log_variables if entry[0] != "ppc_bus"]
        if len(kept) < len(writer.log_variables):
            swapped_out = [entry for entry in writer.output_list if isinstance(entry, tuple)]
            writer.log_variables = [*swapped_out, *kept] or list(writer.default_log_variables)


def add_missing_slack(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """In a blackout `runpp` would raise, so give it a spare bus to solve. Returns the tables that were replaced."""
    slacks = pd.concat([net.ext_grid.bus[net.ext_grid.in_service], net.gen.bus[net.gen.slack & net.gen.in_service]])
    if net.bus.in_service[slacks].any():
        return {}
    replaced = {table: net[table] for table in ("bus", "ext_grid")}
    net.update({table: frame.copy() for table, frame in replaced.items()})
    pp.create_ext_grid(net, pp.create_bus(net, vn_kv=1.0))
    return replaced


def report_stand_ins(net: pandapowerNet) -> None:
    """Copy a stand-in's results to its unit, since the OutputWriter logs only the rows that it saw at the start."""
    for table in ("gen", "sgen"):
        for index, label in net[table].get("stands_in_for", pd.Series()).dropna().items():
            kind, element = label.split(":")
            power = net[f"res_{table}"].loc[index, ["p_mw", "q_mvar"]] * (-1 if kind == "storage" else 1)
            voltage = net.res_bus.loc[net[table].bus[index], ["vm_pu", "va_degree"]]
            found = pd.concat([power, voltage]) if kind == "gen" else power
            net[f"res_{kind}"].loc[int(element), found.index] = found


def reset_keeping_results(net: pandapowerNet) -> None:
    """Take the plan out of the net. Other controllers may look at this step's results in the next."""
    results, converged = {name: net[name] for name in RESULT_TABLES if name in net}, net["converged"]
    reset(net)
    for name, frame in results.items():
        net[name] = frame[frame.index.isin(net[name.removeprefix("res_")].index)].copy()
    net["converged"] = converged
