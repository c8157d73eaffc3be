"""Judges the timetable of repairs, and finds the best order by trying all."""

import math
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd

from tests.support.wiring import cell

SAME_H = 1e-6


def timetable_faults(net, outages, repairs, *, repair_h=None, crews=None, travel_h=0.0, order=None):
    """`repairs` is the table of a recovery. Elements are given by index, also in the labels."""
    damaged = sorted((table, index) for table, indices in outages.items() for index in indices)
    if sorted(zip(repairs.table, repairs.element, strict=True)) != damaged:
        yield "the repairs are not those of the damage"
        return
    whereabouts, started_h = {}, {}
    for job in repairs.sort_values(["start_h", "end_h"], kind="stable").itertuples():
        label, hours = f"{job.table}:{job.element}", _hours_of_work(net, repair_h, job.table, job.element)
        if math.isinf(hours):
            if math.isfinite(job.end_h):
                yield f"{label} cannot be repaired, yet is"
            continue
        if not abs(job.end_h - job.start_h - hours) <= SAME_H:
            yield f"the repair of {label} takes {job.end_h - job.start_h:g} h and not {hours:g}"
        if job.table == "ext_grid":
            continue
        if crews is not None and job.crew not in range(1, crews + 1):
            yield f"{label} is repaired by none of the {crews} crews"
        crew = label if crews is None else job.crew
        place, free_h = whereabouts.get(crew, ("depot", 0.0))
        there_h = free_h + (travel_h.at[place, label] if isinstance(travel_h, pd.DataFrame) else travel_h)
        if not abs(there_h - job.start_h) <= SAME_H:
            yield f"the work on {label} starts at {job.start_h:g} h, but its crew is there at {there_h:g} h"
        whereabouts[crew], started_h[label] = (label, job.end_h), free_h
    if order is not None and (np.diff([started_h[label] for label in order if label in started_h]) < -SAME_H).any():
        yield "the crews do not keep to the given order"


def _hours_of_work(net, repair_h, table, index):
    for key in (table, index):
        repair_h = repair_h.get(key) if isinstance(repair_h, dict) else repair_h
    return cell(net[table].loc[index], "repair_h", math.nan) if repair_h is None else repair_h


def least_unserved_on_strong_lines(net, repair_h, crews, travel_h):
    """Over all orders, where every line can be closed and carries any load. `repair_h` is by line."""

    def dark(lines):
        graph = nx.MultiGraph(net.line.drop(lines)[["from_bus", "to_bus"]].to_numpy().tolist())
        graph.add_nodes_from(net.bus.index)
        loads = net.load[~net.load.bus.isin(nx.node_connected_component(graph, net.ext_grid.bus[0]))]
        return loads.p_mw @ loads.priority

    rates = {}

    def unserved(order):
        free_h, end_h = [0.0] * crews, {}
        for line in order:
            crew = int(np.argmin(free_h))
            end_h[line] = free_h[crew] = free_h[crew] + travel_h + repair_h[line]
        total, start_h = 0.0, 0.0
        for time_h in sorted(end_h.values()):
            left = tuple(line for line in repair_h if end_h[line] > start_h)
            if left not in rates:
                rates[left] = dark(list(left))
            total, start_h = total + rates[left] * (time_h - start_h), time_h
        return total

    return min(map(unserved, permutations(repair_h)))
