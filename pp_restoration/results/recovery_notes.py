"""What a recovery rests on, and where it falls short, in words."""

import math
from itertools import pairwise

import numpy as np

from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import roots
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.course import Course
from pp_restoration.results.notes import notes
from pp_restoration.results.words import listing, named
from pp_restoration.writeback.dss_source import is_from_opendss


def recovery_notes(tables: Tables, baseline: Baseline, course: Course) -> list[str]:
    """Those of the first stage as a plan, and those on the course."""
    grid, first, last = baseline.intact.grid, course.stages[0], course.stages[-1]
    found = notes(tables, first.problem, first.schedule)
    if is_from_opendss(tables.net) or len(tables.net.asymmetric_load) or len(tables.net.asymmetric_sgen):
        found.append("The net is unbalanced, but a recovery is checked in the balanced flow only.")
    if (tripped := roots(grid) & first.problem.damage.lost[grid.units.node]).any():
        found.append(
            f"No breaker lies between the damage and {named(grid.units, tripped)}, so its whole supply trips at first."
        )
    times_h = [time_h for time_h in course.timetable.end_h if time_h < course.horizon.end_h]
    if not all(math.isclose(course.horizon.effect_h(time_h), time_h, abs_tol=1e-8) for time_h in times_h):
        found.append("A repair that ends within a step of the profiles takes effect with the next step.")
    for before, stage in pairwise(course.stages):
        if (dropped := before.on_grid & ~stage.on_grid & (grid.nodes.table == "bus")).any():
            buses = listing(grid.nodes.index[dropped])
            found.append(f"At {stage.start_h:g} h no plan was found that keeps bus {buses} on the grid.")
    if last.problem.damage.elements:
        open_jobs = (f"{table} {index}" for table, indices in last.problem.damage.elements.items() for index in indices)
        found.append(f"When the horizon ends at {last.end_h:g} h, these are still damaged: {listing(open_jobs, 15)}.")
    elif (waiting := ~last.supplied & baseline.intact.fed[grid.loads.node] & np.any(last.problem.surge > 1)).any():
        found.append(f"All is repaired, but cold load keeps these from being picked up: {named(grid.loads, waiting)}.")
    return found
