"""The nets that a recovery writes, one for each stretch of a scenario, with what holds at that time."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from tests.support import physics, wiring
from tests.support.crews import SAME_H
from tests.support.nets import clone

LOAD_TABLES = ("load", "motor", "asymmetric_load")
UNIT_TABLES = ("gen", "sgen", "storage")


def column(table, name, default):
    """An optional column of numbers or flags."""
    return table[name].astype(float).fillna(default) if name in table else pd.Series(default, table.index, float)


def by_element(net, tables, name, default):
    """An optional column of several tables, end to end."""
    return np.concatenate([column(net[table], name, default) for table in tables])


def as_usable(net, time_h):
    """A copy in which what cannot be operated yet is locked. A closed breaker or fuse needs nobody."""
    usable, switch = clone(net), net.switch
    is_breaker = switch.type.astype(str).str.strip().str.lower().isin(["cb", "fuse"])
    trips = column(switch, "trips", math.nan).fillna(is_breaker.astype(float)).astype(bool) & switch.closed
    ready = trips | (column(switch, "switching_h", 0) <= time_h + SAME_H)
    usable.switch["operable"] = column(switch, "operable", 1).astype(bool) & ready
    ready = column(net.line, "switching_h", 0) <= time_h + SAME_H
    usable.line["switchable"] = column(net.line, "switchable", float(switch.empty)).astype(bool) & ready
    return usable


class Healthy:
    """The net without damage in one step. Its power flow is run only where a result is needed."""

    def __init__(self, net, day, step):
        self.net = physics.at_step(net, day, step)

    @cached_property
    def solved(self):
        physics.run_flow(self.net)
        return self.net

    @cached_property
    def demand(self):
        """Complex, for all of `LOAD_TABLES` end to end."""
        load = self.net.load
        in_use = load.in_service & load.bus.map(self.net.bus.in_service).astype(bool)
        loads = ((load.p_mw + 1j * load.q_mvar) * load.scaling * in_use).to_numpy(complex)
        if not any(len(self.net[table]) for table in LOAD_TABLES[1:]):
            return loads
        return np.concatenate([loads, drawn(self.solved)[len(load) :]])

    def beyond_limits(self, planned):
        """The healthy results only ever widen a limit."""

        def against(net):
            return [*physics.network_faults(net, planned), *physics.unit_faults(net, planned)]

        return against(self.net) and against(self.solved)


def drawn(net):
    """What each of `LOAD_TABLES` draws in the power flow, end to end."""
    found = [net[f"res_{table}"].reindex(index=net[table].index, columns=["p_mw", "q_mvar"]) for table in LOAD_TABLES]
    return np.concatenate([frame.astype(float).fillna(0).to_numpy() @ [1, 1j] for frame in found])


class Stretch:
    """A row of the curve. What ends or arrives within it has no effect yet."""

    def __init__(self, net, recovery, row, healthy, isolation):
        self.row, self.healthy, self.isolation = row, healthy, isolation
        self.hours = row.end_h - row.start_h
        open_jobs = recovery.repairs[~(recovery.repairs.end_h <= row.start_h + SAME_H)]
        self.damaged = {table: elements.tolist() for table, elements in open_jobs.groupby("table").element}
        self.usable, self.planned = as_usable(net, row.start_h), clone(net)
        recovery.apply(self.planned, row.start_h + self.hours / 2, row.scenario, run_pf=False)
        self.converges = physics.run_flow(self.planned)
        self.live, self.on_grid = wiring.live_buses(self.planned), wiring.grid_buses(self.planned)
        self.drawn, self.powers = drawn(self.planned), physics.powers(self.planned)

    @cached_property
    def zone(self):
        return wiring.fault_zone(self.usable, self.damaged) if self.isolation == "switches" else set()

    def isolated(self):
        """The net with the damage taken out, and nothing else done."""
        lost = self.damaged | {"bus": [*self.damaged.get("bus", []), *self.zone]}
        return wiring.with_damage(self.healthy.net, lost)

    @cached_property
    def overstressed(self):
        """Whether the remaining grid cannot carry its customers."""
        isolated = self.isolated()
        return not physics.run_flow(isolated) or bool(self.healthy.beyond_limits(isolated))
