"""Who is not served, wholly or in part."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.network.tables import Tables

# A load that misses less than this share of its demand misses only the solver's rounding.
_ROUNDING = 1e-5
# From this share on, a load gets nothing.
NOTHING = 1 - _ROUNDING
_COLUMNS = {
    **{"table": object, "element": int, "name": object, "bus": int, "priority": float, "demand_mwh": float},
    **{"unserved_mwh": float, "share": float, "area": object},
}


def unserved_table(net: pandapowerNet, loads: pd.DataFrame, scenarios: pd.DataFrame, step_h: float) -> pd.DataFrame:
    """`loads` and `scenarios` are the plan's tables. Most weighted energy first."""
    # A load that feeds in on balance misses nothing when it is cut.
    draws = loads.groupby(["scenario", "table", "element"]).demand_mw.transform("sum").to_numpy() > 0
    hours = scenarios.probability.to_numpy()[loads.scenario.to_numpy(int)] * step_h * draws
    missing_mw = loads.demand_mw - loads.served_mw
    energies = loads.assign(demand_mwh=loads.demand_mw * hours, unserved_mwh=missing_mw * hours)
    by_load = energies.groupby(["table", "element", "priority", "area"], as_index=False)
    found = by_load[["demand_mwh", "unserved_mwh"]].sum()
    found = found[found.unserved_mwh > _ROUNDING * found.demand_mwh]
    names, buses = np.full(len(found), "", object), np.zeros(len(found), int)
    for table in found.table.unique():
        ours = (found.table == table).to_numpy()
        rows = net[table].index.get_indexer(found.element[ours])
        names[ours], buses[ours] = Tables(net).text(table, "name")[rows], net[table].bus.to_numpy()[rows]
    found = found.assign(name=names, bus=buses, share=found.unserved_mwh / found.demand_mwh)
    worst_first = np.lexsort((-found.unserved_mwh, -found.unserved_mwh * found.priority))
    return found.iloc[worst_first][list(_COLUMNS)].astype(_COLUMNS).reset_index(drop=True)
