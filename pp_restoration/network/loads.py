"""Reads demand: loads, motors and asymmetric loads, with their priorities and contracts."""

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats
from pp_restoration.network.grid import Loads
from pp_restoration.network.tables import Tables
from pp_restoration.network.timeline import Timeline

PROGRAMS = ("shiftable", "curtailable", "transferable")


def read_loads(tables: Tables, timeline: Timeline, alive: Flags) -> Loads:
    names = ["load", *(table for table in ("motor", "asymmetric_load") if len(tables.net[table]))]
    return Loads.join([_loads(tables, timeline, table, alive) for table in names])


def set_points(tables: Tables, timeline: Timeline, table: str) -> Complexes:
    """P + jQ of a table's elements in every snapshot, scaled, with pandapower's sign."""

    def column(name: str, default: float | None = None) -> Floats:
        return timeline.overlay(table, name, tables.number(table, name, default))

    if table == "motor":
        efficiency = tables.number(table, "efficiency_percent", positive=True)
        angle = np.arccos(tables.number(table, "cos_phi", positive=True, at_most=1))
        power = column("pn_mech_mw") * column("loading_percent") / efficiency * (1 + 1j * np.tan(angle))
    elif table.startswith("asymmetric"):
        power = np.sum([column(f"p_{phase}_mw") + 1j * column(f"q_{phase}_mvar") for phase in "abc"], axis=0)
    else:
        power = column("p_mw") + 1j * (0 if table == "gen" else column("q_mvar"))
    return power * column("scaling")


def _loads(tables: Tables, timeline: Timeline, table: str, alive: Flags) -> Loads:
    node = tables.position(table, "bus")
    program = tables.choice(table, "dr_program", PROGRAMS)
    transferable = program == "transferable"
    shift = tables.number(table, "dr_shift_h", np.nan) / timeline.step_h
    tables.refuse(table, transferable & np.isnan(shift), "dr_shift_h", "a transferable load needs its shift in hours")
    return Loads(
        np.full(len(node), table, object),
        tables.net[table].index.to_numpy(np.int64),
        node=node,
        demand=set_points(tables, timeline, table) * (tables.flag(table, "in_service") & alive[node]),
        priority=tables.number(table, "priority", 1, at_least=0),
        shed_price=tables.number(table, "shed_cost_per_mwh", 0, at_least=0),
        program=program,
        dr_up=tables.number(table, "dr_up", 0.5, at_least=0),
        dr_down=tables.number(table, "dr_down", 0.5, at_least=0, at_most=1),
        dr_shift=np.round(np.nan_to_num(shift)).astype(int),
        dr_price=tables.number(table, "dr_cost_per_mwh", 0, at_least=0),
    )
